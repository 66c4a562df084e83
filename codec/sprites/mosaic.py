"""Registration of each frame to the growing mosaic, outward from the reference frame, so errors do not pile up."""

from collections.abc import Callable

import cv2
import numpy as np

from ..motion.alignment import align
from ..motion.homography import bounds, frame_corners, is_plausible, transform, translation
from ..motion.search import searched
from ..shot import Shot, pulled, rescaled, shrunk
from .partition import Part

MARGIN = 0.15  # of the mosaic's size, for drift in the chain
PASTE_DISTANCE = 3.0  # working pixels that a corner must move before a frame is pasted
RENEWAL = 0.15  # a pasted frame's share where the mosaic is known; objects fade and exposure follows


class Mosaic:
    def __init__(self, size: tuple[int, int]) -> None:
        self.size = size
        self.image, self.known = np.zeros((2, size[1], size[0]), np.uint8)

    def paste(self, frame: np.ndarray, usable: np.ndarray, frame_to_mosaic: np.ndarray) -> None:
        left, top, right, bottom = bounds(transform(frame_to_mosaic, frame_corners(*frame.shape[::-1])), self.size)
        if right <= left or bottom <= top:
            return
        box_to_frame, size = np.linalg.inv(frame_to_mosaic) @ translation(left, top), (right - left, bottom - top)
        image, known = self.image[top:bottom, left:right], self.known[top:bottom, left:right]
        view, valid = pulled(frame, box_to_frame, size, extend=True), pulled(usable, box_to_frame, size) == 255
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


def register(
    shot: Shot, usable: np.ndarray, chain: np.ndarray, part: Part, match: Matcher | None, bits: int
) -> np.ndarray:
    """From each frame of the part to the sprite's plane. Works on frames shrunk by 2**bits."""
    if match is None:
        return part.frame_to_plane(chain)
    guesses = rescaled(part.frame_to_plane(chain), -bits)
    usable = shrunk(usable, bits)
    size = usable.shape[1], usable.shape[0]
    corners = frame_corners(*size)
    points = transform(guesses, corners).reshape(-1, 2)
    extent = np.ptp(points, axis=0)
    to_mosaic = translation(*np.round(MARGIN * extent - points.min(0)))
    mosaic = Mosaic(tuple((extent * (1 + 2 * MARGIN) + 2).astype(int).tolist()))
    guesses = to_mosaic @ guesses
    found = guesses.copy()
    centre = int(np.flatnonzero(part.frames == part.reference)[0])
    mosaic.paste(shrunk(shot.luma(part.reference), bits), usable, found[centre])
    for order in (range(centre + 1, len(found)), range(centre - 1, -1, -1)):
        pasted = transform(found[centre], corners)
        for index in order:
            frame, before = shrunk(shot.luma(part.frames[index]), bits), index - order.step
            guess = found[before] @ np.linalg.solve(guesses[before], guesses[index])
            found[index] = match(frame, usable, mosaic, guess)
            if not is_plausible(np.linalg.solve(guesses[index], found[index]), *size, stretch=0.3):
                found[index] = guesses[index]
            if np.abs((now := transform(found[index], corners)) - pasted).max() > PASTE_DISTANCE:
                mosaic.paste(frame, usable, found[index])
                pasted = now
    return rescaled(np.linalg.inv(to_mosaic) @ found, bits)
