"""Analysis by itself: the masks and panoramas of a source."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from obvc.analysis.cameras import group_by_camera
from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.segmentation.outlines import window_outlines
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.shots import SMALLEST_ANALYSED, find_shots, shots_to_analyse
from obvc.analysis.sprites.model import Scene
from obvc.api.options import sort_options
from obvc.bitstream.errors import ObvcError
from obvc.core.checks import check_range
from obvc.core.frames import Frames, Window
from obvc.core.notices import notifier
from obvc.core.parallel import core_count
from obvc.encoder.cost import DEFAULT_CRF, Quality
from obvc.media.colour import upright
from obvc.media.failures import as_obvc_errors
from obvc.media.inputs import SourceLike
from obvc.media.reading import Reading
from obvc.media.source import Source
from obvc.media.windows import read_windows
from obvc.objects.panorama import panorama

MASK_FRAMES = 600  # that are analysed together
PANORAMA_FRAMES = 3000  # a longer shot gives several panoramas
SHORTEST_SHOT = 5  # frames; shorter shots are flashes and transitions


def analysed(
    source: SourceLike, length: int, threads: int | None, options: dict[str, Any], by_camera: bool = False
) -> Iterator[tuple[Window, Iterator[Scene]]]:
    """Yields each window of `length` frames, with its scenes at full size: one for each shot, or each camera."""
    check_range("threads", threads, 1)
    (reading,) = sort_options(options, Reading)
    notify = notifier()
    settings = AnalysisSettings()
    with Source(source, reading, lambda notice: None) as opened:
        header = opened.header
        if min(header.width, header.height) < SMALLEST_ANALYSED:
            raise ObvcError(
                f"{opened.input.name}: frames under {SMALLEST_ANALYSED} pixels a side are too small to analyse"
            )
        for window in read_windows(opened, length):
            pyramid = Pyramid(Frames.of(window.store, threads=threads or core_count()))
            costs = Costs(Quality(DEFAULT_CRF, header.rate).shrunk(pyramid.full.bits).price)
            shots = find_shots(pyramid, settings.motion, notify)
            if by_camera:
                grouping = group_by_camera(pyramid, shots)
                pyramid = grouping.pyramid
                shots = sorted(grouping.shots, key=lambda shot: grouping.order[shot.frames.span.start])
            scenes = analyse(pyramid, shots_to_analyse(pyramid, shots, settings), settings, costs, notify)
            yield window, (enlarged_scene(scene, pyramid.full_size(scene.frames), settings.effort) for scene in scenes)
            window.store.close()


def find_masks(source: SourceLike, *, threads: int | None = None, **reading: Any) -> Iterator[np.ndarray]:
    """Yields for each frame a boolean array that is true on moving objects."""
    with as_obvc_errors():
        for window, scenes in analysed(source, MASK_FRAMES, threads, reading):
            for mask in window_outlines(scenes, len(window.store), window.store.size):
                yield upright(mask, window.header)


def panoramas(source: SourceLike, *, threads: int | None = None, **reading: Any) -> Iterator[np.ndarray]:
    """Yields for each camera an RGBA picture of its background, transparent where the camera never looked."""
    found = False
    with as_obvc_errors():
        for window, scenes in analysed(source, PANORAMA_FRAMES, threads, reading, by_camera=True):
            for scene in scenes:
                if len(scene.frames) >= min(SHORTEST_SHOT, len(window.store)):
                    found = True
                    yield panorama(scene, window.header)
    if not found:
        raise ObvcError(f"no shot has {SHORTEST_SHOT} frames that can be joined into a panorama")
