"""Makes the background calmer and softer ahead of the encoder, for `--tune objects`.

It is never frozen. A change that stands out from a place's restlessness passes at once, so what the detector misses
still shows. Everything else follows within about a second.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obvc.analysis.fixed_background import middle_mean
from obvc.analysis.images import shrunk
from obvc.analysis.motion.homography import frame_corners, transform
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import Shot
from obvc.bitstream.header import Header
from obvc.core.frames import Frames, spread
from obvc.core.picture import Picture, depth_of
from obvc.core.store import FrameStore

MARGIN = 4  # pixels around a box that stay as they are, and as many over which that fades
MEMORY = 0.8  # seconds over which the background is averaged
RESTLESS_MEMORY = 2.0  # seconds over which a place's usual change is learnt
OVER_RESTLESS = 2.5  # times the usual change, from which one stands out
LEAST_CHANGE, FULL_CHANGE = 3, 4  # levels beyond that at which a change starts to pass, and over which it does fully
FIRST_SAMPLES = 12  # frames of a shot's first seconds that its background starts from
FIRST_SECONDS = 4
STILL_DISTANCE = 0.25  # pixels at working size that a corner of the frame may move by between frames
MOVING_BLUR = 1.6  # pixels, where the camera moves and frames cannot be averaged


def object_weights(boxes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Returns at chroma's size how far each sample belongs to an object, from 0 to 1."""
    weights = np.zeros(shape, np.float32)
    for left, top, right, bottom in ((boxes + np.array([-1, -1, 1, 1]) * (MARGIN + MARGIN // 2)) // 2).clip(0).tolist():
        weights[top : bottom + 1, left : right + 1] = 1
    return cv2.blur(weights, (MARGIN + 1, MARGIN + 1)) if len(boxes) else weights


def for_planes(weights: np.ndarray, picture: Picture) -> tuple[np.ndarray, ...]:
    return cv2.resize(weights, picture[0].shape[::-1]), weights, weights


class RunningBackground:
    """The recent mean of a fixed camera's frames, in levels of 8 bits."""

    def __init__(self, frames: Frames, rate: float) -> None:
        """It starts from the first seconds of these frames."""
        first = np.arange(min(len(frames), max(round(FIRST_SECONDS * rate), 1)))
        samples = [self.levels(frames[number]) for number in spread(first, FIRST_SAMPLES)]
        self.planes = [middle_mean(planes) for planes in zip(*samples)]
        self.restlessness = middle_mean([self.change(each) for each in samples])
        self.rates = min(1 / (MEMORY * rate), 1), min(1 / (RESTLESS_MEMORY * rate), 1)

    @staticmethod
    def levels(picture: Picture) -> Picture:
        scale = np.float32(1 / (1 << depth_of(picture) - 8))
        return tuple(plane * scale for plane in picture)

    def change(self, picture: Picture) -> np.ndarray:
        """Returns at chroma's size how far the picture is from the background around each place."""
        luma, *chroma = map(cv2.absdiff, picture, self.planes)
        return cv2.blur(reduce(np.maximum, chroma, shrunk(luma, 1)), (3, 3))

    def add(self, picture: Picture, objects: np.ndarray) -> Picture:
        """Takes in the next frame, but for its objects. Returns the background."""
        picture = self.levels(picture)
        change = self.change(picture)
        usual = OVER_RESTLESS * self.restlessness + LEAST_CHANGE
        passing = cv2.dilate((change - usual) / FULL_CHANGE, None).clip(self.rates[0], 1) * (objects < 1)
        self.restlessness += (np.minimum(change, usual) - self.restlessness) * (1 - objects) * self.rates[1]
        for mean, plane, share in zip(self.planes, picture, for_planes(passing, picture)):
            mean += (plane - mean) * share
        return tuple(self.planes)


def calmed_shot(frames: Frames, steps: np.ndarray, working_size: tuple[int, int], rate: float) -> Iterator[Picture]:
    corners = frame_corners(*working_size)
    moves = np.abs(transform(steps, corners) - corners).mean((1, 2))
    span = max(round(rate), 1) | 1
    is_moving = np.median(sliding_window_view(np.pad(moves, span // 2, "edge"), span), 1) > STILL_DISTANCE
    running = None
    scale = 1 << frames.depth - 8
    for number, picture in enumerate(frames):
        objects = object_weights(frames.boxes[number], picture[1].shape)
        if is_moving[number]:
            running = None
            blurs = zip(RunningBackground.levels(picture), (MOVING_BLUR, MOVING_BLUR / 2, MOVING_BLUR / 2))
            background = tuple(cv2.GaussianBlur(plane, (0, 0), sigma) for plane, sigma in blurs)
        else:
            running = running or RunningBackground(frames.part(number, len(frames)), rate)
            background = running.add(picture, objects)
        mixes = zip(picture, background, for_planes(objects, picture))
        yield tuple(
            (plane * share + calm * (scale * (1 - share)) + 0.5).astype(plane.dtype) for plane, calm, share in mixes
        )


def calmed(pyramid: Pyramid, shots: list[Shot], header: Header) -> tuple[Pyramid, list[Shot]]:
    """Returns the frames with a calm background, and the same shots of them. The shots must cover the frames."""
    full = pyramid.full
    store = FrameStore(*full.size, header.depth)
    for shot in shots:
        frames = pyramid.full_size(shot.frames).at_depth(header.depth)
        for picture in calmed_shot(frames, shot.steps, shot.frames.size, float(header.rate)):
            store.append(picture)
    pyramid = Pyramid(replace(full, store=store))
    spans = (shot.frames.span for shot in shots)
    return pyramid, [
        replace(shot, frames=pyramid.working.part(span.start, span.stop)) for shot, span in zip(shots, spans)
    ]
