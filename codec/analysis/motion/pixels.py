"""Motion between neighbouring frames from their pixels: tracked corners, then gradient descent."""

import cv2
import numpy as np

from obvc.analysis.images import rescaled, shrunk
from obvc.analysis.motion.alignment import align
from obvc.analysis.motion.homography import is_plausible, translation
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map

CORNERS = 120
FEWEST_INLIERS = 12
MARGIN = 4  # pixels at half the working size; borders fixed to the frame lie within it
INLIER_DISTANCE = 0.5  # pixels at half the working size
CORNER_LIFE = 4  # frames that share one set of corners; any textured spot is followed well enough


def inner(shape: tuple[int, ...]) -> np.ndarray:
    mask = np.zeros(shape, np.uint8)
    mask[MARGIN:-MARGIN, MARGIN:-MARGIN] = 255
    return mask


def corners_of(frame: np.ndarray) -> np.ndarray | None:
    spacing = np.sqrt(frame.size / CORNERS) * 0.7  # spread out, so that a textured object cannot outvote the scene
    return cv2.goodFeaturesToTrack(frame, CORNERS, 0.002, spacing, mask=inner(frame.shape))


def tracked(frame: np.ndarray, previous: np.ndarray, corners: np.ndarray | None) -> np.ndarray | None:
    """Returns the similarity that most corners agree on, or None if too few do."""
    if corners is None:
        return None
    stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        frame, previous, corners, None, winSize=(8, 8), maxLevel=3, criteria=stop
    )
    found = found.ravel() > 0
    if found.sum() < FEWEST_INLIERS:
        return None
    affine, inliers = cv2.estimateAffinePartial2D(corners[found], moved[found], ransacReprojThreshold=INLIER_DISTANCE)
    if affine is None or inliers.sum() < max(FEWEST_INLIERS, len(corners) / 6):
        return None
    step = np.vstack([affine, [0, 0, 1]])
    return step if is_plausible(step, *frame.shape[::-1]) else None


def correlated(frame: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Returns a shift by phase correlation, for when tracking has nothing to hold on to."""
    window = cv2.createHanningWindow(frame.shape[::-1], cv2.CV_32F)
    shift, response = cv2.phaseCorrelate(
        *(p.astype(np.float32) - np.float32(p.mean()) for p in (frame, previous)), window
    )
    return translation(*shift) if response > 0.05 and np.isfinite(shift).all() else np.eye(3)


def step_between(frame: np.ndarray, previous: np.ndarray, corners: np.ndarray | None) -> np.ndarray:
    """Returns the homography from a frame to the one before it."""
    mask = inner(frame.shape)
    step = tracked(frame, previous, corners)
    if step is not None:
        return align(frame, mask, previous, mask, step, 2)
    coarse = shrunk(mask, 1)
    step = rescaled(correlated(frame, previous), -1)
    step = align(shrunk(frame, 1), coarse, shrunk(previous, 1), coarse, step, 5)
    return align(frame, mask, previous, mask, rescaled(step, 1), 5)


def pixel_steps(frames: Frames) -> np.ndarray:
    """Returns the homography from each frame to the one before it."""
    halves = [shrunk(frame[0], 1) for frame in frames]

    def run(first: int) -> list[np.ndarray]:
        corners = corners_of(halves[first])
        return [
            step_between(halves[i], halves[i - 1], corners) for i in range(first, min(first + CORNER_LIFE, len(frames)))
        ]

    runs = ordered_map(run, range(1, len(frames), CORNER_LIFE), frames.threads)
    return rescaled(np.array([np.eye(3), *(step for steps in runs for step in steps)]), 1)
