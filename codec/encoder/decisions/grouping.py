"""Turns a window's candidates into groups, with the help of the reference store."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from obvc.analysis.cameras import CameraOrder
from obvc.analysis.fixed_background import SAMPLE_FRAMES, fixed_background
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.sprites.model import Scene
from obvc.bitstream import limits
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.core.frames import Frames, spread
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.decisions.key_sprites import LATER_SEGMENTS, SAME_PLACE, EntryCosts, key_runs
from obvc.encoder.decisions.key_trials import pays
from obvc.encoder.decisions.mode_decision import Candidate
from obvc.encoder.decisions.reference_search import ReferenceSearch
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.options import Options
from obvc.encoder.plan import Plan
from obvc.encoder.reference_store import ReferenceSprite
from obvc.encoder.segment import PLAIN, FrameGroup
from obvc.texture.coders import SPRITE_CODER
from obvc.texture.regions import BLOCK_LOG2

SURE_SHARE = 0.6  # of a key frame; a key sprite that is estimated to leave more to pay is tried
BUSY_SHARE = 0.05  # of the blocks


def frame_cameras(camera_order: CameraOrder, cameras: list[int]) -> np.ndarray:
    """Returns the camera of each frame, in the order of the cameras, given that of each of its shots."""
    numbers = np.zeros(len(camera_order.order), int)
    for shot, camera in zip(camera_order.shots, cameras):
        numbers[shot.frames.span] = camera
    return numbers


def scene_groups(
    candidates: list[Candidate],
    earlier: Callable[[Scene], list[ReferenceSprite]],
    options: Options,
    quality: Quality,
) -> Iterator[FrameGroup]:
    """Yields the candidates that beat plain coding, once their sprites build on what `earlier` offers."""
    mode = options.warped_mode
    assert mode
    room = limits.PREDICTED_SPRITES
    for candidate in candidates:
        scene, gain = candidate.scene, 0.0
        if mode.tunes_sprites and (kept := earlier(scene)):
            coding = Coding(SPRITE_CODER.name, "trial", quality.offset_by(candidate.crf_offset))
            scene, gain = ReferenceSearch(scene, kept, coding, options.analysis()).reusing(room)
        if candidate.bits_saved + gain > 0:
            room -= sum(model.reference is not None for model in scene.models)
            masks = [write_masks([mask]) for mask in outlines(scene)] if options.shape == "pixel" else []
            yield mode.group(scene, masks, candidate.crf_offset)


def with_plain_between(groups: Iterable[FrameGroup], camera_order: CameraOrder) -> list[FrameGroup]:
    """Fills the gaps with plain groups: one for a camera that returns, and one for other shots in a row."""
    frames = camera_order.pyramid.full
    result = list(groups)
    spans = [group.frames.span for group in result]
    for start, stop in zip([0, *(span.stop for span in spans)], [*(span.start for span in spans), len(frames)]):
        edges = sorted({start, stop, *(end for end in camera_order.ends if start < end < stop)})
        result += [FrameGroup(frames.part(*span)) for span in pairwise(edges)]
    return sorted(result, key=lambda group: group.frames.span.start)


def with_key_sprites(plan: Plan, coding: Coding, inherited: Sequence[KeySprite], goes_on: bool) -> Plan:
    """Splits the plain groups into runs of segments, and gives a key sprite to those where one pays.

    `inherited` has the sprites of earlier windows. `goes_on` says whether later ones may use these.
    """
    groups: list[FrameGroup] = []
    for group in plan.groups:
        if group.basis is not PLAIN:
            groups.append(group)
            continue
        frames = group.frames
        parts: list[tuple[range, KeySprite | None]] = []
        cameras = plan.packer.cameras[frames.span].tolist()
        by_camera = groupby([(cameras[span.start], span) for span in plan.spans(group)], itemgetter(0))
        for camera, pairs in by_camera:
            spans = [span for _, span in pairs]
            own = [key for key in inherited if key.coded and key.coded.camera == camera]
            parts += keyed_spans(frames, spans, coding, own, goes_on and camera > 0)
        for key, run in groupby(parts, itemgetter(1)):
            same = [span for span, _ in run]
            source = frames.part(same[0].start, same[-1].stop)
            groups.append(FrameGroup(source, key or PLAIN))
    return replace(plan, groups=groups)


def is_busy(frames: Frames, numbers: Iterable[int]) -> bool:
    """Whether much of the picture moves in these frames."""
    shape = grid_shape(*frames.size, BLOCK_LOG2)
    return bool(np.mean([frames.importance[number].moving(shape, BLOCK_LOG2) for number in numbers]) > BUSY_SHARE)


def keyed_spans(
    frames: Frames, spans: list[range], coding: Coding, inherited: Sequence[KeySprite], goes_on: bool
) -> list[tuple[range, KeySprite | None]]:
    """Returns one camera's segments, each with its key sprite or None. Each place that it looks at has its own."""
    costs = EntryCosts(frames.size, coding.quality.lambda_)
    openings = [span[: len(costs.opening(frames.part(span.start, span.stop)))] for span in spans]
    backgrounds = np.array([costs.background(frames.part(each.start, each.stop)) for each in openings])
    known = [costs.coefficients([key.picture[0]]) for key in inherited]
    ending = costs.coefficients([frames.luma(spans[-1][-1])]) if goes_on else None
    keys: list[KeySprite | None] = [None] * len(spans)
    for place in costs.places(backgrounds):
        own = backgrounds[place]
        intra = costs.intra(own)
        best = min(range(len(known)), key=lambda at: costs.inter(own[0], intra[0], known[at]), default=None)
        later = None if ending is None or costs.likeness(own[-1], ending) < SAME_PLACE else ending
        for run, source in key_runs(costs, own, None if best is None else known[best], later)[0]:
            segments = [place[at] for at in run]
            if source == "own":
                continue
            if source == "new":
                showings = len(run) + (LATER_SEGMENTS if later is not None and run.stop == len(place) else 0)
                numbers = spread(np.concatenate([openings[at] for at in segments]), SAMPLE_FRAMES)
                picture = fixed_background(Frames.of([frames[number] for number in numbers]).at_depth(coding.depth))
                key = KeySprite(picture, showings, coding.coder_offset, is_busy=is_busy(frames, numbers))
                share = 1 / showings
            else:
                key, share = inherited[best or 0], 0
            entry_bits = costs.inter(own[run], intra[run], costs.coefficients([key.picture[0]]))
            entries = entry_bits / intra[run].sum(-1).clip(1)
            typical = spans[segments[int(np.argsort(entries)[len(run) // 2])]]
            is_sure = entries.mean() + share < SURE_SHARE or coding.tools.calms
            if is_sure or pays(key, frames.part(typical.start, typical.stop), coding, share):
                for at in segments:
                    keys[at] = key
    return list(zip(spans, keys))
