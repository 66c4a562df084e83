"""Where the objects of a segment are: for each track, boxes with straight lines between them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import limits
from ._coder import Coder
from .boxes import Boxes
from .errors import check
from .integers import get_array, get_raw, put_array, put_raw
from .verdicts import Verdict

KNOT_ROWS = 5  # frames since the knot before, then left, top, right and bottom
LARGEST_UNIT_LOG2 = 6


@dataclass(frozen=True, eq=False)
class Passage:
    """A run of frames in which one track has a box."""

    track: int
    frames: np.ndarray  # of each knot, counted from the segment's first
    edges: np.ndarray  # left, top, right and bottom at each knot, in pixels
    verdict: Verdict | None = None  # of the track, as far as it was known; the segment's chunk header stores it


class TrackExtent(NamedTuple):
    """When a track has boxes, and a box around them all."""

    track: int
    first_frame: int
    last_frame: int
    left: int
    top: int
    right: int
    bottom: int


def with_verdicts(passages: Iterable[Passage], verdicts: Mapping[int, Verdict]) -> tuple[Passage, ...]:
    return tuple(replace(each, verdict=verdicts.get(each.track)) for each in passages)


def write_objects(passages: Sequence[Passage]) -> bytes:
    """Writes the passages, in the largest unit that all their edges are multiples of."""
    if not passages:
        return b""
    edges = np.concatenate([each.edges for each in passages]).astype(np.int64)
    common = int(np.bitwise_or.reduce(edges, None)) | 1 << LARGEST_UNIT_LOG2
    unit_log2 = (common & -common).bit_length() - 1
    steps = np.concatenate([np.diff(each.frames, prepend=each.frames[0]) for each in passages])
    coder = Coder()
    put_raw(coder, [len(passages), unit_log2])
    put_array(coder, np.array([(each.track, each.frames[0], len(each.frames)) for each in passages]))
    put_raw(coder, np.vstack([steps, np.diff(edges >> unit_log2, axis=0, prepend=0).T]))
    return coder.finish()


def read_objects(data: bytes, frames: int) -> tuple[Passage, ...]:
    if not data:
        return ()
    coder = Coder(data)
    count, unit_log2 = get_raw(coder, 2)[0].tolist()
    check(1 <= count <= limits.KNOTS and 0 <= unit_log2 <= LARGEST_UNIT_LOG2, "the objects are outside the limits")
    tracks, firsts, counts = get_array(coder, 3, count).astype(np.int64).T
    check(
        tracks.min() >= 0 and counts.min() >= 1 and counts.sum() <= limits.KNOTS, "the objects are outside the limits"
    )
    knots = get_raw(coder, int(counts.sum()), KNOT_ROWS).astype(np.int64)
    starts = np.cumsum(counts) - counts
    steps = knots[0]
    in_order = not steps[starts].any() and np.count_nonzero(steps > 0) == len(steps) - count
    check(in_order and steps.max() <= limits.SEGMENT_FRAMES, "an object's knots are out of order")
    boxes = steps.sum() + count
    check(boxes <= limits.BOXES_A_FRAME * frames + limits.SPARE_BOXES, "the boxes are outside the limits")
    edges = np.cumsum(knots[1:], 1).T
    check(edges.min() >= 0 and edges.max() <= limits.FRAME_SIDE, "a box is out of range")
    times = np.cumsum(steps)
    return tuple(
        Passage(track, times[at : at + length] - times[at] + first, edges[at : at + length] << unit_log2)
        for track, first, at, length in zip(tracks.tolist(), firsts.tolist(), starts.tolist(), counts.tolist())
    )


def boxes_of(passages: Sequence[Passage], frames: int, size: tuple[int, int]) -> Boxes:
    """Returns the boxes of a segment of so many frames, counted from its first."""
    parts = []
    for passage in passages:
        times = np.arange(max(passage.frames[0], 0), min(passage.frames[-1] + 1, frames))
        before = np.searchsorted(passage.frames, times, "right") - 1
        after = np.minimum(before + 1, len(passage.frames) - 1)
        span = np.maximum(passage.frames[after] - passage.frames[before], 1)[:, None]
        passed = (times - passage.frames[before])[:, None]
        edges = (passage.edges[before] * (span - passed) + passage.edges[after] * passed + span // 2) // span
        parts.append(Boxes(times, np.full(len(times), passage.track), np.minimum(edges, size * 2)))
    return Boxes.joined(parts).with_area()


def extents_of(boxes: Boxes) -> Iterator[TrackExtent]:
    for track, own in boxes.by_track():
        corners = *own.edges[:, :2].min(0).tolist(), *own.edges[:, 2:].max(0).tolist()
        yield TrackExtent(track, int(own.frame[0]), int(own.frame[-1]), *corners)


def merged_extents(extents: Iterable[TrackExtent]) -> list[TrackExtent]:
    """Returns one extent for each track."""
    merged: dict[int, TrackExtent] = {}
    for each in extents:
        if other := merged.get(each.track):
            each = TrackExtent(
                each.track,
                min(each.first_frame, other.first_frame),
                max(each.last_frame, other.last_frame),
                min(each.left, other.left),
                min(each.top, other.top),
                max(each.right, other.right),
                max(each.bottom, other.bottom),
            )
        merged[each.track] = each
    return list(merged.values())
