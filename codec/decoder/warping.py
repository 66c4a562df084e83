"""Cuts frames out of sprites, at a cost in time and memory that follows from the size of the frames."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import Background
from obvc.core.picture import Picture, plane_shapes

# Doubling a whole sprite makes each sample cheap. Without it, the same values are worked out sample by sample.
DOUBLING_GAIN = 32  # sprite pixels that can be doubled in the time of one sample without
DOUBLED_AREA = 12_000_000  # sprite pixels that may be held doubled at one time, at 6 samples each
DOUBLED_FRAMES = 16  # and this many frame areas more


Warp = Callable[[np.ndarray, np.ndarray, tuple[int, ...]], np.ndarray]


def doubled(plane: np.ndarray) -> np.ndarray:
    out = np.empty((2 * plane.shape[0], 2 * plane.shape[1]), plane.dtype)
    _kernels.upsample(plane, out)
    return out


def warped(source: np.ndarray, mesh: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Samples a doubled plane through a mesh."""
    out = np.empty(shape, source.dtype)
    _kernels.warp(source, mesh, out)
    return out


def warped_undoubled(plane: np.ndarray, mesh: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Returns the same as `warped(doubled(plane), mesh, shape)`."""
    out = np.empty(shape, plane.dtype)
    _kernels.warp_undoubled(plane, mesh, out)
    return out


def warp_picture(sprite: Picture, mesh: np.ndarray, width: int, height: int, warp: Warp = warped) -> Picture:
    chroma_mesh = mesh[::2, ::2] >> 1
    return tuple(map(warp, sprite, (mesh, chroma_mesh, chroma_mesh), plane_shapes(width, height)))


@dataclass(frozen=True, eq=False)
class ReadySprite:
    """A decoded sprite, and the function that samples it."""

    planes: Picture
    warp: Warp
    doubled_area: int  # of the sprite if its planes are doubled, else 0


class SpriteCache:
    """Holds each sprite of a segment from the first frame that needs it to the last. Threads may share one."""

    def __init__(self, background: Background, load: Callable[[int], Picture], frame_area: int) -> None:
        self.shown = background.shown
        self.load = load
        self.frame_area = frame_area
        self.last_frames = {index: frame for frame, index in enumerate(self.shown.tolist())}
        self.held: dict[int, ReadySprite] = {}
        self.lock = threading.Lock()

    def sprite_for(self, frame: int) -> ReadySprite:
        """Returns the sprite that a frame shows, and lets go of those that no later frame does."""
        index = int(self.shown[frame])
        with self.lock:
            if index not in self.held:
                self.held = {other: each for other, each in self.held.items() if self.last_frames[other] > frame}
                self.held[index] = self.make_ready(index)
            return self.held[index]

    def make_ready(self, index: int) -> ReadySprite:
        """Decodes a sprite, and doubles it if there is room and enough frames will repay that."""
        picture = self.load(index)
        area = picture[0].size
        samples = int(np.count_nonzero(self.shown == index)) * self.frame_area
        room = DOUBLED_AREA + DOUBLED_FRAMES * self.frame_area - sum(each.doubled_area for each in self.held.values())
        if area > min(room, DOUBLING_GAIN * samples):
            return ReadySprite(picture, warped_undoubled, 0)
        return ReadySprite(tuple(map(doubled, picture)), warped, area)
