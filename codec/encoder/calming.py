"""Sends the background seldom, for `--tune objects`.

The objects' boxes follow the source in every frame. All else follows once a second, and only where it is visibly off.
So a burned-in clock stays right, and an object that the tracker missed still shows. Nothing is blurred.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import cv2
import numpy as np

from obvc.analysis.fixed_background import fixed_background
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import Shot
from obvc.bitstream.masks import grid_shape
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames, spread
from obvc.core.importance import Importance
from obvc.core.picture import Picture, at_depth, enlarged, narrowed
from obvc.core.store import FrameStore
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.holding import CELL_LOG2, HeldPicture

PERIOD = 1.0  # seconds between two looks at the background
LAG_SHARE = 0.2  # of lambda: the mean squared difference that a calm cell may stay behind the source
LARGEST_LAG = 6.0  # grey levels; someone in the dark differs by little more
MASKED_SHARE = 0.25  # of the contrast nearby, that is added; a recorder's key frames redraw every edge
LARGEST_MASKED = 13.0  # grey levels; a clock's digit changes by far more
OVER_UNREST = 3.5  # times its usual change, that a restless place may stay behind
WIDESPREAD = 0.08  # share of the frame's longer side that a restless place must span
NOISE_QUANTILE = 0.25  # of the cells, whose unrest is taken for the camera's noise
REACH = 4  # rows of cells above and below an object, in which its missed parts are looked for
FIRST_SECONDS = 2.0  # of a still camera, from which its first background and its unrest are known
CANDIDATES = 5  # frames, of which the emptiest gives the restless places of a background
CELL_AREA = 4**CELL_LOG2


def grown(cells: np.ndarray) -> np.ndarray:
    return cv2.dilate(cells.view(np.uint8), None).view(bool)


def touching(cells: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Returns those of the cells that are connected with a seed."""
    count, labels = cv2.connectedComponents((cells | seeds).view(np.uint8))
    return np.asarray(cells & (np.bincount(labels[seeds], minlength=count) > 0)[labels])


def widespread(values: np.ndarray) -> np.ndarray:
    """Returns a map of cells without its small peaks, which may be a clock or someone who lingers."""
    side = round(WIDESPREAD * max(values.shape)) | 1
    return cv2.morphologyEx(values, cv2.MORPH_OPEN, np.ones((side, side), np.uint8), borderValue=0)


def restless_cells(importance: Importance, shape: tuple[int, ...]) -> np.ndarray:
    """Marks leaves and water with their gaps and their rim: wide places that change more than noise explains."""
    unrest = importance.unrest_on(shape)
    noise = min(float(np.quantile(unrest, NOISE_QUANTILE)), LARGEST_LAG)
    return grown(widespread(grown(unrest > 2 * noise + 1).view(np.uint8)).view(bool))


def variances(luma: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Returns that of each cell."""
    means = enlarged(cv2.resize(luma, shape[::-1], interpolation=cv2.INTER_AREA), CELL_LOG2, luma.shape)
    return cell_errors(luma, np.ascontiguousarray(means), CELL_LOG2).astype(np.float32) / CELL_AREA


def tolerated_errors(frame: Picture, importance: Importance, quality: Quality) -> np.ndarray:
    """Returns for each cell the sum of squared error that the background may have."""
    luma = narrowed(frame[0])
    shape = grid_shape(luma.shape[1], luma.shape[0], CELL_LOG2)
    calm = min(LAG_SHARE * quality.lambda_, LARGEST_LAG**2)
    masked = np.minimum(MASKED_SHARE * cv2.dilate(variances(luma, shape), None), LARGEST_MASKED**2)
    restless = np.square(OVER_UNREST * cv2.dilate(widespread(importance.unrest_on(shape)), None))
    return np.asarray(np.maximum(calm + masked, restless) * CELL_AREA)


class CalmPicture(HeldPicture):
    """A held picture that is strict with the objects and lenient with all else."""

    def __init__(self, start: Picture, quality: Quality) -> None:
        super().__init__(start, quality)
        self.period = max(round(PERIOD * quality.rate), 1)  # frames
        self.age = self.period  # frames since the last look at the whole picture
        self.tolerated = np.zeros(self.grid, np.float32)  # errors, as of that look
        self.is_calm = np.ones(self.grid, bool)
        self.attention = np.zeros(self.grid, int)  # frames for which a cell outside the boxes is still watched
        self.is_watched = np.zeros(self.grid, bool)  # until what an object has left there is cleared

    def stale_cells(self, frame: Picture, importance: Importance, at_once: bool) -> np.ndarray:
        if not importance.is_still:
            return np.ones(self.grid, bool)
        self.age += 1
        self.attention -= 1
        in_boxes = grown(importance.in_boxes(self.grid, CELL_LOG2))
        self.is_watched |= in_boxes
        is_due = at_once or self.age >= self.period
        if not (is_due or self.is_watched.any()):
            return np.zeros(self.grid, bool)
        errors = self.look(frame, importance) if is_due else self.errors(frame, self.watched_rows())
        is_off = errors > self.tolerated
        is_attached = touching(is_off, self.is_watched)  # an arm or a shadow, which a box may miss
        self.attend(is_attached & ~in_boxes)
        is_wanted = self.is_watched | (is_off if is_due else is_attached)
        excess = np.maximum(errors / self.allowed(self.is_watched) - 1, 0) * is_wanted
        cells = self.worth_showing(excess, self.is_watched, is_due)
        if cells.any() or not excess.any():
            self.is_watched = in_boxes | (self.attention > 0)
        return cells

    def look(self, frame: Picture, importance: Importance) -> np.ndarray:
        """Returns the errors of all cells."""
        self.age = 0
        self.tolerated = tolerated_errors(frame, importance, self.quality)
        self.is_calm = ~restless_cells(importance, self.grid)
        return self.errors(frame)

    def watched_rows(self) -> slice:
        _, top, _, height = cv2.boundingRect(self.is_watched.view(np.uint8))
        return slice(max(top - REACH, 0), top + height + REACH)

    def attend(self, cells: np.ndarray) -> None:
        """Watches those of the cells that are calm as if they were in a box, for one period."""
        cells = grown(cells & self.is_calm)
        self.attention[cells] = self.period
        self.is_watched |= cells

    def foresee(self, frames: Frames) -> None:
        """Watches what will be off in the last of these frames and is in no box. It may be a missed object."""
        ways = np.logical_or.reduce([each.in_boxes(self.grid, CELL_LOG2) for each in frames.importance])
        self.attend((self.errors(frames[len(frames) - 1]) > self.tolerated) & ~grown(ways))


def sharp_background(frames: Frames) -> Picture:
    """Returns a fixed camera's background with 10 bits. Where a mean would blur leaves, it has those of one frame."""
    background = fixed_background(frames)
    shape = grid_shape(*frames.size, CELL_LOG2)
    numbers = spread(np.arange(len(frames)), CANDIDATES)
    number = min(numbers, key=lambda each: frames.importance[each].in_boxes(shape, CELL_LOG2).sum())
    importance = frames.importance[number]
    cells = restless_cells(importance, shape) & ~importance.in_boxes(shape, CELL_LOG2)
    for mean, plane, log2 in zip(background, frames.at_depth(10)[number], (CELL_LOG2, CELL_LOG2 - 1, CELL_LOG2 - 1)):
        np.copyto(mean, plane, where=enlarged(cells, log2, mean.shape))
    return background


def with_later_unrest(frames: Frames, delay: int) -> Frames:
    """Unrest is a mean over the past, so that of a later frame says more about this one."""
    later = [*frames.importance[delay:], *[frames.importance[-1]] * delay]
    return replace(frames, importance=[replace(own, unrest=each.unrest) for own, each in zip(frames.importance, later)])


def calmed_frames(frames: Frames, coding: Coding) -> Iterator[Picture]:
    """Yields the frames of a shot as a calm picture follows them. Each is valid only until the next."""
    settling = max(round(FIRST_SECONDS * coding.quality.rate), 1)
    for is_still, same in groupby(range(len(frames)), lambda number: frames.importance[number].is_still):
        run = list(same)
        part = frames.part(run[0], run[-1] + 1)
        if not is_still:
            yield from part
            continue
        part = with_later_unrest(part, settling)
        picture = CalmPicture(at_depth(sharp_background(part.part(0, settling)), frames.depth), coding.quality)
        for number, frame in enumerate(part):
            picture.follow(frame, part.importance[number], at_once=number == 0)
            if picture.age == 0:
                picture.foresee(part.part(number, number + picture.period + 1))
            yield picture.planes


def calmed(pyramid: Pyramid, shots: list[Shot], coding: Coding) -> tuple[Pyramid, list[Shot]]:
    """Returns the frames with a calm background, and the same shots of them. The shots must cover the frames."""
    full = pyramid.full
    store = FrameStore(*full.size, coding.depth)
    for shot in shots:
        for picture in calmed_frames(pyramid.full_size(shot.frames).at_depth(coding.depth), coding):
            store.append(picture)
    pyramid = Pyramid(replace(full, store=store))
    spans = (shot.frames.span for shot in shots)
    return pyramid, [
        replace(shot, frames=pyramid.working.part(span.start, span.stop)) for shot, span in zip(shots, spans)
    ]
