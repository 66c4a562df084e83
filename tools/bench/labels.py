"""What is known to be true of a clip. docs/benchmarks.md describes the files, which lie beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from obvc import ObvcError


def read_json(path: Path) -> dict[str, Any]:
    """Returns nothing if the file is missing."""
    try:
        return dict(json.loads(path.read_text("utf-8-sig"))) if path.exists() else {}
    except (ValueError, TypeError) as error:
        raise ObvcError(f"{path}: not a JSON object ({error})") from None


def true_boxes(clip: Path) -> dict[int, list[list[int]]]:
    """Returns x, y, width and height of the objects in each labelled frame."""
    frames = read_json(clip.with_suffix(".boxes.json")).get("frames", {})
    return {int(number): boxes for number, boxes in frames.items()}


def true_visits(clip: Path) -> dict[str, Any] | None:
    """Returns the clip's `visits`, and the places that are `unsure`."""
    return read_json(clip.with_name("visits.json")).get(clip.stem)


def true_people(clip: Path) -> np.ndarray | None:
    """Returns MOTChallenge's ground truth, with frames and pixels counted from 0."""
    if not (path := clip.with_suffix(".gt.txt")).exists():
        return None
    try:
        rows = np.loadtxt(path, delimiter=",", usecols=range(8), ndmin=2)
    except ValueError as error:
        raise ObvcError(f"{path}: not MOTChallenge's ground truth ({error})") from None
    return np.rec.fromarrays(
        [rows[:, 0] - 1, rows[:, 1], rows[:, 2:6] - (1, 1, 0, 0), rows[:, 6] > 0, rows[:, 7]],
        [("frame", int), ("person", int), ("box", float, 4), ("counts", bool), ("kind", float)],
    )
