"""The pictures in a folder, in the order that a person means."""

import re
from pathlib import Path
from typing import Any

from natsort import natsort_keygen, ns

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Loss, Notify
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES

HYPHEN = re.compile(r"(?:(?<=[^\W_])|(?<=\s))-|\+")  # that is no minus, since it follows a letter, digit or space
COUNTER_ENDS = {999: 1, 9999: 100, 99999: 100}  # after which cameras start again, and how many may be missing there
SPARSEST = 3  # steps of a count for each picture
NEVER_PICTURES = {".db", ".ini", ".txt", ".json", ".xmp", ".csv", ".md", ".log", ".obvc"}


def number_style(stems: list[str]) -> int:
    """Returns natsort's flags for these names. `1.25` is a fraction, unless the digits there count up."""
    parts = {part for stem in stems for part in re.findall(r"(?<=[0-9]\.)[0-9]+", stem)}
    is_dense = all(part[0] != "0" and int(part[:9]) <= SPARSEST * len(parts) for part in parts - {"0"})
    counts_on = is_dense or any(part[0] != "0" and part[-1] == "0" for part in parts)
    has_minus = [bool(re.search(r"(?<![^\W_])-[0-9]", stem)) for stem in stems]
    signed = any(has_minus) and not all(has_minus)
    return (ns.SIGNED if signed else ns.UNSIGNED) | (ns.INT if counts_on else ns.FLOAT | ns.NOEXP)


def in_order(paths: list[Path]) -> list[Path]:
    """Sorts by the numbers in the names. A counter that starts again, as from 9999 to 0001, is followed."""
    style = number_style([path.stem for path in paths])
    key: Any = natsort_keygen(lambda path: HYPHEN.sub(" ", path.stem), style | ns.IGNORECASE)

    paths = sorted(paths, key=lambda path: (key(path), path.name))
    keys = list(map(key, paths))
    is_padded = len({len(path.stem) for path in paths}) == 1
    if not is_padded or any(len(each) not in (2, 3) or each[::2] != keys[0][::2] for each in keys):
        return paths
    counts = [each[1] for each in keys]
    if any(counts[-1] <= end <= counts[-1] - counts[0] + slack for end, slack in COUNTER_ENDS.items()):
        leaps = [index for index in range(1, len(counts)) if counts[index] - counts[index - 1] > counts[-1] / 4]
        if len(leaps) == 1:
            return paths[leaps[0] :] + paths[: leaps[0]]
    return paths


def list_images(folder: Path, notify: Notify = lambda notice: None) -> list[Path]:
    """Returns the pictures, and gives notice of other files that may have been meant as frames."""
    files = [path for path in folder.iterdir() if path.name[0] != "." and not path.is_dir()]
    images = [path for path in files if path.suffix.lower() in IMAGE_SUFFIXES]
    others = {path.suffix.lower() or "nameless" for path in files} - IMAGE_SUFFIXES - NEVER_PICTURES
    types = ", ".join(sorted(others)[:5])
    if not images:
        detail = f" of a type that is read; it has {types}" if types else ""
        raise ObvcError(f"{folder}: no images in this folder{detail}")
    if types:
        notify(Loss(f"{folder}: files of these types are not read as pictures, and are left out: {types}"))
    return in_order(images)
