"""From a shot and its camera motion to sprites and masks."""

from dataclasses import replace

import numpy as np

from ..bitstream.masks import grid_shape
from ..motion.homography import chained
from ..motion.methods import METHODS
from ..options import Options
from ..parallel import ordered_map
from ..segmentation.detection import detect, detect_classic
from ..segmentation.objects import mark_objects
from ..shot import Shot
from ..sprites import fitting
from ..sprites.model import Model, Scene
from ..sprites.mosaic import register
from ..sprites.overlays import find_overlays, usable_pixels
from ..sprites.partition import Part, Rules, within_buffer
from .cost import Quality
from .resolution import at_best_resolution

CELL_BITS = 3
FRAMES_A_FIELD = 6  # a shorter sprite cannot repay one


def build_model(shot: Shot, scene: Scene, part: Part, rules: Rules, options: Options, quality: Quality) -> Model:
    method, tuning, swaying = METHODS[options.motion], options.tuning, options.mode == "motion"
    detector = detect_classic if options.mode == "classic" else detect
    corrected = options.mode in ("auto", "sprite")  # by a layer over the whole frame
    fields = min(tuning.fields, len(part.frames) // FRAMES_A_FIELD) if corrected and method.refines else 0
    # Large frames hold detail that the working size does not show, and outlines are kept for editing.
    resizes = tuning.resizes and corrected and rules.factor == 1 and options.shape == "block"

    frame_to_plane = register(shot, scene.usable, scene.chain, part, method.match, tuning.registration_bits)
    if options.sprite_buffer:
        frame_to_plane = within_buffer(frame_to_plane, rules)
    model = Model.start(shot, scene.usable, part.frames, frame_to_plane, tuning.samples)
    if method.refines and tuning.rounds > 1:
        fitting.realign(shot, scene, model)
    fitting.reshade(shot, scene, model, centred=True)
    mark_objects(shot, scene, model, detector, swaying)
    for left in reversed(range(tuning.rounds)):
        seen = fitting.refit(shot, scene, model, tuning.views // 2)
        if left == tuning.rounds - 1 and resizes:
            model = at_best_resolution(model, seen, quality)
        if left == 1:  # so that the objects, found again below, are whole even where they never left
            fitting.fill_unseen(model, seen)
        if fields:
            from ..sprites.fields import fit_fields

            fit_fields(shot, scene, model, fields, quality.price, final=not left)
        elif method.refines:
            fitting.realign(shot, scene, model)
        if left == 1:
            fitting.reshade(shot, scene, model, centred=True)
            mark_objects(shot, scene, model, detector, swaying)
    if swaying:
        from ..sprites.sway import add_sway

        add_sway(shot, scene, model, options.modes, quality.price)
    fitting.finish(shot, scene, model, tuning.views)
    return model


def analyse(
    shot: Shot, chain: np.ndarray, parts: list[Part], rules: Rules, options: Options, quality: Quality
) -> Scene:
    """At working size. `chain` takes each frame to the first."""
    overlays = find_overlays(shot, chain)
    masks = np.zeros((len(shot), *grid_shape(*shot.size, CELL_BITS)), bool)
    scene = Scene(
        [], chain, overlays, usable_pixels(overlays, shot.size), CELL_BITS, masks, METHODS[options.motion].refines
    )
    scene.models.extend(
        ordered_map(lambda part: build_model(shot, scene, part, rules, options, quality), parts, shot.threads)
    )
    return replace(scene, chain=without_drift(scene))


def without_drift(scene: Scene) -> np.ndarray:
    """The chain again, with the sprites' own step between any two frames that share one."""
    steps = np.linalg.solve(np.roll(scene.chain, 1, 0), scene.chain)
    for model in scene.models:
        later = np.flatnonzero(np.diff(model.frames) == 1) + 1
        steps[model.frames[later]] = np.linalg.solve(model.frame_to_sprite[later - 1], model.frame_to_sprite[later])
    return chained(steps)


def trimmed(shot: Shot, scene: Scene, start: int, stop: int, views: int) -> Scene:
    """The scene of some of a shot's frames. What only the others saw is filled over."""
    if (start, stop) == (0, len(shot)):
        return scene
    part = replace(scene, models=[], chain=scene.chain[start:stop], masks=scene.masks[start:stop])
    for model in scene.models:
        kept = (model.frames >= start) & (model.frames < stop)
        if kept.any():
            rows = {name: getattr(model, name)[kept] for name in ("frame_to_sprite", "shading", "weights")}
            model = replace(model, frames=model.frames[kept] - start, **rows)
            if not kept.all():
                model = model.reopened()
                fitting.finish(shot.part(start, stop), part, model, views)
            part.models.append(model)
    return part
