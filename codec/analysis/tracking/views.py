"""The frames as the detector sees them: small, about a dozen a second, and with the camera's motion."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np

from obvc.analysis.images import shrunk, stretching
from obvc.analysis.motion.following import IDENTITY, CameraFollower
from obvc.analysis.motion.homography import frame_corners, transform
from obvc.core.frames import Frames

VIEW_AREA = 140_000  # pixels, at most
LEAST_SHAKE, LARGEST_SHAKE = 0.3, 4.0  # pixels
VIEW_RATE = 12.5  # views a second, about
LIVE_VIEW_RATE = 7.5
GLIMPSE_AREA = 5000  # samples of a frame that is not viewed
GLIMPSE_CHANGE = 20  # grey levels
FEWEST_GLIMPSED = 3  # samples


@dataclass(frozen=True, eq=False)
class View:
    """One frame that is searched for objects."""

    frame: int  # counted from the first of all windows
    seconds: float  # since the view before
    image: np.ndarray  # Y, U and V as channels
    step: np.ndarray | None  # homography to the view before; None at the start of a shot
    shift: np.ndarray | None = None  # from a steadied view's middle to its frame's

    def in_frame(self, box: np.ndarray) -> np.ndarray:
        """Returns where a box lay before the view was steadied."""
        return box if self.shift is None else box + np.tile(self.shift, 2)


def view_size(size: tuple[int, int]) -> tuple[int, int]:
    factor = math.ceil(math.sqrt(math.prod(size) / VIEW_AREA))
    return -(-size[0] // factor), -(-size[1] // factor)


def resized(plane: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Halves the plane while it can, which is much quicker than averaging over larger squares."""
    while plane.shape[1] >= 2 * size[0] and plane.shape[0] >= 2 * size[1]:
        plane = shrunk(plane, 1)
    return plane if plane.shape == size[::-1] else cv2.resize(plane, size)


def glimpse_of(luma: np.ndarray) -> np.ndarray:
    step = max(round(math.sqrt(luma.size / GLIMPSE_AREA)), 1)
    return luma[::step, ::step].copy()


def hides_a_passer(first: np.ndarray, between: list[np.ndarray], last: np.ndarray) -> bool:
    """Whether a glimpse shows something solid in a place where the views before and after it have nothing."""
    is_changing = cv2.dilate(cv2.absdiff(first, last), np.ones((5, 5), np.uint8)) > GLIMPSE_CHANGE
    for glimpse in between:
        change = cv2.erode(cv2.absdiff(glimpse, first), np.ones((2, 2), np.uint8))
        if np.count_nonzero(change[~is_changing] > GLIMPSE_CHANGE) >= FEWEST_GLIMPSED:
            return True
    return False


def frames_to_view(frames: Frames, stride: int) -> set[int]:
    """Returns evenly spaced frames, with the first and the last, and all in which something passes between them."""
    chosen = {*range(0, len(frames), stride), len(frames) - 1}
    if stride > 1:
        glimpses = [glimpse_of(frames.luma(index)) for index in range(len(frames))]
        for first, last in pairwise(sorted(chosen)):
            if hides_a_passer(glimpses[first], glimpses[first + 1 : last], glimpses[last]):
                chosen.update(range(first, last))
    return chosen


class Viewer:
    """Turns the frames of one window after another into views."""

    def __init__(self, view_rate: float = VIEW_RATE, follows_all: bool = True) -> None:
        """With `follows_all`, the camera is also followed through the frames between two views."""
        self.view_rate = view_rate
        self.follows_all = follows_all
        self.camera: CameraFollower | None = None
        self.steps: list[np.ndarray | None] = []  # of each frame since they were last taken, in its own pixels
        self.last: View | None = None
        self.shake = IDENTITY  # from the last frame to its view

    def views(self, frames: Frames, start: int, rate: float) -> Iterator[View]:
        """Yields views of some frames, among them the first and the last."""
        chosen = frames_to_view(frames, max(round(rate / self.view_rate), 1))
        size = view_size(frames.size)
        before = -1
        since: np.ndarray | None = IDENTITY  # from this frame to that of the last view
        for index, picture in enumerate(frames):
            is_viewed = index in chosen
            if not (is_viewed or self.follows_all):
                self.steps.append(IDENTITY)
                continue
            luma = resized(picture[0], size)
            step = self.step(luma, frames.size)
            if since is not None and step is not IDENTITY:
                since = None if step is None else since @ step
            if is_viewed:
                image = cv2.merge([luma, *(resized(plane, size) for plane in picture[1:3])])
                self.last = self.steadied(View(start + index, (index - before) / rate, image, since))
                yield self.last
                before, since = index, IDENTITY

    def step(self, luma: np.ndarray, frame_size: tuple[int, int]) -> np.ndarray | None:
        """Returns the camera's step to the picture before, and notes it in the frame's own pixels."""
        luma = luma.copy()  # the follower keeps it beyond the batch
        step = self.camera.step(luma) if self.camera else None
        self.camera = self.camera or CameraFollower(luma)
        if step is None or step is IDENTITY:
            self.steps.append(step)
        else:
            to_frame = stretching(*np.divide(frame_size, luma.shape[::-1]))
            self.steps.append(to_frame @ step @ np.linalg.inv(to_frame))
        return step

    def take_steps(self) -> list[np.ndarray | None]:
        steps, self.steps = self.steps, []
        return steps

    def steadied(self, view: View) -> View:
        """Undoes a small motion. Else the background would have to follow it, and each resampling blurs that."""
        if view.step is None or self.last is None:
            self.shake = IDENTITY
            return view
        shake = self.shake @ view.step
        size = view.image.shape[1], view.image.shape[0]
        corners = frame_corners(*size)
        moves = corners - transform(shake, corners)
        if np.abs(moves).max() > LARGEST_SHAKE:
            self.shake = IDENTITY
            return replace(view, step=shake)
        self.shake = shake
        if np.abs(moves).max() < LEAST_SHAKE:
            return replace(view, step=IDENTITY)
        image = cv2.warpPerspective(view.image, shake, size, self.last.image.copy(), borderMode=cv2.BORDER_TRANSPARENT)
        return replace(view, image=image, step=IDENTITY, shift=moves.mean(0))


def camera_steps(frames: Frames) -> list[np.ndarray | None]:
    """Returns the `steps` of a window, for work that needs no objects."""
    viewer = Viewer()
    for frame in frames:
        viewer.step(resized(frame[0], view_size(frames.size)), frames.size)
    return viewer.take_steps()
