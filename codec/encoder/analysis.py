"""From a shot and its camera motion to sprites and masks."""

from dataclasses import replace

import numpy as np

from ..bitstream.masks import grid_shape
from ..motion.methods import METHODS
from ..options import Options
from ..parallel import ordered_map
from ..segmentation.detection import detect, detect_classic
from ..segmentation.objects import mark_objects
from ..shot import Shot
from ..sprites import fitting
from ..sprites.median import spread
from ..sprites.model import Model, Scene
from ..sprites.mosaic import register
from ..sprites.overlays import find_overlays, usable_pixels
from ..sprites.partition import Part
from ..tune import T

FRAMES_A_FIELD = 6  # a shorter sprite cannot repay one


def build_model(shot: Shot, scene: Scene, part: Part, options: Options, price: float) -> Model:
    method, tuning = METHODS[options.motion], options.tuning
    detector = detect_classic if options.mode == "classic" else detect
    restless = options.mode == "motion"
    every = np.arange(len(part.frames))
    fields = min(T("K", tuning.fields), len(every) // FRAMES_A_FIELD) * (
        method.refines and options.mode in ("auto", "sprite")
    )

    frame_to_plane = register(shot, scene.usable, scene.chain, part, method.match, T("RB", tuning.registration_bits))
    model = Model.start(shot, scene.usable, part.frames, frame_to_plane)
    if method.refines:
        fitting.realign(shot, scene, model)
    fitting.reshade(shot, scene, model, centred=True)
    mark_objects(shot, scene, model, detector, restless)
    for left in reversed(range(T("ROUNDS", tuning.rounds))):
        fitting.refit(shot, scene, model, spread(every, T("FIT", tuning.fitted_frames)))
        if fields:
            from ..sprites.fields import fit_fields

            fit_fields(shot, scene, model, fields, price, final=not left)
        elif method.refines:
            fitting.realign(shot, scene, model)
        if left == 1:
            fitting.reshade(shot, scene, model, centred=True)
            mark_objects(shot, scene, model, detector, restless)
    if restless:
        from ..sprites.sway import add_sway

        add_sway(shot, scene, model, options.modes)
    fitting.finish(shot, scene, model)
    return model


def analyse(shot: Shot, chain: np.ndarray, parts: list[Part], options: Options, price: float) -> Scene:
    """`chain` takes each frame to the first; `price` is the squared error that a bit is worth."""
    overlays = find_overlays(shot, chain)
    cell_bits = min(3 + shot.bits, 6)
    masks = np.zeros((len(shot), *grid_shape(*shot.size, cell_bits)), bool)
    scene = Scene(
        [], chain, overlays, usable_pixels(overlays, shot.size), cell_bits, masks, METHODS[options.motion].refines
    )
    threads = 1 if shot.bits else shot.threads  # large frames keep the threads busy by themselves
    scene.models.extend(ordered_map(lambda part: build_model(shot, scene, part, options, price), parts, threads))
    return scene


def trimmed(shot: Shot, scene: Scene, start: int, stop: int) -> Scene:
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
                model.planes = [plane.astype(np.float32) for plane in model.planes]
                model.show(model.picture())
                fitting.finish(shot.part(start, stop), part, model)
            part.models.append(model)
    return part
