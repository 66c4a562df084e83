"""Moves a finished model onto the plane of an earlier sprite, so that only what is new in it need be coded."""

from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.images import pulled, rescaled, shrunk
from obvc.analysis.motion.homography import frame_corners, magnification, scaling, transform, translation
from obvc.analysis.motion.views import View, homography_between
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream import limits
from obvc.bitstream.background import SpriteReference, field_shape
from obvc.core.picture import GREY, Picture, enlarged
from obvc.decoder.sprites import cut_out

SCALES = 0.7, 1.7  # of the model's own resolution, between which an earlier plane will do
LARGEST_GROWTH = 3.0  # times the model's own area, up to which it also takes in the rest of the earlier sprite
STILL_SLACK = 0.7  # pixels from a whole, even shift, within which a still camera is taken not to have moved
ROUNDS = 3
COVER_LOG2 = 3  # a cover has one value for 8 pixels a side


@dataclass(frozen=True, eq=False)
class DecodedReference:
    """An earlier sprite to build on."""

    reference: SpriteReference
    picture: Picture
    cover: np.ndarray  # 1 where frames have shown it


def plane_change(scene: Scene, model: Model, earlier_sprite: DecodedReference) -> np.ndarray | None:
    """Returns the homography from the model's picture to the earlier one, if that plane suits the frames."""
    halvings = scene.frames.halvings
    found = homography_between(
        View(shrunk(model.planes[0], halvings)), View(shrunk(earlier_sprite.picture[0], halvings))
    )
    if found is None:
        return None
    found = rescaled(found, halvings)
    corners = frame_corners(*model.size)
    if not scene.refined:
        shift = translation(*2 * np.round((transform(found, corners) - corners).mean(0) / 2))
        return (
            shift
            if np.abs(transform(found, corners) - transform(shift, corners)).max() < STILL_SLACK * 2**halvings
            else None
        )
    scale = np.sqrt(np.median(magnification(found, corners)))
    return found if SCALES[0] < scale < SCALES[1] else None


def extent_on(earlier_sprite: DecodedReference, points: np.ndarray, room: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the even corner and size of a sprite that holds the points and, if there is room, the earlier sprite."""
    low = 2 * np.floor(points.min(0) / 2 + 0.1).astype(int)
    high = 2 * np.ceil(points.max(0) / 2 - 0.1).astype(int)
    both = np.minimum(low, 0), np.maximum(high, earlier_sprite.picture[0].shape[::-1])
    if np.prod(both[1] - both[0]) <= min(room, LARGEST_GROWTH * np.prod(high - low)):
        low, high = both
    return low, high - low


def reprojected(scene: Scene, model: Model, earlier_sprite: DecodedReference, room: float, views: int) -> Model | None:
    """Returns the model fitted anew from the earlier sprite, with at most `room` pixels; None if they do not meet."""
    change = plane_change(scene, model, earlier_sprite)
    if change is None:
        return None
    points = transform(change @ model.frame_to_sprite, frame_corners(*model.frame_size)).reshape(-1, 2)
    (x, y), (width, height) = (pair.tolist() for pair in extent_on(earlier_sprite, points, room))
    if width * height > room or not limits.sprite_fits(width, height):
        return None
    change = translation(-x, -y) @ change
    known = cut_out(
        enlarged(earlier_sprite.cover, COVER_LOG2, earlier_sprite.picture[0].shape), x, y, (height, width), 0
    )
    planes = []
    for own, earlier, step in zip(model.planes, earlier_sprite.picture, (1, 2, 2)):
        shape = height // step, width // step
        to_own = scaling(1 / step) @ np.linalg.inv(change) @ scaling(step)
        prior = cut_out(earlier, x // step, y // step, shape, GREY)
        planes.append(np.where(known[::step, ::step], prior, pulled(own, to_own, shape[::-1], extend=True)))
    model = replace(
        model,
        frame_to_sprite=change @ model.frame_to_sprite,
        planes=planes,
        patterns=np.zeros((0, *field_shape(width, height, model.spacing_log2), 2), np.float32),
        weights=model.weights[:, :0],
        fields=(),
        reference=replace(earlier_sprite.reference, x=x, y=y),
    ).reopened()
    for _ in range(ROUNDS * scene.refined):
        fitting.realign(scene, model)
    fitting.reshade(scene, model)
    fitting.refit(scene, model, views // 2)
    fitting.finish(scene, model, views, known)
    return model
