"""Puts the shots of each camera in a row, so that all later steps take them for one."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from obvc.analysis.motion.homography import chained
from obvc.analysis.motion.views import View, same_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import Shot
from obvc.bitstream import limits

SHORTEST_MATCHED = 4  # frames; shorter shots are flashes and transitions
REMEMBERED = 12  # cameras within a window that a shot is compared with, the latest first
MOST_VIEWS = 4  # of each of them
MOST_RETURNING = limits.OPEN_SUBSTREAMS - 1  # cameras; the other shots share one more substream


@dataclass(eq=False)
class CameraShots:
    """The shots of one camera within a window."""

    numbers: np.ndarray  # of its frames in the window
    steps: np.ndarray
    views: list[tuple[int, View]]  # with their places among its frames
    shots: int = 1

    @classmethod
    def of(cls, shot: Shot) -> "CameraShots":
        count = len(shot.frames)
        places = (0, count // 2, count - 1) if count >= SHORTEST_MATCHED else ()
        return cls(np.array(shot.frames.span), shot.steps, [(at, View(shot.frames.luma(at).copy())) for at in places])

    def step_from(self, later: "CameraShots") -> np.ndarray | None:
        """Returns the homography from a later take's first frame to this one's last, if the camera is the same."""
        for (place, view), (later_place, later_view) in product(self.views[::-1][:MOST_VIEWS], later.views[:2]):
            if (between := same_scene(later_view, view)) is not None:
                chain = chained(self.steps)
                return (
                    np.linalg.solve(chain[-1], chain[place])
                    @ between
                    @ np.linalg.inv(chained(later.steps)[later_place])
                )
        return None

    def extend(self, later: "CameraShots", step: np.ndarray) -> None:
        self.views += [(len(self.numbers) + place, view) for place, view in later.views]
        self.numbers = np.append(self.numbers, later.numbers)
        self.steps = np.concatenate([self.steps, step[None], later.steps[1:]])
        self.shots += 1


@dataclass(frozen=True, eq=False)
class CameraOrder:
    """A window's frames in a new order: those of each camera that returns, then the others."""

    order: np.ndarray  # for each frame, its number in the window
    pyramid: Pyramid
    shots: list[Shot]  # one for each camera
    views: list[list[View]]  # of each shot
    ends: list[int]  # where each returning camera's frames end


def by_camera(shots: list[Shot]) -> list[CameraShots]:
    """Joins each shot to the earlier ones of its camera."""
    cameras: list[CameraShots] = []
    for later in map(CameraShots.of, shots):
        full = sum(camera.shots > 1 for camera in cameras) == MOST_RETURNING
        known = [camera for camera in cameras if camera.views and (camera.shots > 1 or not full)]
        for camera in sorted(known, key=lambda camera: -camera.numbers[-1])[:REMEMBERED]:
            if (step := camera.step_from(later)) is not None:
                camera.extend(later, step)
                break
        else:
            cameras.append(later)
    return cameras


def group_by_camera(pyramid: Pyramid, shots: list[Shot]) -> CameraOrder:
    """Groups the shots, which must cover the window or be none."""
    cameras = sorted(by_camera(shots), key=lambda camera: camera.shots == 1)
    order = np.concatenate([camera.numbers for camera in cameras]) if cameras else np.arange(len(pyramid.full))
    pyramid = pyramid.reordered(order) if (np.diff(order) < 0).any() else pyramid
    edges = np.cumsum([0, *(len(camera.numbers) for camera in cameras)]).tolist()
    joined = [Shot(pyramid.working.part(*span), camera.steps) for camera, span in zip(cameras, pairwise(edges))]
    views = [[view for _, view in camera.views] for camera in cameras]
    return CameraOrder(
        order, pyramid, joined, views, [end for camera, end in zip(cameras, edges[1:]) if camera.shots > 1]
    )
