"""Makes obvc's plugin known to imageio.

imageio looks for no entry points, and importing it would slow the start of every command. So the plugin is
registered at once if imageio is there already, and else when a program imports it.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

CONFIG = "imageio.config"


def register(config: Any) -> None:
    config.known_plugins["obvc"] = config.PluginConfig("obvc", "ObvcPlugin", "obvc.api.imageio_plugin")
    config.known_extensions[".obvc"] = [config.FileExtension(extension=".obvc", priority=["obvc"], name="obvc")]


class ImageioFinder:
    """Finds imageio's tables as Python would, and registers the plugin once they are loaded."""

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == CONFIG else None
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec


def register_with_imageio() -> None:
    if CONFIG in sys.modules:
        register(sys.modules[CONFIG])
    else:
        sys.meta_path.insert(0, ImageioFinder())
