"""What the camera would see without its objects, and how restless each place is."""

from collections.abc import Iterable
from itertools import takewhile

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.motion.homography import chained
from obvc.analysis.tracking.blobs import find_blobs
from obvc.analysis.tracking.comparing import SQUARE, distance, edges_of, exposure_change, flicker
from obvc.analysis.tracking.hiding import warp_onto
from obvc.analysis.tracking.views import View
from obvc.core.frames import spread

SHADOW_DEPTH = 0.12  # share of its brightness that a place may lose unnoticed
LEAST_DISTANCE = 9.0  # grey levels that count as a change in a calm place
UNREST_FACTOR = 3.5  # times the usual distance
SLIP = 0.05  # share of an edge's height that misalignment may explain
SHAKEN = 0.5  # the motion of a view that was steadied
LITTLE_MOTION = 0.2
CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
STILL_MEMORY = 5.0  # seconds
MOVING_MEMORY = 0.6  # shorter, since parallax and resampling wear the background
UNREST_MEMORY = 6.0
GHOST_MEMORY = 0.3
BLACK_AND_WHITE = np.array([16, 235])
SURROUNDINGS = 12 * np.array([-1, -1, 1, 1])  # pixels

SAMPLES = 11
CLEAR_DISTANCE = 12.0  # grey levels
DEPARTED_OUTLINE = -0.25


class Background:
    """A running mean of the views, which moves with the camera."""

    def __init__(self, view: View, following: Iterable[View], visible: np.ndarray | None = None) -> None:
        self.visible = visible  # 0 in hidden zones, which stay in their place when the camera moves
        self.image, self.unrest = first_background(view, following, visible)  # the usual distance from the mean
        self.mean = self.image.astype(np.float32)
        self.before = view.image
        self.motion = 0.0  # from 0 for a still camera to 1

    def follow(self, view: View) -> None:
        """Moves and relights the background to match the view."""
        if view.step is not None and view.step is not IDENTITY:
            size = view.image.shape[1], view.image.shape[0]
            self.mean = warp_onto(view.image.astype(np.float32), self.mean, view.step, self.visible)
            self.unrest = pulled(self.unrest, view.step, size, extend=True)
            self.motion = 1.0
        else:
            self.motion = max(0.7 * self.motion, 0 if view.shift is None else SHAKEN)
        exposure = exposure_change(view.image, self.mean)
        if np.abs(exposure[0, 0] * BLACK_AND_WHITE + exposure[0, 3] - BLACK_AND_WHITE).max() > 1:
            self.mean = cv2.transform(self.mean, exposure)
        self.image = cv2.convertScaleAbs(self.mean)

    def surprise(self, view: View) -> np.ndarray:
        """Returns each pixel's distance from the background, as a multiple of what is to be expected there."""
        nearest = self.image
        if self.motion > LITTLE_MOTION:  # then any value within a pixel's reach will do
            nearest = cv2.min(cv2.max(view.image, cv2.erode(nearest, CROSS)), cv2.dilate(nearest, CROSS))
        luma = cv2.extractChannel(nearest, 0)
        darkening = cv2.subtract(luma, cv2.extractChannel(view.image, 0))
        shadow = cv2.min(darkening, cv2.convertScaleAbs(luma, alpha=SHADOW_DEPTH))
        unexplained = cv2.subtract(distance(view.image, nearest), shadow)
        unrest = cv2.blur(self.unrest, (5, 5))
        edges = edges_of(cv2.extractChannel(self.image, 0))
        expected = cv2.addWeighted(unrest, UNREST_FACTOR, edges.astype(np.float32), SLIP, LEAST_DISTANCE)
        surprise: np.ndarray = cv2.divide(unexplained.astype(np.float32), expected)
        return surprise if self.visible is None else surprise * self.visible

    def learn(self, view: View, objects: np.ndarray, ghosts: np.ndarray) -> None:
        """Takes in the view: not at all within the mask of the objects, and quickly within that of the ghosts."""
        unrest = distance(view.image, self.image)
        if self.motion < 1:
            unrest = cv2.min(unrest, flicker(view.image, self.before))
        self.before = view.image
        cv2.accumulateWeighted(unrest, self.unrest, share(view, UNREST_MEMORY), ~(objects | ghosts))
        memory = STILL_MEMORY + (MOVING_MEMORY - STILL_MEMORY) * self.motion
        cv2.accumulateWeighted(view.image, self.mean, share(view, memory), ~objects)
        if cv2.countNonZero(ghosts):
            cv2.accumulateWeighted(view.image, self.mean, share(view, GHOST_MEMORY), ghosts)

    def unrest_around(self, box: np.ndarray) -> float:
        """Returns the mean unrest near a box, where what is in the box has not caused it."""
        outer, inner = (
            self.unrest[max(top, 0) : bottom, max(left, 0) : right]
            for left, top, right, bottom in (box + SURROUNDINGS, box)
        )
        return (cv2.sumElems(outer)[0] - cv2.sumElems(inner)[0]) / max(outer.size - inner.size, 1)


def share(view: View, memory: float) -> float:
    """Returns the view's weight in a running mean over so many seconds."""
    return min(view.seconds / memory, 0.5)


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


def first_background(
    view: View, following: Iterable[View], visible: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the background, and each pixel's usual distance from it."""
    shot = [view, *takewhile(lambda each: each.step is not None, following)]
    samples = aligned_samples(shot, visible)
    background = median_of(samples).copy()
    unrest = median_of([distance(sample, background) for sample in samples]).astype(np.float32)
    if len(shot) > 1 and all(each.step is IDENTITY for each in shot[1:]):
        chosen = spread(np.arange(1, len(shot)), SAMPLES)
        unrest = np.minimum(unrest, median_of([flicker(shot[at].image, shot[at - 1].image) for at in chosen]))
    for sample in samples[0], *samples[:0:-2]:
        clear_departed(background, sample, cv2.blur(unrest, (15, 15)))
    return background, unrest
