"""The restoration filter, which improves a plane from the samples around each one and from neighbouring frames.

Planes here are *wide*: they have 10 bits, whole tiles, and a margin in which their edges repeat.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from obvc import _kernels
from obvc.bitstream import limits
from obvc.bitstream.restoration import Restoration
from obvc.core.picture import SAMPLE_TYPES

TILE = 16  # side of the blocks that frames are aligned in
MARGIN = 16
CELL = 8  # side of the squares that share their weights
STILL = 128  # a tile whose mismatch is no more than this has not moved: a quarter of a level in 8 bits
MISMATCH_STEPS = 6, 13, 26, 51  # times the scale, the thresholds between the levels of a cell's mismatch

Item = TypeVar("Item")


def widened(plane: np.ndarray) -> np.ndarray:
    """Returns a plane of 8 or 10 bits as a wide one."""
    out = np.empty([-(-side // TILE) * TILE + 2 * MARGIN for side in plane.shape], np.int16)
    _kernels.widen(plane, out)
    return out


def inner_shape(wide: np.ndarray, unit: int = 1) -> tuple[int, int]:
    """Returns the rows and columns within the margin, in squares of `unit` samples."""
    return (wide.shape[0] - 2 * MARGIN) // unit, (wide.shape[1] - 2 * MARGIN) // unit


def with_neighbours(items: Iterable[Item], distances: Sequence[int]) -> Iterator[tuple[Item, list[Item]]]:
    """Yields each item with those at the distances from it. The first and the last stand in for any beyond them."""
    behind = -min([0, *distances])
    ahead = max([0, *distances])
    rest = iter(items)
    held = deque(islice(rest, ahead + 1))
    place = 0  # of the current item among those held
    while place < len(held):
        yield held[place], [held[min(max(place + distance, 0), len(held) - 1)] for distance in distances]
        held.extend(islice(rest, 1))
        if place == behind:
            held.popleft()
        else:
            place += 1


def clips(restoration: Restoration) -> tuple[int, int]:
    """Returns the limits on a difference from a sample nearby, and from a neighbouring frame."""
    return restoration.scale // 2 + 1, 3 * restoration.scale // 4 + 1


def kernel_settings(restoration: Restoration, still: int = STILL) -> np.ndarray:
    """Returns the values of the kernels' `Restoration`, in its order."""
    mismatches = [step * restoration.scale for step in MISMATCH_STEPS]
    count = len(restoration.distances)
    distances = *restoration.distances, *[0] * (limits.NEIGHBOURS - count)
    searching = still, restoration.searches_all, count, *distances
    return np.array([[*restoration.activities, *mismatches, *clips(restoration), *searching]], np.int16)


def restored(
    current: np.ndarray,
    others: Sequence[np.ndarray],
    restoration: Restoration,
    depth: int = 10,
    still: int = STILL,
    tiles: np.ndarray | None = None,
) -> np.ndarray:
    """Returns the filtered plane, in whole tiles. Given a mask of tiles, it leaves the others unwritten."""
    if tiles is None:
        tiles = np.ones(inner_shape(current, TILE), bool)
    vectors = np.empty((limits.NEIGHBOURS, tiles.shape[1], 2), np.int16)
    out: np.ndarray = np.empty(inner_shape(current), SAMPLE_TYPES[depth])
    settings = kernel_settings(restoration, still)
    _kernels.restore(current, tuple(others), settings, restoration.weights, tiles, vectors, out)
    return out
