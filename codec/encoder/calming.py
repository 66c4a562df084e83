"""Makes the background calmer and softer ahead of the encoder, for `--tune objects`.

It is never frozen. It follows the source within two seconds, and at once wherever it would else be further off
than that place's own restlessness explains. So what the detector misses still shows.
Where objects go, it stays sharp: else the texture coder would have to send its detail anew around each of them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obvc.analysis.fixed_background import middle_mean
from obvc.analysis.images import shrunk
from obvc.analysis.motion.homography import chained, is_still
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import Shot
from obvc.bitstream.header import Header
from obvc.core.frames import Frames, spread
from obvc.core.picture import Picture, depth_of
from obvc.core.store import FrameStore

MARGIN = 6  # pixels around a box that stay as they are, and as many over which that fades
MEMORY = 2.0  # seconds over which the background is averaged
SAMPLES = 16  # frames that show how restless each place is
OVER_RESTLESS = 4.0  # times a place's usual change, that the background may stay behind the source there
WIDESPREAD = 42  # pixels a side that restlessness must cover; a smaller spot may be someone who lingers
VISIT_SAMPLES, PATH_VISITS = 100, 3  # where so many of these frames have a box, one that is missed is likely too
LEAST_LAG = 1.0  # levels that it may stay behind anywhere
UNVISITED_BLUR = 1.5  # pixels, where a fixed camera sees no object in the whole shot
MOVING_BLUR = 3.0  # pixels, where the camera moves and frames cannot be averaged


def object_weights(boxes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Returns at chroma's size how far each sample belongs to an object, from 0 to 1."""
    weights = np.zeros(shape, np.float32)
    for left, top, right, bottom in ((boxes + np.array([-1, -1, 1, 1]) * (MARGIN + MARGIN // 2)) // 2).clip(0).tolist():
        weights[top : bottom + 1, left : right + 1] = 1
    return cv2.blur(weights, (MARGIN + 1, MARGIN + 1)) if len(boxes) else weights


def for_planes(weights: np.ndarray, picture: Picture) -> tuple[np.ndarray, ...]:
    return cv2.resize(weights, picture[0].shape[::-1]), weights, weights


def levels(picture: Picture) -> Picture:
    """Returns the planes as floats, on the scale of 8 bits."""
    scale = np.float32(1 / (1 << depth_of(picture) - 8))
    return tuple(plane * scale for plane in picture)


def distance(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> np.ndarray:
    """Returns at chroma's size how far two pictures are apart around each place."""
    luma, *chroma = map(cv2.absdiff, first, second)
    return cv2.blur(reduce(np.maximum, chroma, shrunk(luma, 1)), (3, 3))


def blurred(picture: Sequence[np.ndarray], sigma: float) -> Picture:
    return tuple(cv2.GaussianBlur(plane, (0, 0), sigma / step) for plane, step in zip(picture, (1, 2, 2)))


def mixed(first: Sequence[np.ndarray], second: Sequence[np.ndarray], shares: Sequence[np.ndarray]) -> Picture:
    """Returns so much of the first picture, and the rest of the second."""
    return tuple(other + (plane - other) * share for plane, other, share in zip(first, second, shares))


class RunningBackground:
    """The recent mean of a fixed camera's frames."""

    def __init__(self, frames: Frames, rate: float) -> None:
        samples = (frames.importance[number] for number in spread(np.arange(len(frames)), SAMPLES))
        restlessness = middle_mean([each.unrest_on(frames[0][1].shape) for each in samples])
        widespread = cv2.morphologyEx(restlessness, cv2.MORPH_OPEN, np.ones((WIDESPREAD // 2,) * 2, np.uint8))
        visits = sum(
            object_weights(frames.importance[number].boxes, widespread.shape)
            for number in spread(np.arange(len(frames)), VISIT_SAMPLES)
        )
        is_path = cv2.dilate(np.asarray(visits), np.ones((MARGIN,) * 2, np.uint8)) >= PATH_VISITS
        self.allowed = (
            OVER_RESTLESS * np.where(is_path, np.minimum(widespread, np.median(restlessness)) / 2, widespread)
            + LEAST_LAG
        )
        boxes = np.concatenate([each.boxes for each in frames.importance])
        self.is_visited = for_planes(object_weights(boxes, widespread.shape), frames[0])
        first = spread(np.arange(min(len(frames), math.ceil(MEMORY * rate / 4))), SAMPLES)
        self.planes = [middle_mean(planes) for planes in zip(*(levels(frames[number]) for number in first))]
        self.share = min(1 / (MEMORY * rate), 1)  # of each new frame

    def add(self, picture: Picture) -> Picture:
        """Takes in the next frame. Returns the background."""
        picture = levels(picture)
        excess = distance(picture, self.planes) / self.allowed - 1
        shares = cv2.dilate(excess, None).clip(self.share, 1)
        for mean, plane, share in zip(self.planes, picture, for_planes(shares, picture)):
            mean += (plane - mean) * share
        return mixed(self.planes, blurred(self.planes, UNVISITED_BLUR), self.is_visited)


def calmed_shot(frames: Frames, steps: np.ndarray, working_size: tuple[int, int], rate: float) -> Iterator[Picture]:
    chain = chained(steps)
    reach = max(round(rate / 2), 1)
    ends = ((max(number - reach, 0), min(number + reach, len(frames) - 1)) for number in range(len(frames)))
    has_moved = [not is_still(np.linalg.solve(chain[first], chain[last]), working_size) for first, last in ends]
    is_moving = np.median(sliding_window_view(np.pad(has_moved, reach, "edge"), 2 * reach + 1), 1) > 0
    running = None
    scale = 1 << frames.depth - 8
    for number, picture in enumerate(frames):
        objects = object_weights(frames.importance[number].boxes, picture[1].shape)
        if is_moving[number]:
            running = None
            background = blurred(levels(picture), MOVING_BLUR)
        else:
            running = running or RunningBackground(frames.part(number, len(frames)), rate)
            background = running.add(picture)
        planes = mixed(levels(picture), background, for_planes(objects, picture))
        yield tuple((plane * scale + 0.5).astype(picture[0].dtype) for plane in planes)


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
