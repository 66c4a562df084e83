"""The frames as the detector sees them: small, about a dozen a second, and with the camera's motion."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.motion.homography import frame_corners, transform
from obvc.analysis.tracking.camera import IDENTITY, CameraFollower
from obvc.core.frames import Frames
from obvc.core.picture import Picture

VIEW_AREA = 140_000  # pixels, at most
LEAST_SHAKE, LARGEST_SHAKE = 0.3, 4.0  # pixels
VIEW_RATE = 12.5  # views a second, about
LIVE_VIEW_RATE = 7.5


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


class Viewer:
    """Turns the frames of one window after another into views."""

    def __init__(self, view_rate: float = VIEW_RATE) -> None:
        self.view_rate = view_rate
        self.camera: CameraFollower | None = None
        self.last: View | None = None
        self.shake = IDENTITY  # from the last frame to its view

    def views(self, frames: Frames, start: int, rate: float) -> Iterator[View]:
        """Yields views of evenly spaced frames, among them the first and the last."""
        stride = max(round(rate / self.view_rate), 1)
        before = -1
        for index in [*range(0, len(frames) - 1, stride), len(frames) - 1]:
            yield self.view(frames[index], start + index, (index - before) / rate)
            before = index

    def view(self, picture: Picture, frame: int, seconds: float) -> View:
        size = view_size((picture[0].shape[1], picture[0].shape[0]))
        planes = [resized(plane, size) for plane in picture[:3]]
        luma = planes[0].copy()  # the camera keeps it beyond the window
        step = self.camera.step(luma) if self.camera else None
        self.camera = self.camera or CameraFollower(luma)
        self.last = self.steadied(View(frame, seconds, cv2.merge(planes), step))
        return self.last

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
