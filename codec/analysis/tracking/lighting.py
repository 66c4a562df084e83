"""Finds how the light has changed between the background and a view."""

import cv2
import numpy as np

from obvc.core.picture import GREY

EXPOSURE_GRID = 10  # pixels between samples
DARK = 64  # grey levels; below it, a change of light says little about the colours
CONTRAST_NOISE = 25  # squared grey levels; keeps the gain of a flat picture at 1

CELL = 4  # pixels a side
WINDOW = 3, 3  # cells, in which patterns are compared
AREA = np.ones(WINDOW, np.uint8)
BLACK = 12  # grey levels; video's black is 16, or 0 in full range
PATTERN_NOISE = 0.1  # squared grey levels
SAME_PATTERN = 0.85  # correlation
SPREADS = (1.5, 1.0), (8.0, 0.05)  # cells over which a known gain counts, and its weight there
UNKNOWN_WEIGHT = 5e-4  # of no change
BETTER_FIT = 0.6  # share of its error that a place keeps at most, if the light explains its change


def exposure_change(image: np.ndarray, background: np.ndarray, objects: np.ndarray | None = None) -> np.ndarray:
    """Returns the affine map of Y, U and V that takes most of the background to the image's exposure."""
    grid = np.s_[::EXPOSURE_GRID, ::EXPOSURE_GRID]
    ours, theirs = (each[grid][..., 0].ravel().astype(float) for each in (background, image))
    if objects is not None:
        are_clear = objects[grid].ravel() == 0
        if not are_clear.any():
            return np.eye(3, 4)
        ours, theirs = ours[are_clear], theirs[are_clear]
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


def cells_of(plane: np.ndarray) -> np.ndarray:
    for _ in range(CELL.bit_length() - 1):
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return plane


def local_gains(luma: np.ndarray, behind: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """Returns by how much each cell is brighter than the background, as a lamp or a cloud makes it.

    The gain is known where both show the same pattern. From there it spreads, also to the ground behind the objects.
    """
    ours, theirs = (np.maximum(cells_of(each).astype(np.float32) - BLACK, 1) for each in (luma, behind))
    our_mean, their_mean = cv2.blur(ours, WINDOW), cv2.blur(theirs, WINDOW)
    our_variance = np.abs(cv2.blur(ours * ours, WINDOW) - our_mean**2) + PATTERN_NOISE
    their_variance = np.abs(cv2.blur(theirs * theirs, WINDOW) - their_mean**2) + PATTERN_NOISE
    ratio = our_mean / their_mean
    covariance = cv2.blur(ours * theirs, WINDOW) - our_mean * their_mean
    is_alike = 2 * ratio * covariance > SAME_PATTERN * (our_variance + ratio**2 * their_variance)
    is_object = cells_of(objects) > 0
    is_known = cv2.morphologyEx(is_alike.view(np.uint8), cv2.MORPH_OPEN, AREA) > 0  # two edges agree by chance
    known = np.dstack([np.log(ratio), np.ones_like(ours)]) * is_known[..., None]
    spread = np.sum([weight * cv2.GaussianBlur(known, (0, 0), cells) for cells, weight in SPREADS], 0)
    gains = np.exp(spread[..., 0] / (spread[..., 1] + UNKNOWN_WEIGHT))
    error, error_before = (cv2.blur(np.abs(ours - each), WINDOW) for each in (theirs * gains, theirs))
    near_objects = cv2.dilate(is_object.view(np.uint8), AREA) > 0
    return np.where(is_known | near_objects | (error < BETTER_FIT * error_before), gains, np.float32(1))


def relit(background: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Returns Y, U and V under these gains of their cells."""
    gain = cv2.resize(gains, background.shape[1::-1])
    unlit = (BLACK, GREY, GREY, 0)
    return cv2.add(cv2.multiply(cv2.subtract(background, unlit), cv2.merge([gain] * 3)), unlit)
