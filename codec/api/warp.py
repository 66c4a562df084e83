"""Where a frame lies in its sprite."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from obvc.bitstream.substream import Substream


@dataclass(frozen=True, eq=False)
class Warp:
    """Where one frame lies in its sprite. Coordinates are those before any rotation for display."""

    sprite: int  # a key of Video.sprites
    corners: np.ndarray  # x and y of the frame's points (0, 0), (width, 0), (0, height), (width, height)
    homography: np.ndarray  # from frame to sprite
    angles: tuple[float, ...] | None  # pan, tilt and roll in degrees since the substream's first frame, where known
    focal_length: float | None  # pixels, where known


def segment_warps(substream: Substream, size: tuple[int, int]) -> list[Warp | None]:
    """Returns each frame's warp, with the camera's angles where the motion reveals them."""
    from obvc.analysis.motion.camera import turning_camera
    from obvc.objects.path import camera_chain, corner_points, frame_to_sprite

    if not substream.sprites:
        return [None] * substream.frames
    shown = substream.background.shown if substream.background else [0] * substream.frames
    names = [substream.sprites[index].id for index in shown]
    corners = corner_points(substream, size)
    angles = list[Any]([None] * len(names))
    lengths = [None] * len(names)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # valid warps need not be a camera's
        if camera := turning_camera(camera_chain(substream, size), size):
            angles = list(map(tuple, np.degrees(camera.angles).tolist()))
            lengths = camera.focal_lengths.tolist()
    return list(map(Warp, names, corners, frame_to_sprite(corners, size), angles, lengths))
