"""The boxes that a segment lists, frame by frame, and as they lie in the upright frame."""

from typing import Any

import numpy as np

from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.objects import boxes_of


def boxes_by_frame(segment: InterleavedSegment[Any], size: tuple[int, int]) -> list[np.ndarray]:
    """Returns for each frame a row for each box: track, left, top, right and bottom, as stored."""
    table = boxes_of(segment.passages, segment.frames, size)
    return np.split(table[:, 1:], np.searchsorted(table[:, 0], np.arange(1, segment.frames)))


def upright_boxes(edges: np.ndarray, header: Header) -> np.ndarray:
    """Turns rows of left, top, right and bottom for display. Returns rows of x, y, width and height."""
    left, top, right, bottom = edges.T
    width, height = header.width, header.height
    for _ in range(header.turns):
        left, top, right, bottom = top, width - right, bottom, width - left
        width, height = height, width
    return np.column_stack([width - right if header.mirrored else left, top, right - left, bottom - top])
