"""Babu's small search against the sprite, made for each cell of the frame so that it corrects more than a shift."""

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.motion.alignment import cells_of, fit_to_vectors
from obvc.analysis.motion.homography import is_plausible

REACH = 2  # pixels each way
CELL_BITS = 5


def searched(frame: np.ndarray, view: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Returns the change of view under which the cells differ least. Only pixels where `known` is 255 count."""
    (height, width) = frame.shape
    side = 2 * REACH + 1
    cells = cells_of(width, height, CELL_BITS)
    padded = np.pad(view, REACH, "edge")
    valid = cv2.erode(cv2.compare(known, 255, cv2.CMP_EQ), np.ones((side, side), np.uint8), borderValue=0)
    differences = (cv2.absdiff(frame, padded[y : y + height, x : x + width]) & valid for y, x in np.ndindex(side, side))
    errors = np.array([shrunk(shrunk(d, 1).astype(np.float32), CELL_BITS - 1).ravel() for d in differences])
    every = np.arange(errors.shape[1])
    best = errors.argmin(0)
    least = errors[best, every]
    shifts = []
    weights = []
    for place, stride in ((best % side, 1), (best // side, side)):
        inside = (place > 0) & (place < side - 1)
        before, after = (errors[best + sign * stride * inside, every] - least for sign in (-1, 1))
        slope = np.maximum(before, after)
        shifts.append(place - REACH + (before - after) / (2 * slope + 1e-6))  # the tip of a V through three points
        weights.append(slope * slope / (least + 1))
    change = fit_to_vectors(cells, np.array(shifts), np.array(weights), np.zeros((2, len(every))), REACH)
    return change if is_plausible(change, width, height, stretch=0.02) else np.eye(3)
