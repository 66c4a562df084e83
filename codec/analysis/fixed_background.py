"""The background of a camera that stands still: for each pixel, the mean of the middle half of its values."""

from collections.abc import Sequence

import numpy as np

from obvc.core.frames import Frames, spread
from obvc.core.picture import Picture

SAMPLE_FRAMES = 16


def sorted_planes(planes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Sorts the values of each pixel. A network of minima and maxima is many times as fast as NumPy's sort here."""
    planes = list(planes)
    for step in range(len(planes)):
        for index in range(step % 2, len(planes) - 1, 2):
            pair = planes[index : index + 2]
            planes[index : index + 2] = np.minimum(*pair), np.maximum(*pair)
    return planes


def middle_mean(planes: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the interquartile mean, which averages noise away and ignores what passes through."""
    quarter = (len(planes) + 1) // 4
    return np.asarray(np.mean(sorted_planes(planes)[quarter : len(planes) - quarter], 0, np.float32))


def fixed_background(frames: Frames) -> Picture:
    """Returns the background with 10 bits."""
    samples = [frames[index] for index in spread(np.arange(len(frames)), SAMPLE_FRAMES)]
    scale = 1 << 10 - frames.depth
    return tuple((middle_mean(planes) * scale + 0.5).astype(np.uint16) for planes in zip(*samples))
