"""Takes a scene from working size to the frames' own, where only the sprites' detail remains to be fitted."""

from dataclasses import replace

import cv2

from obvc.analysis.images import rescaled
from obvc.analysis.settings import Effort
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.overlays import enlarged_overlays, usable_pixels
from obvc.analysis.sprites.shading import BLUR_TAPS
from obvc.core.frames import Frames

VIEW_SHARE = 6  # of the preset's views, one in this many is taken at full size


def enlarged_model(scene: Scene, small: Model, effort: Effort) -> Model:
    """Returns the model at the size of the scene's frames, with its detail fitted to them."""
    factor = 1 << scene.frames.halvings
    views = effort.views // VIEW_SHARE
    planes = [cv2.resize(p, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC) for p in small.planes]
    shading = small.shading.copy()
    shading[:, BLUR_TAPS] = 0
    model = replace(
        small,
        frame_size=scene.frames.size,
        frame_to_sprite=rescaled(small.frame_to_sprite, scene.frames.halvings),
        planes=planes,
        shading=shading,
        weights=small.weights * factor,
        spacing_log2=small.spacing_log2 + scene.frames.halvings,
    ).reopened()
    for left in reversed(range(effort.rounds + 1)):
        fitting.refit(scene, model, views // 2)
        if left == 2 and scene.refined:
            fitting.realign(scene, model)
    fitting.finish(scene, model, views)
    return model


def enlarged_scene(small: Scene, frames: Frames, effort: Effort) -> Scene:
    """Returns the scene for the full frames that those of `small` were made from."""
    if not frames.is_downscaled:
        return small
    chain = rescaled(small.chain, frames.halvings)
    overlays = enlarged_overlays(frames, chain, small.overlays)
    usable = usable_pixels(overlays, frames.size)
    cell_log2 = small.cell_log2 + frames.halvings
    scene = replace(small, frames=frames, chain=chain, overlays=overlays, usable=usable, cell_log2=cell_log2)
    return replace(scene, models=[enlarged_model(scene, model, effort) for model in small.models])
