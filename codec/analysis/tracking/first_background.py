"""The background at the start of a shot, from its first views. Objects may be there already."""

from collections.abc import Iterable
from itertools import takewhile

import cv2
import numpy as np

from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.motion.homography import chained
from obvc.analysis.tracking.blobs import SQUARE, distance, find_blobs, flicker
from obvc.analysis.tracking.hiding import warp_onto
from obvc.analysis.tracking.lighting import exposure_change
from obvc.analysis.tracking.views import View
from obvc.core.frames import spread

SAMPLES = 11
CLEAR_DISTANCE = 12.0  # grey levels
DEPARTED_OUTLINE = -0.25
STIR_REACH = 21  # pixels
CALM_FACTOR = 2.0  # times the flicker of a place's calmest moment, up to which it counts as calm
CALMEST_FACTOR = 1.5  # unrest is at most so many times the flicker of a place's calmest moment


def aligned_samples(shot: list[View], visible: np.ndarray | None) -> list[np.ndarray]:
    """Returns some views of the shot as the first would see them. Where they do not reach, earlier ones stand in."""
    view = shot[0]
    poses = chained(np.array([IDENTITY, *(each.step for each in shot[1:])]))
    samples: list[np.ndarray] = []
    for index in spread(np.arange(len(shot)), SAMPLES):
        stand_in = (samples[len(samples) // 2] if samples else view.image).copy()
        sample = warp_onto(stand_in, shot[index].image, np.linalg.inv(poses[index]), visible)
        samples.append(cv2.transform(sample, exposure_change(view.image, sample)))
    return samples


def median_of(images: list[np.ndarray]) -> np.ndarray:
    """Returns the lower median. A bubble sort of whole images is far quicker than NumPy's along a short axis."""
    images = list(images)
    for last in range(len(images) - 1, (len(images) - 1) // 2 - 1, -1):
        for index in range(last):
            pair = images[index], images[index + 1]
            images[index : index + 2] = np.minimum(*pair), np.maximum(*pair)
    return images[(len(images) - 1) // 2]


def clear_departed(background: np.ndarray, sample: np.ndarray, unrest: np.ndarray) -> None:
    """Takes from the sample the places where a thing with an outline is missing from it."""
    surprise = distance(sample, background) / (CLEAR_DISTANCE + 3 * unrest)
    departed = np.zeros(unrest.shape, np.uint8)
    for blob in find_blobs(surprise, sample, background):
        if blob.outline < DEPARTED_OUTLINE:
            blob.paint(departed)
    cv2.copyTo(sample, cv2.dilate(departed, SQUARE), background)


def calm_median(samples: list[np.ndarray], flickers: list[np.ndarray]) -> np.ndarray:
    """Returns each place's median over its calm moments. Someone who stands there for long still sways."""
    stirs = [cv2.blur(each.astype(np.float32), (STIR_REACH, STIR_REACH)) for each in flickers]
    bound = CALM_FACTOR * (np.min(stirs, 0) + 1)
    filler = np.zeros_like(samples[0])  # black and white in turn, which leaves the median to the others
    chosen = []
    for sample, stir in zip(samples, stirs):
        is_stirred = (stir > bound).view(np.uint8)
        filler = cv2.copyTo(~filler, is_stirred, filler)
        chosen.append(cv2.copyTo(filler, is_stirred, sample.copy()))
    return median_of(chosen)


def first_background(
    view: View, following: Iterable[View], visible: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the background, and each pixel's usual distance from it."""
    shot = [view, *takewhile(lambda each: each.step is not None, following)]
    samples = aligned_samples(shot, visible)
    flickers = []
    if len(shot) > 1 and all(each.step is IDENTITY for each in shot[1:]):
        moments = np.maximum(spread(np.arange(len(shot)), SAMPLES), 1)
        flickers = [flicker(shot[at].image, shot[at - 1].image) for at in moments]
    background = (calm_median(samples, flickers) if flickers else median_of(samples)).copy()
    unrest = median_of([distance(sample, background) for sample in samples]).astype(np.float32)
    if flickers:
        calmest = np.min([cv2.blur(each, (7, 7)) for each in flickers], 0)  # a crowd has gaps, and leaves have none
        unrest = np.minimum(np.minimum(unrest, median_of(flickers)), CALMEST_FACTOR * (calmest + np.float32(1)))
    for sample in samples[0], *samples[:0:-2]:
        clear_departed(background, sample, cv2.blur(unrest, (15, 15)))
    return background, unrest
