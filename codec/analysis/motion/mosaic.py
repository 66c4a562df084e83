"""A picture that frames are pasted into, and the ways of finding a frame's place in it."""

from collections.abc import Callable

import cv2
import numpy as np

from obvc.analysis.images import pulled, shrunk
from obvc.analysis.motion.alignment import align, cells_of, fit_to_vectors
from obvc.analysis.motion.homography import bounds, frame_corners, is_plausible, transform, translation

REACH = 2  # pixels each way
CELL_BITS = 5

RENEWAL = 0.15  # a pasted frame's share where the mosaic is known; objects fade and exposure follows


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


class Mosaic:
    def __init__(self, size: tuple[int, int]) -> None:
        self.size = size
        self.image, self.known = np.zeros((2, size[1], size[0]), np.uint8)

    def paste(self, frame: np.ndarray, usable: np.ndarray, frame_to_mosaic: np.ndarray) -> None:
        """Adds a frame: whole where nothing is known yet, and faintly elsewhere."""
        left, top, right, bottom = bounds(transform(frame_to_mosaic, frame_corners(*frame.shape[::-1])), self.size)
        if right <= left or bottom <= top:
            return
        box_to_frame = np.linalg.inv(frame_to_mosaic) @ translation(left, top)
        size = (right - left, bottom - top)
        image = self.image[top:bottom, left:right]
        known = self.known[top:bottom, left:right]
        view = pulled(frame, box_to_frame, size, extend=True)
        valid = pulled(usable, box_to_frame, size) == 255
        np.copyto(image, view, where=known == 0)
        np.copyto(image, cv2.addWeighted(image, 1 - RENEWAL, view, RENEWAL, 0), where=valid)
        np.copyto(known, 255, where=valid)


# Given a frame, its usable pixels, the mosaic and a guess: a better homography from frame to mosaic.
Matcher = Callable[[np.ndarray, np.ndarray, Mosaic, np.ndarray], np.ndarray]


def match_by_gradient(frame: np.ndarray, usable: np.ndarray, mosaic: Mosaic, guess: np.ndarray) -> np.ndarray:
    return align(frame, usable, mosaic.image, mosaic.known, guess, 3)


def match_by_search(frame: np.ndarray, usable: np.ndarray, mosaic: Mosaic, guess: np.ndarray) -> np.ndarray:
    size = frame.shape[1], frame.shape[0]
    known = np.minimum(pulled(mosaic.known, guess, size), usable)
    return guess @ searched(frame, pulled(mosaic.image, guess, size), known)
