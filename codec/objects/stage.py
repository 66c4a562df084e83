"""A shot's panorama as a stage, on which its frames or its objects are put in their places."""

from collections.abc import Iterable
from functools import partial

import cv2
import numpy as np

from obvc.analysis.images import packed
from obvc.analysis.motion.homography import bounds
from obvc.analysis.sprites.model import Scene
from obvc.core.picture import GREY, Picture
from obvc.objects.panorama import painted, without_lettering
from obvc.objects.surface import Surface

FEATHER = 0.012  # of the frame's width, over which a frame fades into the background
OVERLAY_MARGIN = 3  # pixels
OUTLINE = np.linspace(0, 1, 5)  # places along each side of a rectangle, which a cylinder bends
LEAST_DIFFERENCE, FULL_DIFFERENCE = 10, 22  # grey levels from the background, between which an object fades in
CHANNEL_WEIGHTS = np.array([1, 1.5, 1.5], np.float32)
CLOSING = 0.006  # of the frame's width; gaps in an object that are closed
HEAT_BLUR = 0.012  # likewise
HEAT_OPACITY = 0.85

Region = tuple[slice, slice]


class Stage:
    """Its images have Y, U and V as channels. It holds no frame, so the scene can be let go."""

    def __init__(self, scene: Scene, area: float, black: int) -> None:
        """`area` is the most pixels that it may have, and `black` the luma of what the camera never saw."""
        scene = without_lettering(scene)
        self.surface = Surface(scene.chain, scene.frames.size, area)
        self.frame_size = scene.frames.size
        background, seen = painted(scene, self.surface, partial(packed, halvings=0))
        background[~seen] = black, GREY, GREY
        self.background = background
        usable = cv2.erode(scene.usable, None, iterations=OVERLAY_MARGIN)
        depth = cv2.distanceTransform(np.pad(usable, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
        self.opacity = (255 * depth / (FEATHER * self.frame_size[0])).clip(0, 255).astype(np.uint8)

    def region_of(self, index: int, edges: tuple[int, int, int, int]) -> Region:
        """Returns the part of the stage that holds a rectangle of a frame."""
        left, top, right, bottom = edges
        points = np.stack(np.meshgrid(left + OUTLINE * (right - left), top + OUTLINE * (bottom - top)), -1)
        left, top, right, bottom = bounds(self.surface.from_frame(index, points.reshape(-1, 2)), self.surface.size)
        return np.s_[top : max(bottom, top + 1), left : max(right, left + 1)]

    def placed(self, index: int, region: Region, *images: np.ndarray) -> list[np.ndarray]:
        """Returns images of a frame's size as they lie in a region. The last is 0 outside the frame."""
        rows, columns = (range(side)[part] for side, part in zip(self.surface.size[::-1], region))
        at = cv2.transform(self.surface.rays(rows, columns), np.linalg.inv(self.surface.frame_to_ray[index]))
        places = np.where(at[..., 2:] > 0, at[..., :2] / np.maximum(at[..., 2:], 1e-12), -9).clip(-9, 30_000)
        places = places.astype(np.float32)
        views = [
            cv2.remap(each, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) for each in images[:-1]
        ]
        return [*views, cv2.remap(images[-1], places, None, cv2.INTER_LINEAR)]

    def with_frame(self, index: int, picture: Picture) -> np.ndarray:
        """Returns the stage with a frame in its place, at the frame's depth. Overlays such as a score are left out."""
        image = packed(picture, 0)
        canvas = self.background.copy() if image.dtype == np.uint8 else self.background * np.uint16(4)
        region = self.region_of(index, (0, 0, *self.frame_size))
        if canvas[region].size:
            view, opacity = self.placed(index, region, image, self.opacity)
            lay(canvas[region], view if image.dtype == np.uint8 else view.clip(0, 1023), opacity / np.float32(255))
        return canvas

    def objects_of(
        self, index: int, picture: Picture, where: np.ndarray
    ) -> tuple[Region, np.ndarray, np.ndarray] | None:
        """Returns a frame's objects in a region: their image and their opacity. `where` marks the pixels to look at."""
        where = np.minimum(where.view(np.uint8) * np.uint8(255), self.opacity)
        left, top, width, height = cv2.boundingRect(where)
        region = self.region_of(index, (left, top, left + width, top + height))
        if not (width and self.background[region].size):
            return None
        view, inside = self.placed(index, region, packed(picture, 0), where)
        difference = cv2.absdiff(view, self.background[region]).astype(np.float32) @ CHANNEL_WEIGHTS
        side = 2 * max(round(CLOSING * self.frame_size[0] / 2), 1) + 1
        difference = cv2.morphologyEx(cv2.GaussianBlur(difference, (3, 3), 0), cv2.MORPH_CLOSE, np.ones((side, side)))
        shares = ((difference - LEAST_DIFFERENCE) / (FULL_DIFFERENCE - LEAST_DIFFERENCE)).clip(0, 1)
        return region, view, shares * (inside / np.float32(255))

    def trails(self, moments: Iterable[tuple[int, Picture, np.ndarray]]) -> np.ndarray:
        """Returns the stage with the objects of some frames. Later ones cover earlier ones."""
        canvas = self.background.copy()
        for region, view, opacity in filter(None, (self.objects_of(*moment) for moment in moments)):
            lay(canvas[region], view, opacity)
        return canvas

    def heat(self, moments: Iterable[tuple[int, Picture, np.ndarray]]) -> np.ndarray:
        """Returns for each place, from 0 to 1, how much of the time an object was there."""
        heat = np.zeros(self.background.shape[:2], np.float32)
        for region, _, opacity in filter(None, (self.objects_of(*moment) for moment in moments)):
            heat[region] += opacity
        heat = cv2.GaussianBlur(heat, (0, 0), HEAT_BLUR * self.frame_size[0])
        return np.sqrt(heat / max(float(heat.max()), 1e-6))


def lay(canvas: np.ndarray, image: np.ndarray, opacity: np.ndarray) -> None:
    canvas[...] = canvas + opacity[..., None] * (image - canvas.astype(np.float32)) + 0.5


def with_heat(rgb: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Dims a picture, and lays a heat map on it that runs from purple through red to yellow."""
    colours = cv2.applyColorMap((60 + 195 * heat).astype(np.uint8), cv2.COLORMAP_INFERNO)[..., ::-1]
    dimmed = cv2.addWeighted(rgb, 0.5, cv2.cvtColor(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB), 0.25, 0)
    lay(dimmed, colours, HEAT_OPACITY * (2.5 * heat).clip(0, 1))
    return dimmed


def unpacked(image: np.ndarray) -> Picture:
    """Returns the planes of an image that has Y, U and V as channels."""
    luma, *chroma = cv2.split(image)
    size = [(side + 1) // 2 for side in luma.shape[::-1]]
    return luma, *(cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in chroma)


def fitted(image: np.ndarray, size: tuple[int, int], black: int) -> np.ndarray:
    """Returns an image in the middle of one of that size. It is shrunk if need be."""
    if (scale := min(size[0] / image.shape[1], size[1] / image.shape[0])) < 1:
        smaller = [max(int(side * scale), 1) for side in image.shape[1::-1]]
        image = cv2.resize(image, smaller, interpolation=cv2.INTER_AREA)
    across, down = size[0] - image.shape[1], size[1] - image.shape[0]
    colour = [level * (1 if image.dtype == np.uint8 else 4) for level in (black, GREY, GREY)]
    margins = down // 2, down - down // 2, across // 2, across - across // 2
    return cv2.copyMakeBorder(image, *margins, cv2.BORDER_CONSTANT, value=colour)
