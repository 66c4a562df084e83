"""The boxes that a segment lists, frame by frame, and as they lie in the upright frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.objects import boxes_of


def boxes_by_frame(segment: InterleavedSegment[Any], size: tuple[int, int]) -> list[Boxes]:
    return boxes_of(segment.passages, segment.frames, size).by_frame(segment.frames)


def overlap(boxes: np.ndarray, edges: Sequence[int] | np.ndarray) -> np.ndarray:
    """Returns which of some boxes share a pixel with another. All are left, top, right and bottom."""
    return (boxes[:, 0] < edges[2]) & (boxes[:, 1] < edges[3]) & (boxes[:, 2] > edges[0]) & (boxes[:, 3] > edges[1])


def hull(boxes: np.ndarray) -> np.ndarray:
    """Returns the smallest box around some others."""
    return np.append(boxes[:, :2].min(0), boxes[:, 2:].max(0))


def way_beyond(boxes: np.ndarray, frames: int) -> np.ndarray:
    """Returns a box around all places where an object may be within so many frames beyond one end of its track.

    `boxes` are the track's, from that end inward. The object may stand still, or keep the pace that it has there.
    """
    inward = boxes[: frames + 1]
    middles = (inward[:, :2] + inward[:, 2:]) / 2
    shift = (middles[0] - middles[-1]) * frames / max(len(inward) - 1, 1)
    return hull(np.vstack([inward, inward + np.tile(shift, 2).round().astype(int)]))


def grown(edges: np.ndarray, share: float, pixels: int, size: tuple[int, int]) -> np.ndarray:
    """Moves each edge of a box outward by a share of its width or height and by some pixels, within the frame."""
    margins = (share * (edges[2:] - edges[:2])).astype(int) + pixels
    return (edges + np.append(-margins, margins)).clip(0, size * 2)


def upright_boxes(edges: np.ndarray, header: Header) -> np.ndarray:
    """Turns rows of left, top, right and bottom for display. Returns rows of x, y, width and height."""
    left, top, right, bottom = edges.T
    width, height = header.width, header.height
    for _ in range(header.turns):
        left, top, right, bottom = top, width - right, bottom, width - left
        width, height = height, width
    return np.column_stack([width - right if header.mirrored else left, top, right - left, bottom - top])
