"""Runs `obvc bench` with other values for some constants, to learn what a rule is worth.

    python -m obvc.tools.bench.tuning encoder.patches.FALSE_WEIGHT=0 -- CLIPS --suite quick -o out

Values are Python literals. They hold in this process only, so not for --speed and --access.
"""

import sys
from ast import literal_eval
from importlib import import_module

from obvc.tools.main import launch


def set_constant(assignment: str) -> None:
    """Sets a constant in its module, and wherever that has been imported. What was computed from it stays."""
    path, _, value = assignment.partition("=")
    module, _, name = f"obvc.{path}".rpartition(".")
    try:
        old, new = getattr(import_module(module), name), literal_eval(value)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        sys.exit(f"obvc: cannot set {assignment}: {error}")
    for loaded in [each for key, each in sys.modules.items() if key.startswith("obvc.")]:
        if name in vars(loaded) and vars(loaded)[name] is old:
            setattr(loaded, name, new)


if __name__ == "__main__":
    if "--" not in sys.argv:
        sys.exit(__doc__)
    for word in sys.argv[1 : sys.argv.index("--")]:
        set_constant(word)
    launch(["bench", *sys.argv[sys.argv.index("--") + 1 :]])
