"""Arithmetic on homographies. Functions take stacks of them where that makes sense."""

import numpy as np

STILL_REACH = 1.0  # pixels at working size, within which the corners of a still camera stay


def frame_corners(width: float, height: float) -> np.ndarray:
    return np.array([[0, 0], [width, 0], [0, height], [width, height]], float)


def translation(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def scaling(factor: float) -> np.ndarray:
    return np.diag([factor, factor, 1.0])


def lifted(homographies: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Homogeneous images of the points. The third coordinate is negative behind the camera."""
    return points @ np.swapaxes(homographies[..., :2], -1, -2) + homographies[..., None, :, 2]


def transform(homographies: np.ndarray, points: np.ndarray) -> np.ndarray:
    images = lifted(homographies, points)
    return images[..., :2] / images[..., 2:]


def magnification(homographies: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Returns the ratio of areas at each point."""
    return np.linalg.det(homographies)[..., None] / lifted(homographies, points)[..., 2] ** 3


def chained(steps: np.ndarray) -> np.ndarray:
    """Returns each frame's homography to the first, from its step to the one before. A turn may be any angle."""
    chain = steps / np.cbrt(np.linalg.det(steps))[:, None, None]
    chain[0] = np.eye(3)
    for index in range(1, len(chain)):
        chain[index] = chain[index - 1] @ chain[index]
    return chain


def bounds(points: np.ndarray, size: tuple[int, int]) -> tuple[int, int, int, int]:
    """Returns the left, top, right and bottom of the whole pixels around the points, within a picture of this size."""
    left, top = np.floor(points.min(0)).clip(0, size).astype(int).tolist()
    right, bottom = np.ceil(points.max(0) + 1).clip(0, size).astype(int).tolist()
    return left, top, right, bottom


def is_plausible(change: np.ndarray, width: float, height: float, stretch: float = 0.2) -> bool:
    """Whether a change of view keeps the frame's shape to within `stretch` of its size."""
    corners = frame_corners(width, height)
    images = lifted(change, corners)
    if not (images[:, 2] > 0).all():
        return False
    moves = images[:, :2] / images[:, 2:] - corners
    return bool(np.abs(moves - moves.mean(0)).max() < stretch * max(width, height))


def is_still(chain: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether a camera stands still, given the homography from each of its frames to the first."""
    corners = frame_corners(*size)
    with np.errstate(all="ignore"):
        return bool(np.abs(transform(chain, corners) - corners).max() < STILL_REACH)
