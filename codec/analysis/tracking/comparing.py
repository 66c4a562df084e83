"""Measures of how two views differ."""

import cv2
import numpy as np

CHROMA_WEIGHT = 1.5
FLICKER_FACTOR = 2.0
SQUARE = np.ones((3, 3), np.uint8)


def edges_of(luma: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, SQUARE)


def distance(image: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Returns how far each pixel is from the background, in grey levels."""
    luma, blue, red = cv2.split(cv2.absdiff(image, background))
    return cv2.addWeighted(luma, 1, cv2.add(blue, red), CHROMA_WEIGHT, 0)


def flicker(image: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Returns the most of a pixel's distance that counts as unrest. Leaves flicker; a slow walker hardly does."""
    return cv2.convertScaleAbs(distance(image, before), alpha=FLICKER_FACTOR)
