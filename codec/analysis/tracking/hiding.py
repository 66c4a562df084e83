"""Keeps objects out of the zones that are hidden, and out of dark borders."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.bitstream.boxes import Boxes
from obvc.core.zones import Edges

FRINGE = 2  # pixels of a view around a zone, into which shrinking and steadying smear it

BORDER_LEVEL = 24  # mean grey level of a row or a column
BORDER_REACH = 6  # pixels; its edge is soft, and steadying moves it


def visible_mask(hidden: Sequence[Edges], frame_size: tuple[int, int], view_size: tuple[int, int]) -> np.ndarray:
    """Returns 0 for the pixels of a view that a zone touches, and 1 for the others."""
    mask = np.ones(view_size[::-1], np.float32)
    for edges in hidden:
        in_view = np.multiply(edges, view_size * 2) // (frame_size * 2)
        left, top = (in_view[:2] - FRINGE).clip(0)
        right, bottom = in_view[2:] + 1 + FRINGE
        mask[top:bottom, left:right] = 0
    return mask


def within_borders(image: np.ndarray, visible: np.ndarray | None, rim: int = 0) -> np.ndarray | None:
    """Adds a view's dark borders to its hidden zones. They too stay in their place when the camera moves.

    A side without a border loses `rim` pixels.
    """
    luma = cv2.extractChannel(image, 0)
    rows, columns = (np.flatnonzero(cv2.reduce(luma, axis, cv2.REDUCE_AVG) > BORDER_LEVEL) for axis in (1, 0))
    if not (len(rows) and len(columns)):
        return visible
    edges = columns[0], rows[0], luma.shape[1] - 1 - columns[-1], luma.shape[0] - 1 - rows[-1]
    left, top, right, bottom = (each + BORDER_REACH if each else rim for each in edges)
    if not (left or top or right or bottom):
        return visible
    inside = np.zeros(luma.shape, np.float32)
    inside[top : max(len(luma) - bottom, 0), left : max(luma.shape[1] - right, 0)] = 1
    return inside if visible is None else inside * visible


def warp_onto(target: np.ndarray, image: np.ndarray, to_image: np.ndarray, visible: np.ndarray | None) -> np.ndarray:
    """Draws the image onto the target, which stays where the image does not reach or is hidden."""
    size = target.shape[1], target.shape[0]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    if visible is None:
        return cv2.warpPerspective(image, to_image, size, target, flags, cv2.BORDER_TRANSPARENT)
    is_shown = pulled(visible, to_image, size, extend=True) == 1
    return cv2.copyTo(warp_onto(target.copy(), image, to_image, None), is_shown.view(np.uint8), target)


def trimmed(boxes: np.ndarray, zone: Edges) -> np.ndarray:
    """Cuts off the sides of boxes that lie in the zone. One that lies wholly in it is left without an area."""
    result = boxes.copy()
    are_inside = (boxes[:, :2] >= zone[:2]) & (boxes[:, 2:] <= zone[2:])  # along each axis
    for axis in 0, 1:
        low, high = zone[axis], zone[axis + 2]
        near, far = boxes[:, axis], boxes[:, axis + 2]
        is_across = are_inside[:, 1 - axis]
        result[is_across & (low <= near) & (near < high), axis] = high
        result[is_across & (low < far) & (far <= high), axis + 2] = low
    return result


def visible_boxes(boxes: Boxes, size: tuple[int, int], hidden: Sequence[Edges]) -> Boxes:
    """Returns what lies within the frame and outside the zones."""
    return replace(boxes, edges=reduce(trimmed, hidden, boxes.edges.clip(0, size * 2))).with_area()
