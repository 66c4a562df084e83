"""Measures of how two views differ."""

import cv2
import numpy as np

from obvc.core.picture import GREY

CHROMA_WEIGHT = 1.5
FLICKER_FACTOR = 2.0
EXPOSURE_GRID = 10  # pixels between samples
DARK = 64  # grey levels; below it, a change of light says little about the colours
CONTRAST_NOISE = 25  # squared grey levels; keeps the gain of a flat picture at 1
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


def exposure_change(image: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Returns the affine map of Y, U and V that takes most of the background to the image's exposure."""
    ours, theirs = (each[::EXPOSURE_GRID, ::EXPOSURE_GRID, 0].ravel().astype(float) for each in (background, image))
    change = theirs - ours
    centred = ours - ours.mean()
    slope, offset = 0.0, float(np.median(change))
    for _ in range(3):  # least squares, with ever less weight on the objects
        misfit = change - slope * centred - offset
        weights = 1 / (1 + (misfit / (2 * np.abs(misfit).mean() + 0.5)) ** 2) ** 2
        offset = (weights * (change - slope * centred)).sum() / weights.sum()
        slope = (weights * centred * (change - offset)).sum() / (weights * (centred**2 + CONTRAST_NOISE)).sum()
    saturation = 1 + offset / max(ours.mean(), DARK)  # colours grow with the light
    tint = GREY * (1 - saturation)
    return np.array(
        [[1 + slope, 0, 0, offset - slope * ours.mean()], [0, saturation, 0, tint], [0, 0, saturation, tint]]
    )
