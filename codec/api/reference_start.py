"""Finds the frame of a reference at which a file starts, since a file does not store the `--seek` that made it."""

from collections.abc import Iterable, Mapping

import cv2
import numpy as np

from obvc.core.picture import Picture

THUMBNAIL = 64, 64
CLEARLY_LESS = 0.9  # of the error at the expected start; in a still scene, many starts fit about as well


def thumbnail(picture: Picture) -> np.ndarray:
    """Returns a few means of the luma, in which noise and the errors of coding cancel."""
    return cv2.resize(picture[0].astype(np.float32), THUMBNAIL, interpolation=cv2.INTER_AREA).ravel()


def errors_by_start(probes: Mapping[int, np.ndarray], reference: Iterable[Picture]) -> np.ndarray:
    """Returns the squared error for each start at which the reference has a frame for every probe.

    `probes` has thumbnails of the file's frames by their numbers, with the first and the last frame among them.
    """
    thumbnails = np.array(list(probes.values()))
    errors = np.array([np.square(thumbnails - thumbnail(picture)).sum(1) for picture in reference])
    starts = max(len(errors) - max(probes), 0)
    return np.sum([errors[number : number + starts, column] for column, number in enumerate(probes)], 0)


def best_start(errors: np.ndarray, expected: int) -> int:
    """Returns the expected start, unless another has clearly less error."""
    return int(errors.argmin()) if errors.min() < CLEARLY_LESS * errors[expected] else expected
