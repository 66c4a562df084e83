"""The reference decoder's tracks of objects, named as in docs/format.md. They do not affect the samples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from reference_entropy import Coded, must


class Box(NamedTuple):
    track: int
    left: int
    top: int
    right: int
    bottom: int


def passage(first: int, gaps: list[int], sides: np.ndarray, unit_log2: int) -> Iterator[tuple[int, np.ndarray]]:
    """Gives each frame of a passage, and the four sides of its box in pixels. `sides` has a row for each knot."""
    must(gaps[0] == 0, "a passage starts at its first knot")
    must(all(1 <= n <= 4096 for n in gaps[1:]), "knots are 1 to 4096 frames apart")
    frame = first
    yield frame, sides[0] << unit_log2
    for n, (a, b) in zip(gaps[1:], pairwise(sides)):
        for t in range(1, n + 1):
            yield frame + t, (((a * (n - t) + b * t) << unit_log2) + n // 2) // n
        frame += n


def objects(coded: Coded, frames: int, width: int, height: int) -> list[list[Box]]:
    """Reads the objects of a segment, and gives the boxes in each of its frames."""
    count, unit_log2 = coded.raw(2)
    must(count >= 1 and 0 <= unit_log2 <= 6, "there is a passage, and unit_log2 is 0 to 6")
    passages = coded.array(count, 3)
    must(passages[:, 0].min() >= 0, "a track is not negative")
    must(passages[:, 2].min() >= 1, "a passage has a knot")
    knots = coded.table(5, passages[:, 2].sum())
    gaps, sides = knots[0].tolist(), knots[1:].cumsum(axis=1).T
    must(sides.min() >= 0 and sides.max() <= 8192, "the sides of a box are 0 to 8192")
    boxes: list[list[Box]] = [[] for _ in range(frames)]
    start = 0
    for track, first, knot_count in passages.tolist():
        own = slice(start, start + knot_count)
        for frame, pixels in passage(first, gaps[own], sides[own], unit_log2):
            box = Box(track, *np.minimum(pixels, [width, height, width, height]).tolist())
            if 0 <= frame < frames and box.left < box.right and box.top < box.bottom:
                boxes[frame].append(box)
        start += knot_count
    return boxes
