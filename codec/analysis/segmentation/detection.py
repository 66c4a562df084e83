"""Moving objects in one frame, from its errors against the sprite and against its neighbours."""

import cv2
import numpy as np

CHANNEL_WEIGHTS = np.array([[0.7, 1.2, 1.2]], np.float32)  # chroma spans less than luma
SLACK = 0.15  # of the background's local contrast is forgiven, as misalignment and blur
DIFFUSION_EDGE = 12.0  # grey levels of error that diffusion does not cross
SPRITE_FLOOR, NEIGHBOUR_FLOOR = 10.0, 8.0  # grey levels of error that count as an object over a clean background
NOISE_FACTOR = 2.0  # times the background's own error is added to those
LEAST_SEEDS, SEED_SHARE = 4, 0.05  # pixels of a region that must both move and differ by twice the threshold
LARGEST_FILLED = 0.25  # share of the frame; a larger outline may enclose true background
SQUARE = np.ones((3, 3), np.uint8)


def disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


def error_image(frame: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Returns one error for each pixel, less what misalignment explains. Both have Y, U and V as channels."""
    contrast = cv2.morphologyEx(other, cv2.MORPH_GRADIENT, SQUARE)
    return cv2.transform(cv2.addWeighted(cv2.absdiff(frame, other), 1, contrast, -SLACK, 0), CHANNEL_WEIGHTS)


def diffused(error: np.ndarray, rounds: int) -> np.ndarray:
    """Smooths noise and keeps edges, by Perona and Malik's anisotropic diffusion."""
    image = error.astype(np.float32)
    for _ in range(rounds):
        for later, earlier in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[1:], np.s_[:-1])):
            slope = image[later] - image[earlier]
            slope /= 3 + slope * slope * (3 / DIFFUSION_EDGE**2)
            image[later] -= slope
            image[earlier] += slope
    return image


def threshold(error: np.ndarray, floor: float) -> float:
    """Returns the error above which a pixel has changed. It rises with the error of most of the frame."""
    sample = error[::3, ::3].ravel()
    rank = len(sample) * 7 // 10
    return floor + NOISE_FACTOR * float(np.partition(sample, rank)[rank])


def regions_with(mask: np.ndarray, seeds: np.ndarray, least: int, share: float = 0.0) -> np.ndarray:
    """Returns the regions of the mask in which at least `least` pixels, and that share, are seeds."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask, ltype=cv2.CV_32S)
    votes = np.bincount(labels[seeds], minlength=count)
    keep = (votes >= least) & (votes >= share * stats[:, cv2.CC_STAT_AREA])
    keep[0] = False
    return keep.view(np.uint8).take(labels)


def whole(objects: np.ndarray) -> np.ndarray:
    """Closes gaps and holes. An object that lingers has left part of itself in the sprite, and matches it there."""
    objects = cv2.morphologyEx(objects, cv2.MORPH_CLOSE, SQUARE, iterations=2)
    contours = cv2.findContours(objects, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    small = [contour for contour in contours if cv2.contourArea(contour) < LARGEST_FILLED * objects.size]
    return cv2.drawContours(objects, small, -1, 1, cv2.FILLED)


def detect(against_sprite: np.ndarray, against_neighbours: np.ndarray) -> np.ndarray:
    """Marks the regions that differ from the sprite, each kept whole if part of it also moves."""
    error = cv2.bilateralFilter(against_sprite, 3, 2 * DIFFUSION_EDGE, 2)
    level = threshold(error, SPRITE_FLOOR)
    regions = cv2.morphologyEx((error > level).view(np.uint8), cv2.MORPH_CLOSE, SQUARE)
    moving = against_neighbours > threshold(against_neighbours, NEIGHBOUR_FLOOR)
    return whole(regions_with(regions, moving & (error > 2 * level), LEAST_SEEDS, SEED_SHARE))
