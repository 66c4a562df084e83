"""The record of what `publish` put into a folder, so that a later run removes just that."""

import html
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote_to_bytes

MANIFEST = "player/published.json"
Sizes = dict[str, int]  # of files, by their path within the folder


def write_manifest(stage: Path, kept: Sizes) -> None:
    """Records the files that are staged, and those of an earlier run that stay."""
    staged = {file.relative_to(stage).as_posix(): file.stat().st_size for file in stage.rglob("*") if file.is_file()}
    (stage / MANIFEST).write_text(json.dumps(kept | staged, indent=0, sort_keys=True), "ascii")


def is_own_place(name: str) -> bool:
    """Whether `publish` could have written a file there."""
    path = PurePosixPath(name)
    return str(path.parent) in (".", "player") and Path(path.name).name == path.name


def recorded_sizes(folder: Path) -> Sizes:
    with suppress(OSError, ValueError, AttributeError):
        sizes = json.loads((folder / MANIFEST).read_bytes())
        return {name: size for name, size in sizes.items() if is_own_place(name)}
    return {}


def sizes_by_page(folder: Path) -> Sizes:
    """Returns the recording of a folder from obvc 1.1, which wrote no record. Its page names the file."""
    with suppress(OSError):
        page = (folder / "index.html").read_text("utf-8", "replace")
        if match := re.search(r'<main id="player" class="waiting" data-file="\./([^"/]+\.obvc)"', page):
            name = os.fsdecode(unquote_to_bytes(html.unescape(match[1])))
            return {name: (folder / name).stat().st_size} if is_own_place(name) else {}
    return {}


def published_files(folder: Path, inputs: Iterable[Path]) -> Sizes:
    """Returns the files that an earlier run put into a folder. One that has changed its size is the user's now."""
    if (folder / MANIFEST).exists():
        sizes = recorded_sizes(folder)
    elif any(path.resolve().parent == folder.resolve() for path in inputs):
        sizes = {}  # the user keeps originals here, and the page may name one of them
    else:
        sizes = sizes_by_page(folder)
    return {name: size for name, size in sizes.items() if is_plain_file(folder / name, size)}


def is_plain_file(path: Path, size: int) -> bool:
    return path.is_file() and not path.is_symlink() and path.stat().st_size == size
