"""Measures of boxes, which are left, top, right and bottom."""

from collections.abc import Sequence

import numpy as np

OUTWARD = np.array([-1, -1, 1, 1])


def around(boxes: Sequence[np.ndarray]) -> np.ndarray:
    return boxes[0] if len(boxes) == 1 else np.concatenate([np.min(boxes, 0)[:2], np.max(boxes, 0)[2:]])


def areas(boxes: np.ndarray) -> np.ndarray:
    return np.maximum(boxes[..., 2:] - boxes[..., :2], 0).prod(-1)


def intersections(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the area that each of the first boxes shares with each of the second."""
    near = np.maximum(first[:, None, :2], second[:, :2])
    far = np.minimum(first[:, None, 2:], second[:, 2:])
    return np.maximum(far - near, 0).prod(-1)


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the intersection over the union, for each of the first boxes with each of the second."""
    shared = intersections(first, second)
    return shared / np.maximum(areas(first)[:, None] + areas(second) - shared, 1)


def gap_between(first: np.ndarray, second: np.ndarray) -> float:
    """Returns how far apart two boxes are, or by how much they overlap as a negative number."""
    return float(max(first[0] - second[2], second[0] - first[2], first[1] - second[3], second[1] - first[3]))


def shift_between(before: np.ndarray, after: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Returns how far both of a box's opposite edges have moved. A box that only grows has not moved.

    An edge that lay on the view's border tells nothing, so there the other counts alone.
    """
    moves = (after - before).tolist()
    shift = []
    for axis in 0, 1:
        near = moves[axis + 2 if before[axis] <= 0 else axis]
        far = moves[axis if before[axis + 2] >= size[axis] else axis + 2]
        shift.append(min(near, far, key=abs) if near * far > 0 else 0.0)
    return np.array(shift)
