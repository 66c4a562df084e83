"""The objects of one frame, to the pixel. Images have Y, U and V as channels."""

import cv2
import numpy as np

from obvc.analysis.segmentation.detection import diffused, disc, regions_with, threshold

SHADOW_RATIOS = 0.4, 0.95  # of the background's light
SHADOW_TINT = 9.0  # grey levels by which a shadow's chroma may differ from the dimmed background's
BLACK = 16
CHANGE_FLOOR = 12.0  # grey levels; above the coarse mask's, because noise is stronger at full size
LARGEST_HOLE = 0.1  # that is filled, as a share of all objects' area
DETAIL_LEVEL = 9.0  # grey levels of new detail that mark an object
OPAQUE_LEVEL = 70.0  # grey levels of error that no veil explains
DETAIL_REACH = 0.04  # of the frame's height; gaps in the detail up to twice this are bridged
GUIDE_RADIUS = 4
GUIDE_NOISE = 60.0  # squared grey levels; weaker edges do not steer the outline


def shadows(frame: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Marks where the frame is the background, dimmed."""
    frame, background = (cv2.blur(image, (3, 3)).astype(np.float32) for image in (frame, background))
    ratio = (frame[..., 0] - BLACK) / np.maximum(background[..., 0] - BLACK, 1)
    tint = np.abs(frame[..., 1:] - 128 - ratio[..., None] * (background[..., 1:] - 128))
    return (ratio > SHADOW_RATIOS[0]) & (ratio < SHADOW_RATIOS[1]) & (tint[..., 0] + tint[..., 1] < SHADOW_TINT)


def without_holes(mask: np.ndarray, largest: float) -> np.ndarray:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(1 - mask, connectivity=4)
    return mask | (stats[:, cv2.CC_STAT_AREA] <= largest).view(np.uint8)[labels]


def solid(frame: np.ndarray, background: np.ndarray, changed: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Marks what brings detail of its own. Smoke, spray and changing light only veil what was there."""
    ours, theirs = (cv2.morphologyEx(image, cv2.MORPH_GRADIENT, disc(1)).max(2) for image in (frame, background))
    detail = ((cv2.blur(cv2.subtract(ours, theirs), (3, 3)) > DETAIL_LEVEL) | (error > OPAQUE_LEVEL)).view(
        np.uint8
    ) & changed
    reach = max(round(DETAIL_REACH * len(frame)), 1)
    hull = cv2.morphologyEx(detail, cv2.MORPH_CLOSE, np.ones((2 * reach + 1,) * 2, np.uint8))
    return cv2.dilate(without_holes(hull, hull.size / 2), disc(2))


def guided(mask: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """Moves the mask's edge to the guide's, by He's guided filter."""

    def mean(image: np.ndarray) -> np.ndarray:
        return cv2.blur(image, (2 * GUIDE_RADIUS + 1,) * 2)

    mask = mask.astype(np.float32)
    guide = guide.astype(np.float32)
    mask_mean = mean(mask)
    guide_mean = mean(guide)
    slope = (mean(mask * guide) - mask_mean * guide_mean) / (mean(guide * guide) - guide_mean**2 + GUIDE_NOISE)
    return mean(slope) * guide + mean(mask_mean - slope * guide_mean)


def object_chance(
    frame: np.ndarray, background: np.ndarray, against_sprite: np.ndarray, found: np.ndarray
) -> np.ndarray:
    """Rates each pixel from 0 to 1. `found` is the coarse mask, which says which regions are objects at all."""
    error = diffused(against_sprite, 2)
    changed = ((error > threshold(error, CHANGE_FLOOR)) & ~shadows(frame, background)).view(np.uint8)
    mask = cv2.morphologyEx(changed & solid(frame, background, changed, error), cv2.MORPH_OPEN, disc(1))
    mask = regions_with(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, disc(3)), found, 8, 0.5)
    return guided(without_holes(mask, LARGEST_HOLE * mask.sum()), against_sprite).clip(0, 1)
