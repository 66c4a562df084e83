"""What the camera would see without its objects, and how restless each place is."""

from collections.abc import Iterable
from itertools import takewhile

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.analysis.motion.homography import chained
from obvc.analysis.tracking.camera import IDENTITY
from obvc.analysis.tracking.views import View
from obvc.core.frames import spread

SEED_VIEWS = 11  # of which a shot's first background is the median
CHANNEL_WEIGHTS = np.array([[1, 1.5, 1.5]], np.float32)
SHADOW_DEPTH = 0.12  # share of its brightness that a place may lose unnoticed
LEAST_DISTANCE = 12.0  # grey levels that count as a change in a calm place
UNREST_FACTOR = 3.5  # times the usual distance
SLIP = 0.25  # share of an edge's height that misalignment may explain, for a camera in motion
STILL_SLIP = 0.05
STILL_MEMORY = 3.0  # seconds
MOVING_MEMORY = 0.6  # shorter, since parallax and resampling wear the background
UNREST_MEMORY = 6.0
GHOST_MEMORY = 0.3
EXPOSURE_GRID = 8  # pixels between samples
SQUARE = np.ones((3, 3), np.uint8)


def edges_of(luma: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, SQUARE)


def distance(image: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Returns how far each pixel is from the background, in grey levels."""
    return cv2.transform(cv2.absdiff(image, background), CHANNEL_WEIGHTS)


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


def aligned_samples(view: View, following: Iterable[View]) -> np.ndarray:
    """Returns some views of the shot as the first would see them. Where they do not reach, it stands in."""
    shot = [view, *takewhile(lambda each: each.step is not None, following)]
    poses = chained(np.array([IDENTITY, *(each.step for each in shot[1:])]))
    samples: list[np.ndarray] = []
    for index in spread(np.arange(len(shot)), SEED_VIEWS):
        sample = (samples[len(samples) // 2] if samples else view.image).copy()
        size = sample.shape[1], sample.shape[0]
        cv2.warpPerspective(shot[index].image, poses[index], size, sample, borderMode=cv2.BORDER_TRANSPARENT)
        samples.append(relit(sample, *exposure_change(view.image, sample)))
    return np.array(samples)


class Background:
    """A running mean of the views, which moves with the camera."""

    def __init__(self, view: View, following: Iterable[View]) -> None:
        samples = aligned_samples(view, following)
        median = np.sort(samples, 0, kind="stable")[len(samples) // 2]
        distances = np.sort([distance(sample, median) for sample in samples], 0, kind="stable")
        self.mean = median.astype(np.float32)
        self.unrest = distances[len(samples) // 2].astype(np.float32)  # the usual distance from the mean
        self.motion = 0.0  # from 0 for a still camera to 1
        self.image = median  # the mean, rounded
        self.edges = edges_of(median[..., 0])

    def follow(self, view: View) -> None:
        """Moves and relights the background to match the view."""
        if view.step is not None and view.step is not IDENTITY:
            size = view.image.shape[1], view.image.shape[0]
            moved = view.image.astype(np.float32)  # which stays where the view is new
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            self.mean = cv2.warpPerspective(self.mean, view.step, size, moved, flags, cv2.BORDER_TRANSPARENT)
            self.unrest = pulled(self.unrest, view.step, size, extend=True)
            self.motion = 1.0
        else:
            self.motion *= 0.7
        gain, offset = exposure_change(view.image, self.mean)
        if max(abs(offset), abs(255 * (gain - 1) + offset)) > 1:
            self.mean = relit(self.mean, gain, offset)
        self.image = cv2.convertScaleAbs(self.mean)
        self.edges = edges_of(cv2.extractChannel(self.image, 0))

    def surprise(self, view: View) -> np.ndarray:
        """Returns each pixel's distance from the background, as a multiple of what is to be expected there."""
        luma = cv2.extractChannel(self.image, 0)
        darkening = cv2.subtract(luma, cv2.extractChannel(view.image, 0))
        shadow = cv2.min(darkening, cv2.convertScaleAbs(luma, alpha=SHADOW_DEPTH))
        unexplained = cv2.subtract(distance(view.image, self.image), shadow)
        unrest = cv2.blur(self.unrest, (5, 5))
        slip = STILL_SLIP + (SLIP - STILL_SLIP) * self.motion
        expected = cv2.addWeighted(unrest, UNREST_FACTOR, self.edges.astype(np.float32), slip, LEAST_DISTANCE)
        return cv2.divide(unexplained.astype(np.float32), expected)

    def learn(self, view: View, objects: np.ndarray, ghosts: np.ndarray) -> None:
        """Takes in the view: not at all within the mask of the objects, and quickly within that of the ghosts."""
        free = cv2.bitwise_not(objects)
        memory = STILL_MEMORY + (MOVING_MEMORY - STILL_MEMORY) * self.motion
        calm = cv2.subtract(free, ghosts)
        cv2.accumulateWeighted(distance(view.image, self.image), self.unrest, share(view, UNREST_MEMORY), calm)
        cv2.accumulateWeighted(view.image, self.mean, share(view, memory), free)
        if cv2.countNonZero(ghosts):
            cv2.accumulateWeighted(view.image, self.mean, share(view, GHOST_MEMORY), ghosts)


def share(view: View, memory: float) -> float:
    """Returns the view's weight in a running mean over so many seconds."""
    return min(view.seconds / memory, 0.5)
