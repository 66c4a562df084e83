"""Where one shot ends and the next begins."""

import cv2
import numpy as np

from ..shot import Shot, pulled, rescaled, shrunk

CUT_LIKENESS = 0.6  # correlation with the compensated frame before; below it lies a cut or a flash
FADE_CONTRAST = 0.4  # a frame with less than this share of the contrast near it is deep in a fade
FADE_FRAMES = 30  # that are looked at on each side
NOISE = 4.0  # squared grey levels; makes two flat frames alike


def likeness(frame: np.ndarray, previous: np.ndarray, step: np.ndarray) -> float:
    size = frame.shape[1], frame.shape[0]
    both = pulled(np.full_like(frame, 255), step, size) == 255
    if both.mean() < 0.3:
        return 0.0
    a, b = (values - values.mean() for values in (frame[both], pulled(previous, step, size)[both]))
    return float(((a * b).mean() + NOISE) / np.sqrt(((a * a).mean() + NOISE) * ((b * b).mean() + NOISE)))


def faded(thumbnails: list[np.ndarray]) -> np.ndarray:
    """Frames that have lost most of the contrast of those around them."""
    contrast = np.array([[cv2.meanStdDev(thumbnail)[1].item() for thumbnail in thumbnails]], np.float32)
    around = cv2.dilate(contrast, np.ones((1, 2 * FADE_FRAMES + 1), np.uint8))
    return (contrast < FADE_CONTRAST * around - 1)[0]


def find_shots(shot: Shot, steps: np.ndarray) -> list[range]:
    """The deep part of a fade is a shot of its own; gain and offset follow the rest of it."""
    thumbnails, steps = [shrunk(frame, 2) for frame in shot.small], rescaled(steps, -2)
    dark = faded(thumbnails)
    starts = [
        index
        for index in range(1, len(shot))
        if dark[index] != dark[index - 1]
        or likeness(thumbnails[index], thumbnails[index - 1], steps[index]) < CUT_LIKENESS
    ]
    return [range(start, stop) for start, stop in zip([0, *starts], [*starts, len(shot)])]
