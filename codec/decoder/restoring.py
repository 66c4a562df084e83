"""The restoration filter, which improves a plane from the samples around each one and from neighbouring frames.

Planes here are *wide*: they have 10 bits, whole tiles, and a margin in which their edges repeat.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from obvc import _kernels
from obvc.bitstream.restoration import Restoration

TILE = 16  # side of the blocks that frames are aligned in
MARGIN = 16
CELL = 8  # side of the squares that share their weights
STILL = 128  # a tile whose mismatch is no more than this has not moved: a quarter of a level in 8 bits
MISMATCH_STEPS = 6, 13, 26, 51  # times the scale, the thresholds between the levels of a cell's mismatch
LONGEST_GUESS = 16383  # pixels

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


def aligned(
    current: np.ndarray, others: Sequence[np.ndarray], distances: Sequence[int], still: int = STILL
) -> tuple[np.ndarray, ...]:
    """Returns the other frames, moved onto the current one. Each search starts from the vectors of the one before."""
    vectors = np.zeros((*inner_shape(current, TILE), 2), np.int16)
    results = []
    for other, distance, before in zip(others, distances, (1, *distances)):
        vectors = (vectors * np.int32(distance) // before).clip(-LONGEST_GUESS, LONGEST_GUESS).astype(np.int16)
        results.append(np.empty_like(current))
        _kernels.align(current, other, still, vectors, results[-1])
    return tuple(results)


def classified(current: np.ndarray, neighbours: tuple[np.ndarray, ...], restoration: Restoration) -> np.ndarray:
    """Returns for each cell its class, then the level of each aligned neighbour's mismatch."""
    cells = np.empty((*inner_shape(current, CELL), 1 + len(neighbours)), np.uint8)
    mismatches = [step * restoration.scale for step in MISMATCH_STEPS]
    _kernels.classify(current, neighbours, restoration.activities, mismatches, cells)
    return cells


def clips(restoration: Restoration) -> tuple[int, int]:
    """Returns the limits on a difference from a sample nearby, and from a neighbouring frame."""
    return restoration.scale // 2 + 1, 3 * restoration.scale // 4 + 1


def restored(
    current: np.ndarray,
    others: Sequence[np.ndarray],
    restoration: Restoration,
    shape: tuple[int, ...],
    still: int = STILL,
) -> np.ndarray:
    """Returns the filtered plane, with 10 bits and the given shape."""
    neighbours = aligned(current, others, restoration.distances, still)
    cells = classified(current, neighbours, restoration)
    out = np.empty(inner_shape(current), np.uint16)
    _kernels.restore(current, neighbours, cells, restoration.weights, clips(restoration), out)
    return out[: shape[0], : shape[1]]
