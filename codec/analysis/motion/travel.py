"""Tells a camera that travels from one that turns and zooms."""

import numpy as np

from obvc.analysis.motion.homography import transform

LEAST_SKEW = 0.35  # for each frame side of travel; turning and zooming leave the middle of the view square
STEADINESS = 0.8  # share of the way that goes in one direction
LEAST_TRAVEL = 0.05  # frame sides


def middle_motion(steps: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Returns for each step how it moves the middle of the frame, and its derivative there."""
    middle = np.array(size) / 2
    points = transform(steps, middle + np.array([[0, 0], [1, 0], [0, 1]]))
    return points[:, 0] - middle, points[:, 1:] - points[:, :1]


def travels(steps: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether the camera moves along: steadily, more than it zooms, and with a view that skews as it goes."""
    moves, slopes = middle_motion(steps, size)
    moves /= size
    distance = np.linalg.norm(moves.sum(0))
    is_steady = distance > max(LEAST_TRAVEL, STEADINESS * np.abs(moves).sum(0).max())
    (a, b), (c, d) = (slopes - np.eye(2)).sum(0)
    return bool(is_steady and abs(a + d) / 2 < distance and np.hypot(b + c, a - d) > LEAST_SKEW * distance)
