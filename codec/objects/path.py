"""The camera's path through a substream, as far as its stream tells."""

import numpy as np

from obvc.analysis.motion.homography import chained, is_plausible
from obvc.bitstream.substream import Substream
from obvc.decoder.geometry import MESH_UNITS, UNIT, node_to_sprite, warps_of

NEIGHBOURS = 2  # steps on each side that stand in for the step between two sprites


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


def camera_chain(substream: Substream, size: tuple[int, int]) -> np.ndarray:
    """Returns each frame's homography to the first. Across a change of sprite, the motion is taken to carry on."""
    if substream.background is None:
        return np.tile(np.eye(3), (substream.frames, 1, 1))
    warps = frame_to_sprite(corner_points(substream, size), size)
    shown = substream.background.shown
    steps = np.concatenate([np.eye(3)[None], np.linalg.pinv(warps[:-1]) @ warps[1:]])
    within = np.append(False, shown[1:] == shown[:-1]) & [is_plausible(step, *size) for step in steps]
    steps[within] /= steps[within, 2:, 2:]
    for index in np.flatnonzero(~within):
        near = slice(max(index - NEIGHBOURS, 0), index + NEIGHBOURS + 1)
        steps[index] = steps[near][within[near]].mean(0) if within[near].any() else np.eye(3)
    return chained(steps)
