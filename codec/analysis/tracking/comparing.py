"""Measures of how two views differ."""

import cv2
import numpy as np

CHANNEL_WEIGHTS = np.array([[1, 1.5, 1.5]], np.float32)
FLICKER_FACTOR = 2.0
EXPOSURE_GRID = 8  # pixels between samples
SQUARE = np.ones((3, 3), np.uint8)


def edges_of(luma: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, SQUARE)


def distance(image: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Returns how far each pixel is from the background, in grey levels."""
    return cv2.transform(cv2.absdiff(image, background), CHANNEL_WEIGHTS)


def flicker(image: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Returns the most of a pixel's distance that counts as unrest. Leaves flicker; a slow walker hardly does."""
    return cv2.convertScaleAbs(distance(image, before), alpha=FLICKER_FACTOR)


def exposure_change(image: np.ndarray, background: np.ndarray) -> tuple[float, float]:
    """Returns the gain and the offset that take most of the background's luma to that of the image."""
    ours, theirs = (each[::EXPOSURE_GRID, ::EXPOSURE_GRID, 0].ravel().astype(float) for each in (background, image))
    change = theirs - ours
    centred = ours - ours.mean()
    slope, offset = 0.0, float(np.median(change))
    for _ in range(3):
        misfit = change - slope * centred - offset
        weights = 1 / (1 + (misfit / (2 * np.abs(misfit).mean() + 0.5)) ** 2) ** 2
        offset = np.average(change - slope * centred, weights=weights)
        slope = (weights * centred * (change - offset)).sum() / (weights * (centred**2 + 25)).sum()
    return 1 + slope, offset - slope * ours.mean()


def relit(image: np.ndarray, gain: float, offset: float) -> np.ndarray:
    return cv2.transform(image, np.array([[gain, 0, 0, offset], [0, 1, 0, 0], [0, 0, 1, 0]]))
