"""Tells whether a camera stands still. Its frames then need no warp, and a fitted one would only blur and wobble."""

import cv2
import numpy as np

from obvc.analysis.motion.pixels import FEWEST_INLIERS, corners_of
from obvc.core.frames import Frames, spread

SAMPLES = 16  # frames
STILL_DISTANCE = 0.3  # pixels at full size, that at least half of the corners stay within


def stands_still(frames: Frames, factor: int) -> bool:
    """Whether most corners keep their place throughout. The frames are `factor` times smaller than in full."""
    middle = frames.luma(len(frames) // 2)
    corners = corners_of(middle)
    if corners is None or len(corners) < FEWEST_INLIERS:
        return False
    for index in spread(np.arange(len(frames)), SAMPLES):
        places, found, _ = cv2.calcOpticalFlowPyrLK(middle, frames.luma(index), corners, None, winSize=(16, 16))
        distances = np.where(found, np.linalg.norm(places - corners, axis=-1), np.inf)
        if np.mean(distances * factor < STILL_DISTANCE) < 0.5:
            return False
    return True
