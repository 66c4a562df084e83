"""Where one shot ends and the next begins."""

import cv2
import numpy as np

from obvc.analysis.images import pulled, rescaled, shrunk
from obvc.core.frames import Frames

CUT_LIKENESS = 0.6  # correlation with the compensated frame before; below it lies a cut or a flash
FADE_CONTRAST = 0.4  # a frame with less than this share of the contrast near it is deep in a fade
FADE_FRAMES = 30  # that are looked at on each side
LEAST_OVERLAP = 0.3
NOISE = 4.0  # squared grey levels; makes two flat frames alike


def likeness(frame: np.ndarray, previous: np.ndarray, step: np.ndarray) -> float:
    """Returns the correlation of a frame with the one before, once the camera's step is undone."""
    size = frame.shape[1], frame.shape[0]
    both = cv2.compare(pulled(np.full_like(frame, 255), step, size), 255, cv2.CMP_EQ)
    if cv2.countNonZero(both) < LEAST_OVERLAP * both.size:
        return 0.0
    view = pulled(previous, step, size)
    images = frame, view, cv2.subtract(frame, view, dtype=cv2.CV_16S)
    ours, theirs, difference = (cv2.meanStdDev(image, mask=both)[1].item() ** 2 for image in images)
    return ((ours + theirs - difference) / 2 + NOISE) / ((ours + NOISE) * (theirs + NOISE)) ** 0.5


def faded(thumbnails: list[np.ndarray]) -> np.ndarray:
    """Marks the frames that have lost most of the contrast of those around them."""
    contrast = np.array([[cv2.meanStdDev(thumbnail)[1].item() for thumbnail in thumbnails]], np.float32)
    around = cv2.dilate(contrast, np.ones((1, 2 * FADE_FRAMES + 1), np.uint8))
    return (contrast < FADE_CONTRAST * around - 1)[0]


def shot_spans(frames: Frames, steps: np.ndarray) -> list[range]:
    """Returns the frames of each shot. The deep part of a fade is a shot of its own; shading follows the rest."""
    thumbnails = [shrunk(frame[0], 2) for frame in frames]
    steps = rescaled(steps, -2)
    dark = faded(thumbnails)
    starts = [
        index
        for index in range(1, len(frames))
        if dark[index] != dark[index - 1]
        or likeness(thumbnails[index], thumbnails[index - 1], steps[index]) < CUT_LIKENESS
    ]
    return [range(start, stop) for start, stop in zip([0, *starts], [*starts, len(frames)])]
