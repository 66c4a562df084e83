"""Turns the boxes of a segment into few knots with coarse edges."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.objects import LARGEST_UNIT_LOG2, Passage

UNITS_A_SIDE = 160  # at least, along the side of a square as large as the frame
TOLERANCE = 0.12  # how far an edge may stray, as a share of the box's width or height
LEAST_TOLERANCE = 1.0  # units
ROUNDED_AWAY = 0.4999  # pixels


def unit_for(size: tuple[int, int]) -> int:
    """Returns the pixels that edges are multiples of."""
    units = max(int(math.sqrt(math.prod(size)) / UNITS_A_SIDE), 1)
    return 1 << min(units.bit_length() - 1, LARGEST_UNIT_LOG2)


def tolerances(edges: np.ndarray, unit: int) -> np.ndarray:
    """Returns how many pixels each edge of each box may be off."""
    return np.tile(np.maximum(TOLERANCE * (edges[:, 2:] - edges[:, :2]), LEAST_TOLERANCE * unit), 2)


def quantised(edges: np.ndarray, unit: int) -> np.ndarray:
    """Rounds the edges to units, so that no box vanishes."""
    rounded = (edges + unit // 2) // unit * unit
    near = np.minimum(rounded[:, :2], (edges[:, 2:] - 1) // unit * unit)
    return np.hstack([near, np.maximum(rounded[:, 2:], near + unit)])


def knots_of(edges: np.ndarray, coarse: np.ndarray, tolerance: np.ndarray) -> list[int]:
    """Returns the boxes to keep. From each, the next is the furthest that a straight line reaches within tolerance."""
    knots = [0]
    while (last := knots[-1]) < len(edges) - 1:
        after = slice(last + 1, None)
        frames = np.arange(1, len(edges) - last)[:, None]
        lowest = np.maximum.accumulate((edges[after] - tolerance[after] - coarse[last]) / frames)
        highest = np.minimum.accumulate((edges[after] + tolerance[after] - coarse[last]) / frames)
        slopes = (coarse[after] - coarse[last]) / frames
        reached = np.flatnonzero(((lowest <= slopes) & (slopes <= highest)).all(1))
        knots.append(last + 1 + int(reached.max(initial=0)))
    return knots


def runs_of(boxes: Boxes) -> Iterator[Boxes]:
    """Yields the boxes of each track, split where it skips a frame."""
    for _, own in boxes.by_track():
        starts = np.flatnonzero(np.diff(own.frame) > 1) + 1
        yield from (own[start:stop] for start, stop in pairwise([0, *starts, len(own)]))


def passages_of(boxes: Boxes, span: range, size: tuple[int, int]) -> tuple[Passage, ...]:
    """Returns the passages of the segment that has this span of a window's frames, as many as the format holds."""
    unit = unit_for(size)
    passages = []
    room = limits.KNOTS
    for run in runs_of(boxes.within(span)):
        edges = run.edges
        coarse = quantised(edges, unit)
        knots = knots_of(edges, coarse, tolerances(edges, unit))
        if len(knots) <= room:
            room -= len(knots)
            passages.append(Passage(int(run.track[0]), run.frame[knots] - span.start, coarse[knots]))
    return tuple(passages)


def exact_passages(boxes: Boxes, span: range) -> Iterator[Passage]:
    """Yields passages that give these frames their very boxes."""
    for run in runs_of(boxes.within(span)):
        knots = knots_of(run.edges, run.edges, np.full(run.edges.shape, ROUNDED_AWAY))
        yield Passage(int(run.track[0]), run.frame[knots] - span.start, run.edges[knots])
