"""Turns a window's candidates into groups, with the help of the reference store."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from obvc.analysis.cameras import CameraOrder
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream import limits
from obvc.bitstream.masks import write_masks
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.candidate import Candidate
from obvc.encoder.decisions.reference_search import ReferenceSearch
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.mode import Mode
from obvc.encoder.modes.plain import PlainGroup
from obvc.encoder.quality import Quality
from obvc.encoder.reference_store import ReferenceSprite
from obvc.texture.coders import SPRITE_CODER


def frame_cameras(camera_order: CameraOrder, cameras: list[int]) -> np.ndarray:
    """Returns the camera of each frame, in the order of the cameras, given that of each of its shots."""
    numbers = np.zeros(len(camera_order.order), int)
    for shot, camera in zip(camera_order.shots, cameras):
        numbers[shot.frames.span] = camera
    return numbers


def scene_groups(
    candidates: list[Candidate],
    earlier: Callable[[Scene], list[ReferenceSprite]],
    mode: Mode,
    analysis: AnalysisSettings,
    quality: Quality,
    keeps_outlines: bool,
) -> Iterator[FrameGroup]:
    """Yields the candidates that beat plain coding, once their sprites build on what `earlier` offers."""
    room = limits.PREDICTED_SPRITES
    for candidate in candidates:
        scene, gain = candidate.scene, 0.0
        if mode.tunes_sprites and (kept := earlier(scene)):
            coding = Coding(SPRITE_CODER.name, "trial", quality.offset_by(candidate.crf_offset))
            scene, gain = ReferenceSearch(scene, kept, coding, analysis).reusing(room)
        if candidate.bits_saved + gain > 0:
            room -= sum(model.reference is not None for model in scene.models)
            yield mode.group(scene, write_masks(outlines(scene)) if keeps_outlines else b"", candidate.crf_offset)


def with_plain_between(groups: Iterable[FrameGroup], camera_order: CameraOrder) -> list[FrameGroup]:
    """Fills the gaps with plain groups: one for a camera that returns, and one for other shots in a row."""
    frames = camera_order.pyramid.full
    result = list(groups)
    spans = [group.frames.span for group in result]
    for start, stop in zip([0, *(span.stop for span in spans)], [*(span.start for span in spans), len(frames)]):
        edges = sorted({start, stop, *(end for end in camera_order.ends if start < end < stop)})
        result += [PlainGroup(frames.part(*span)) for span in pairwise(edges)]
    return sorted(result, key=lambda group: group.frames.span.start)
