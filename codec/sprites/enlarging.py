"""Takes a scene from working size to the frames' own, where only the sprites' detail remains to be fitted."""

from dataclasses import replace

import cv2

from ..options import Preset
from ..shot import Shot, rescaled
from . import fitting
from .model import Model, Scene
from .overlays import enlarged_overlays, usable_pixels
from .shading import BLUR_TAPS

VIEW_SHARE = 4  # of the preset's views, one in this many is taken at full size


def enlarged_model(shot: Shot, scene: Scene, small: Model, tuning: Preset) -> Model:
    factor, views = 1 << shot.bits, tuning.views // VIEW_SHARE
    planes = [cv2.resize(p, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC) for p in small.planes]
    shading = small.shading.copy()
    shading[:, BLUR_TAPS] = 0
    model = replace(
        small,
        frame_size=shot.size,
        frame_to_sprite=rescaled(small.frame_to_sprite, shot.bits),
        planes=planes,
        shading=shading,
        weights=small.weights * factor,
        spacing_bits=small.spacing_bits + shot.bits,
    ).reopened()
    for left in reversed(range(tuning.rounds + 1)):
        fitting.refit(shot, scene, model, views // 2)
        if left == 2 and scene.refined:
            fitting.realign(shot, scene, model)
    fitting.finish(shot, scene, model, views)
    return model


def enlarged_scene(shot: Shot, small: Scene, tuning: Preset) -> Scene:
    if not shot.large:
        return small
    chain = rescaled(small.chain, shot.bits)
    overlays = enlarged_overlays(shot, chain, small.overlays)
    usable = usable_pixels(overlays, shot.size)
    scene = replace(small, chain=chain, overlays=overlays, usable=usable, cell_bits=small.cell_bits + shot.bits)
    return replace(scene, models=[enlarged_model(shot, scene, model, tuning) for model in small.models])
