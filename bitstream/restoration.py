"""The parameters of a segment's restoration filter."""

from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .integers import get_array, get_raw, put_array, put_raw

LEVELS = 5  # of a cell's activity, and of a neighbour's mismatch
DIRECTIONS = 3
CLASSES = LEVELS * DIRECTIONS
PAIRS = (1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2)  # x and y of one sample of each; the other lies opposite
SPATIAL_WEIGHTS = 1 + 2 * len(PAIRS)  # a lift, then each pair plain, then each pair clipped
WEIGHT_UNIT = 128
LIFT = 16  # what the first weight of a class multiplies
LARGEST_PARAMETER = 32767


@dataclass(frozen=True, eq=False)
class Restoration:
    """The neighbours, thresholds and weights of the filter."""

    distances: tuple[int, ...]  # in frames, to each neighbour
    scale: int  # a typical error in 1/16 of an 8-bit level, which sets the clips and the levels of mismatch
    activities: tuple[int, ...]  # the thresholds between the levels of activity
    weights: np.ndarray  # a row for each class: the spatial weights, then one for each level of each neighbour
    searches_all: bool = False  # as in version 2, which aligns a tile also with neighbours that it gives no weight


def write_restoration(restoration: Restoration | None) -> bytes:
    if restoration is None:
        return b""
    coder = Coder()
    put_raw(coder, [len(restoration.distances), restoration.scale])
    put_raw(coder, [*restoration.activities, *restoration.distances])
    put_array(coder, restoration.weights)
    return coder.finish()


def read_restoration(data: bytes, searches_all: bool = False) -> Restoration | None:
    if not data:
        return None
    coder = Coder(data)
    count, scale = get_raw(coder, 2)[0].tolist()
    check(0 <= count <= limits.NEIGHBOURS and 1 <= scale <= limits.ERROR_SCALE, "the filter is outside the limits")
    values = get_raw(coder, LEVELS - 1 + count)[0].tolist()
    activities, distances = values[: LEVELS - 1], values[LEVELS - 1 :]
    check(all(0 < abs(each) <= limits.NEIGHBOUR_DISTANCE for each in distances), "a neighbour is outside the limits")
    weights = get_array(coder, SPATIAL_WEIGHTS + LEVELS * count, CLASSES)
    check(max(*map(abs, activities), np.abs(weights).max()) <= LARGEST_PARAMETER, "filter value out of range")
    return Restoration(tuple(distances), scale, tuple(activities), weights.astype(np.int16), searches_all)
