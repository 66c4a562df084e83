"""A picture that frames are pasted into, and the ways of finding a frame's place in it."""

from collections.abc import Callable

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.analysis.motion.alignment import align
from obvc.analysis.motion.homography import bounds, frame_corners, transform, translation
from obvc.analysis.motion.search import searched

RENEWAL = 0.15  # a pasted frame's share where the mosaic is known; objects fade and exposure follows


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
