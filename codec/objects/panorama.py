"""One picture of a shot's background, from its sprites."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from obvc.analysis.motion.homography import transform
from obvc.analysis.sprites.fitting import LEAST_SEEN, refit
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.overlays import lettering
from obvc.bitstream.header import Header
from obvc.core.picture import Picture
from obvc.media.colour.conversion import to_rgb, upright
from obvc.objects.surface import Surface

CLEARANCE = 2  # mask cells
CLEANING_ROUNDS = 4
CLEANING_VIEWS = 100
BAND = 256  # rows rendered at a time
SEAM_SHARPNESS = 12  # power of the weights for detail; exposure blends over the whole overlap
EXPOSURE_BLUR = 12  # pixels


def without_lettering(scene: Scene) -> Scene:
    return replace(scene, usable=scene.usable & ~lettering(scene.frames, scene.chain))


def cleaned(scene: Scene, model: Model) -> tuple[Model, np.ndarray]:
    """Fits the sprite again, well clear of the objects: a foot that rests does not move, but it is next to what does.

    Also returns where that was possible.
    """
    margin = np.ones((2 * CLEARANCE + 1,) * 2, np.uint8)
    scene = replace(scene, masks=np.array([cv2.dilate(mask.view(np.uint8), margin) for mask in scene.masks], bool))
    model = model.reopened()
    for _ in range(CLEANING_ROUNDS):
        seen = refit(scene, model, CLEANING_VIEWS)
    return model, cv2.blur(seen, (3, 3)) > LEAST_SEEN


def depth_inside(scene: Scene, model: Model, clean: np.ndarray) -> np.ndarray:
    """Returns how far each sprite pixel is from the edge of what frames saw clearly; 0 if none covered it."""
    covered = np.zeros(model.planes[0].shape, np.uint8)
    rows, columns = (np.flatnonzero(scene.usable.any(axis))[[0, -1]] + (1, -1) for axis in (1, 0))
    corners = np.array([(columns[x], rows[y]) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
    for quad in transform(model.frame_to_sprite, corners):
        cv2.fillConvexPoly(covered, quad.round().astype(np.int32), 1)
    return cv2.distanceTransform(np.pad(covered & clean, 1), cv2.DIST_L2, 3)[1:-1, 1:-1] + covered


def on_surface(
    surface: Surface, ray_to_sprite: np.ndarray, image: np.ndarray, depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a sprite's image and depth as they lie on the surface."""
    views = []
    depths = []
    for top in range(0, surface.size[1], BAND):
        at = surface.rays(range(top, min(top + BAND, surface.size[1]))) @ ray_to_sprite.T
        places = (
            np.where(at[..., 2:] > 0, at[..., :2] / np.maximum(at[..., 2:], 1e-12), -9)
            .clip(-9, 30_000)
            .astype(np.float32)
        )
        views.append(cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))
        depths.append(cv2.remap(depth, places, None, cv2.INTER_LINEAR))
    return np.vstack(views), np.vstack(depths)


def joined(canvas: np.ndarray, depth: np.ndarray, view: np.ndarray, view_depth: np.ndarray) -> None:
    """Lays a view on the canvas. Detail changes over at a seam, so nothing is doubled; exposure changes gradually."""
    both = (depth > 0) & (view_depth > 0)
    canvas[depth == 0] = view[depth == 0]
    if both.any():
        left, top, width, height = cv2.boundingRect(both.view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
        inside = both[box][..., None].astype(np.float32)
        difference = view[box].astype(np.float32) - canvas[box]
        coverage = cv2.GaussianBlur(inside, (0, 0), EXPOSURE_BLUR).reshape(inside.shape)
        exposure = cv2.GaussianBlur(difference * inside, (0, 0), EXPOSURE_BLUR) / (coverage + 1e-6)
        share = (view_depth[box] / (view_depth[box] + depth[box] + 1e-6))[..., None]
        seam = share**SEAM_SHARPNESS / (share**SEAM_SHARPNESS + (1 - share) ** SEAM_SHARPNESS)
        canvas[box] = (canvas[box] + inside * (share * exposure + seam * (difference - exposure)) + 0.5).clip(0, 255)
    np.maximum(depth, view_depth, out=depth)


def painted(scene: Scene, surface: Surface, image_of: Callable[[Picture], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the scene's background on a surface, in the three channels of `image_of`, and where the camera looked."""
    canvas = np.zeros((*surface.size[::-1], 3), np.uint8)
    depth = np.zeros(surface.size[::-1], np.float32)
    for model, clean in (cleaned(scene, model) for model in scene.models):
        ray_to_sprite = model.frame_to_sprite[0] @ np.linalg.inv(surface.frame_to_ray[model.numbers[0]])
        view = on_surface(surface, ray_to_sprite, image_of(model.picture()), depth_inside(scene, model, clean))
        joined(canvas, depth, *view)
    return canvas, depth >= 0.5


def panorama(scene: Scene, header: Header) -> np.ndarray:
    """Returns the scene's background as RGBA, transparent where the camera never looked."""
    canvas, seen = painted(
        without_lettering(scene), Surface(scene.chain, scene.frames.size), partial(to_rgb, header=header)
    )
    left, top, width, height = cv2.boundingRect(seen.view(np.uint8))
    image = np.dstack([canvas * seen[..., None], seen * np.uint8(255)])
    return upright(image[top : top + height, left : left + width], header)
