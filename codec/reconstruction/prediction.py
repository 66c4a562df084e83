"""The background of each frame, and the prediction made from it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .. import _kernels
from ..bitstream.background import LUMA_TAPS, Background, Overlay
from ..picture import Picture, blank
from .geometry import warps_of


def doubled(plane: np.ndarray) -> np.ndarray:
    out = np.empty((2 * plane.shape[0], 2 * plane.shape[1]), np.uint8)
    _kernels.upsample(plane, out)
    return out


def warp_picture(sprite: Picture, mesh: np.ndarray, width: int, height: int) -> Picture:
    """`sprite` has doubled planes."""
    picture = blank(width, height)
    chroma_mesh = mesh[::2, ::2] >> 1
    for source, nodes, plane in zip(sprite, (mesh, chroma_mesh, chroma_mesh), picture):
        _kernels.warp(source, nodes, plane)
    return picture


def shaded(plane: np.ndarray, taps: Sequence[int]) -> np.ndarray:
    if not any(taps):
        return plane
    out = np.empty_like(plane)
    _kernels.shade(plane, taps, out)
    return out


def shade_picture(picture: Picture, shading: Sequence[int]) -> Picture:
    u, v = ((*shading[at : at + 2], 0, 0, 0, 0, 0) for at in (LUMA_TAPS, LUMA_TAPS + 2))
    return tuple(map(shaded, picture, (shading[:LUMA_TAPS], u, v)))


def hide(picture: Picture, mask: np.ndarray, cell_bits: int) -> None:
    """Blurs the picture where the mask is set, so that no detail shows through an object."""
    if mask.any():
        scratch = np.empty(mask.shape, np.uint8)
        for plane, bits in zip(picture, (cell_bits, cell_bits - 1, cell_bits - 1)):
            _kernels.hide(plane, mask, bits, scratch)


class Cover:
    """Lays overlays on pictures."""

    def __init__(self, overlays: Sequence[Overlay]) -> None:
        self.steps: list[tuple[int, np.ndarray, int]] = []
        for overlay in overlays:
            chroma = np.ascontiguousarray(overlay.opacity[::2, ::2])
            self.steps += zip(range(3), (overlay.opacity, chroma, chroma), overlay.colour)

    def __call__(self, picture: Picture) -> None:
        for plane, opacity, level in self.steps:
            _kernels.cover(picture[plane], opacity, level)


class Predictor:
    """Cuts the frames of one segment out of its decoded sprites. Threads may share one."""

    def __init__(self, background: Background, pictures: Sequence[Picture], width: int, height: int) -> None:
        self.size = width, height
        self.shown = background.shown
        self.places = np.zeros(len(self.shown), int)  # of each frame among those that show the same sprite
        self.warps = warps_of(background, width, height)
        for index, warps in enumerate(self.warps):
            self.places[self.shown == index] = np.arange(len(warps.corners))
        self.doubled = lru_cache(2)(lambda index: tuple(map(doubled, pictures[index])))
        self.cover = Cover(background.overlays)

    def predict(self, frame: int, mask: np.ndarray | None = None, cell_bits: int = 3) -> Picture:
        """Without a mask, this is the frame's background."""
        index = int(self.shown[frame])
        picture = warp_picture(self.doubled(index), self.warps[index].mesh(self.places[frame]), *self.size)
        picture = shade_picture(picture, self.warps[index].shading[self.places[frame]].tolist())
        if mask is not None:
            hide(picture, mask, cell_bits)
        self.cover(picture)
        return picture
