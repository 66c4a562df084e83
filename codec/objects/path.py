"""The camera's path through a shot, as far as the stored warps tell."""

from bisect import bisect_right
from contextlib import suppress
from functools import cached_property

import numpy as np

from obvc.analysis.motion.camera import turning_camera
from obvc.analysis.motion.homography import chained, is_plausible
from obvc.bitstream.substream import MODE_SYNTAX, Substream
from obvc.decoder.geometry import MESH_UNITS, UNIT, node_to_sprite, warps_of
from obvc.decoder.stream import Stream

NEIGHBOURS = 2  # steps on each side that stand in for the step between two sprites

Pose = tuple[float, ...]  # pan, tilt and roll in degrees, and the focal length in pixels


def corner_points(substream: Substream, size: tuple[int, int]) -> np.ndarray:
    """Returns the corners in sprite pixels, as frame, corner, axis."""
    if substream.background is None:  # a key sprite is the frame itself
        return np.tile(np.array([(0, 0), (1, 0), (0, 1), (1, 1)], float) * size, (substream.frames, 1, 1))
    corners = np.empty((substream.frames, 4, 2))
    for index, warps in enumerate(warps_of(substream.background, *size)):
        corners[substream.background.shown == index] = warps.corners / UNIT
    return corners


def frame_to_sprite(corners: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Returns the homographies that the corner points stand for."""
    matrices = np.array(
        [node_to_sprite(points, *size) for points in np.round(corners * UNIT).astype(int).tolist()], float
    )
    matrices = matrices.reshape(-1, 3, 3) / MESH_UNITS
    return matrices / np.maximum(matrices[:, 2:, 2:], 1)


def chain_of(warps: np.ndarray, sprites: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Returns each frame's homography to the first. Across a change of sprite, the motion is taken to carry on."""
    steps = np.concatenate([np.eye(3)[None], np.linalg.pinv(warps[:-1]) @ warps[1:]])
    within = np.append(False, sprites[1:] == sprites[:-1]) & [is_plausible(step, *size) for step in steps]
    steps[within] /= steps[within, 2:, 2:]
    for index in np.flatnonzero(~within):
        near = slice(max(index - NEIGHBOURS, 0), index + NEIGHBOURS + 1)
        steps[index] = steps[near][within[near]].mean(0) if within[near].any() else np.eye(3)
    return chained(steps)


def camera_chain(substream: Substream, size: tuple[int, int]) -> np.ndarray:
    if substream.background is None:
        return np.tile(np.eye(3), (substream.frames, 1, 1))
    return chain_of(frame_to_sprite(corner_points(substream, size), size), substream.background.shown, size)


def poses_of(chain: np.ndarray, size: tuple[int, int]) -> list[Pose | None]:
    """Returns each frame's pose if the motion reveals it. Valid warps need not be a camera's."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if camera := turning_camera(chain, size):
            return list(map(tuple, np.column_stack([np.degrees(camera.angles), camera.focal_lengths]).tolist()))
    return [None] * len(chain)


class ShotPaths:
    """Follows the camera through each shot: the frames in a row that have one camera, and warped sprites."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.shot = range(0)  # the one that was asked about last
        self.poses: list[Pose | None] = []

    @cached_property
    def shots(self) -> list[range]:
        """A file that does not tell its cameras has a shot for each run of a substream."""
        runs = []
        for facts in self.stream.facts(self.stream.reader.segments):
            if MODE_SYNTAX[facts.mode].has_background:
                runs += [
                    (run.start, run.stop, camera)
                    for camera, own in (facts.cameras or {0: facts.runs}).items()
                    for run in own
                ]
        shots: list[range] = []
        latest = 0
        for start, stop, camera in sorted(runs):
            goes_on = shots and camera and camera == latest and shots[-1].stop == start
            shots.append(range(shots.pop().start if goes_on else start, stop))
            latest = camera
        return shots

    def pose_at(self, frame: int) -> Pose | None:
        if frame not in self.shot:
            shot = next(iter(self.shots[bisect_right(self.shots, frame, key=lambda each: each.stop) :]), range(0))
            if frame not in shot:
                return None
            self.poses, self.shot = poses_of(self.chain(shot), self.stream.size), shot
        return self.poses[frame - self.shot.start]

    def chain(self, shot: range) -> np.ndarray:
        size = self.stream.size
        corners, sprites = [], []
        for entry in self.stream.entries(shot):
            with self.stream.at(entry):
                segment = self.stream.segments.whole(entry)
            points = [corner_points(each, size) for each in segment.substreams]
            for index in range(max(shot.start - entry.start, 0), min(shot.stop - entry.start, entry.frames)):
                owner, picture = segment.owners[index], segment.pictures[index]
                background = segment.substreams[owner].background
                corners.append(points[owner][picture])
                sprites.append(background.sprites[background.shown[picture]].id if background else -1)
        return chain_of(frame_to_sprite(np.array(corners), size), np.array(sprites), size)
