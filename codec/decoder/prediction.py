"""The background of each frame, and the prediction made from it."""

from collections.abc import Callable, Sequence

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import LUMA_TAPS, Background, Overlay
from obvc.core.picture import Picture
from obvc.decoder.geometry import warps_of
from obvc.decoder.warping import ReadySprite, SpriteCache, warp_picture


def shaded(plane: np.ndarray, taps: Sequence[int]) -> np.ndarray:
    """Returns the plane with a frame's exposure and blur."""
    if not any(taps):
        return plane
    out = np.empty_like(plane)
    _kernels.shade(plane, taps, out)
    return out


def plane_taps(shading: Sequence[int]) -> list[Sequence[int]]:
    return [shading[:LUMA_TAPS], *((*shading[at : at + 2], 0, 0, 0, 0, 0) for at in (LUMA_TAPS, LUMA_TAPS + 2))]


def shade_picture(picture: Picture, shading: Sequence[int]) -> Picture:
    return tuple(map(shaded, picture, plane_taps(shading)))


def hide(picture: Picture, mask: np.ndarray, cell_log2: int) -> None:
    """Blurs the picture where the mask is set, so that no detail shows through an object."""
    if mask.any():
        scratch = np.empty(mask.shape, picture[0].dtype)
        for plane, log2 in zip(picture, (cell_log2, cell_log2 - 1, cell_log2 - 1)):
            _kernels.hide(plane, mask, log2, scratch)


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

    def __init__(self, background: Background, load: Callable[[int], Picture], width: int, height: int) -> None:
        """`load` gives a sprite's picture from its index."""
        self.size = width, height
        self.shown = background.shown
        self.places = np.zeros(len(self.shown), int)  # of each frame among those that show the same sprite
        self.warps = warps_of(background, width, height)
        for index, warps in enumerate(self.warps):
            self.places[self.shown == index] = np.arange(len(warps.corners))
        self.sprites = SpriteCache(background, load, width * height)
        self.still: tuple[object, Picture] = None, ()
        self.cover = Cover(background.overlays)

    def view(self, frame: int, sprite: ReadySprite) -> Picture:
        """Returns the frame's part of its sprite. A still camera is warped only once."""
        index = int(self.shown[frame])
        place = self.places[frame]
        warps = self.warps[index]
        if not warps.repeats[place]:
            return warp_picture(sprite.planes, warps.mesh(place), *self.size, sprite.warp)
        key = (index, warps.corners[place].tobytes(), warps.weights[place].tobytes())
        still = self.still
        if still[0] != key:
            self.still = still = key, warp_picture(sprite.planes, warps.mesh(place), *self.size, sprite.warp)
        return tuple(plane.copy() for plane in still[1])

    def luma(self, frame: int) -> np.ndarray:
        """Returns the first plane of the frame's background, without overlays."""
        index = int(self.shown[frame])
        place = self.places[frame]
        sprite = self.sprites.sprite_for(frame)
        plane = sprite.warp(sprite.planes[0], self.warps[index].mesh(place), self.size[::-1])
        return shaded(plane, self.warps[index].shading[place, :LUMA_TAPS].tolist())

    def predict(
        self, frame: int, mask: np.ndarray | None = None, cell_log2: int = 3, sprite: ReadySprite | None = None
    ) -> Picture:
        """Returns the frame's background, blurred where the mask, if there is one, is set."""
        index = int(self.shown[frame])
        place = int(self.places[frame])
        picture = shade_picture(
            self.view(frame, sprite or self.sprites.sprite_for(frame)), self.warps[index].shading[place].tolist()
        )
        if mask is not None:
            hide(picture, mask, cell_log2)
        self.cover(picture)
        return picture
