"""From shots to scenes, at working size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obvc.analysis.building import SpriteBuilder
from obvc.analysis.motion.homography import chained
from obvc.analysis.motion.methods import STILL
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.settings import AnalysisSettings, Costs, Effort
from obvc.analysis.shots import FAILURES, Shot, report_failure
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Scene
from obvc.analysis.sprites.overlays import find_overlays, usable_pixels
from obvc.analysis.sprites.partition import (
    Part,
    Partition,
    Rules,
    angle_partition,
    optimal_partition,
    single_partition,
    sprite_area,
)
from obvc.bitstream import limits
from obvc.bitstream.masks import grid_shape
from obvc.core.frames import Frames
from obvc.core.notices import Notify
from obvc.core.parallel import ordered_map

PARTITIONS: dict[str, Partition] = {"optimal": optimal_partition, "angle": angle_partition, "single": single_partition}
CELL_LOG2 = 3  # a mask cell is 8 working pixels a side
OTHER_FEES = 0.5, 9.0  # for a sprite, that give other counts of sprites to try
BUFFER = 10_000_000  # pixels in a sprite; bounds the encoder's memory
BUFFER_FRAMES = 4.5  # or this many frames; with less room, a short pan would need several sprites that mostly overlap


def analyse(
    pyramid: Pyramid, shots: list[Shot], settings: AnalysisSettings, costs: Costs, notify: Notify
) -> Iterator[Scene]:
    """Yields the scenes of the shots, in order. Each is worked out only when it is asked for."""
    for shot in shots:
        try:
            if not shot.still:
                shot = replace(shot, steps=settings.motion.steps(shot.frames))  # a sprite needs finer ones
            yield from scenes_of(shot, rules_for(pyramid, settings), settings, costs)
        except FAILURES as error:
            report_failure(error, notify)


def scenes_of(shot: Shot, rules: Rules, settings: AnalysisSettings, costs: Costs) -> Iterator[Scene]:
    """Yields one scene; or more, if the format's limits need that; or none, if sprites are hopeless."""
    if shot.still:
        settings = replace(settings, motion=STILL)
    elif settings.partition is optimal_partition:
        rules = replace(rules, longest=costs.longest_sprite)
    count = len(shot.frames)
    chain = chained(shot.steps)
    parts = settings.partition(chain, rules)
    area = sprite_area(rules.size, chain, parts)
    if area * costs.least_showings > count * np.prod(rules.size):
        return
    if len(parts) > limits.SPRITES or area * rules.factor**2 > limits.SEGMENT_SPRITE_AREA / 2:
        yield from scenes_of(shot.part(0, count // 2), rules, settings, costs)
        yield from scenes_of(shot.part(count // 2, count), rules, settings, costs)
        return
    rivals = other_partitions(chain, rules, parts) if costs.scene_bits else []
    scenes = (build_scene(shot.frames, chain, each, rules, settings, costs) for each in [parts, *rivals])
    yield min(scenes, key=costs.scene_bits) if costs.scene_bits and rivals else next(scenes)


def build_scene(
    frames: Frames, chain: np.ndarray, parts: list[Part], rules: Rules, settings: AnalysisSettings, costs: Costs
) -> Scene:
    """Finds the overlays, and builds a sprite for each part. `chain` takes each frame to the first."""
    overlays = find_overlays(frames, chain)
    usable = usable_pixels(overlays, frames.size)
    masks = np.zeros((len(frames), *grid_shape(*frames.size, CELL_LOG2)), bool)
    scene = Scene(frames, [], chain, overlays, usable, CELL_LOG2, masks, settings.motion.refines)
    builder = SpriteBuilder(scene, rules, settings, costs)
    scene.models.extend(ordered_map(builder.build, parts, frames.threads))
    return replace(scene, chain=without_drift(scene))


def sprite_room(size: tuple[int, int], settings: AnalysisSettings) -> float:
    """Returns the most pixels in a sprite for frames of that size."""
    return 256 * settings.sprite_buffer if settings.sprite_buffer else max(BUFFER, BUFFER_FRAMES * size[0] * size[1])


def rules_for(pyramid: Pyramid, settings: AnalysisSettings) -> Rules:
    """Returns what a partition of these frames must keep to."""
    room = sprite_room(pyramid.full.size, settings)
    return Rules(
        pyramid.working.size, settings.sprite_cost, room, settings.effort.sprite_fee, 1 << pyramid.full.halvings
    )


def other_partitions(chain: np.ndarray, rules: Rules, parts: list[Part]) -> list[list[Part]]:
    """Returns partitions with fewer or more sprites."""
    others = (optimal_partition(chain, replace(rules, fee=fee)) for fee in OTHER_FEES)
    by_count = {len(other): other for other in others}
    return [other for count, other in by_count.items() if count != len(parts) and count <= limits.SPRITES]


def without_drift(scene: Scene) -> np.ndarray:
    """Returns the chain again, with the sprites' own step between any two frames that share one."""
    steps = np.linalg.solve(np.roll(scene.chain, 1, 0), scene.chain)
    for model in scene.models:
        later = np.flatnonzero(np.diff(model.numbers) == 1) + 1
        steps[model.numbers[later]] = np.linalg.solve(model.frame_to_sprite[later - 1], model.frame_to_sprite[later])
    return chained(steps)


def scene_of_frames(scene: Scene, numbers: np.ndarray) -> Scene:
    """Returns the scene of some of its frames, in rising order, with their sprites as they are."""
    models = []
    for model in scene.models:
        kept = np.isin(model.numbers, numbers)
        rows = {name: getattr(model, name)[kept] for name in ("frame_to_sprite", "shading", "weights")}
        if kept.any():
            models.append(replace(model, numbers=np.searchsorted(numbers, model.numbers[kept]), **rows))
    frames = scene.frames.reordered(numbers)
    return replace(scene, frames=frames, models=models, chain=scene.chain[numbers], masks=scene.masks[numbers])


def trimmed(scene: Scene, run: range, effort: Effort) -> Scene:
    """Returns the scene of a run of its frames. What only the others saw is filled over."""
    if len(run) == len(scene.frames):
        return scene
    part = replace(scene_of_frames(scene, np.array(run)), frames=scene.frames.part(run.start, run.stop))
    showings = [len(model.numbers) for model in scene.models if np.isin(model.numbers, run).any()]
    for index, before in enumerate(showings):
        if len(part.models[index].numbers) < before:
            part.models[index] = part.models[index].reopened()
            fitting.finish(part, part.models[index], effort.views)
    return part
