"""Analysis by itself: the masks and panoramas of a source."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from obvc.analysis.cameras import group_by_camera
from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.motion.camera import travels
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.segmentation.outlines import window_outlines
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.shots import SMALLEST_ANALYSED, Shot, find_shots, with_still_cameras
from obvc.analysis.sprites.model import Scene
from obvc.analysis.tracking.views import camera_steps
from obvc.api.own_input import as_source
from obvc.bitstream.errors import ObvcError
from obvc.core.checks import check_range, sort_options
from obvc.core.frames import Window
from obvc.core.notices import Loss, Notify, notifier
from obvc.core.parallel import core_count
from obvc.encoder.coding import LOW_RATE_CRF, Quality
from obvc.media.colour.conversion import upright
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source
from obvc.media.sources.windows import read_windows
from obvc.objects.panorama import panorama
from obvc.objects.strip import strip

SETTINGS = AnalysisSettings()
MASK_FRAMES = 600  # that are analysed together
PANORAMA_FRAMES = 3000  # a longer video gives several panoramas
SHORTEST_SHOT = 5  # frames; shorter shots are flashes and transitions


def windows_of(
    source: SourceLike, length: int, threads: int | None, options: dict[str, Any]
) -> Iterator[tuple[Window, Pyramid, list[Shot]]]:
    """Yields each window of `length` frames, with its shots."""
    check_range("threads", threads, 1)
    (input_options,) = sort_options(options, InputOptions)
    with Source(as_source(source, input_options), input_options, losses_only(notifier())) as opened:
        if min(opened.header.width, opened.header.height) < SMALLEST_ANALYSED:
            raise ObvcError(
                f"{opened.input.name}: frames under {SMALLEST_ANALYSED} pixels a side are too small to analyse"
            )
        for window, frames in read_windows(opened, length, threads or core_count()):
            pyramid = Pyramid(frames)
            yield window, pyramid, find_shots(pyramid, camera_steps(frames))


def losses_only(notify: Notify) -> Notify:
    """Passes on the notices about frames that are lost. Those about what a file would keep mean nothing here."""
    return lambda notice: notify(notice) if isinstance(notice, Loss) else None


def scenes_of(rate: Fraction, pyramid: Pyramid, shots: list[Shot]) -> Iterator[Scene]:
    """Yields the scenes of these shots, at full size."""
    costs = Costs(Quality(LOW_RATE_CRF, rate).shrunk(pyramid.full.halvings).lambda_)
    for scene in analyse(pyramid, with_still_cameras(shots, SETTINGS), SETTINGS, costs, notifier()):
        yield enlarged_scene(scene, pyramid.full_size(scene.frames), SETTINGS.effort)


def camera_panoramas(window: Window, pyramid: Pyramid, shots: list[Shot]) -> Iterator[np.ndarray]:
    """Yields the panoramas of a window's cameras, in the order in which they first appear."""
    grouping = group_by_camera(pyramid, shots)
    shortest = min(SHORTEST_SHOT, window.count)
    for shot in sorted(grouping.shots, key=lambda shot: grouping.order[shot.frames.span.start]):
        exact = replace(shot, steps=SETTINGS.motion.steps(shot.frames))
        if len(shot.frames) >= shortest and travels(exact.steps, shot.frames.size):
            yield strip(exact, grouping.pyramid.full_size(shot.frames), window.header)
        else:
            scenes = scenes_of(window.header.rate, grouping.pyramid, [shot])
            yield from (panorama(scene, window.header) for scene in scenes if len(scene.frames) >= shortest)


def find_masks(source: SourceLike, *, threads: int | None = None, **input_options: Any) -> Iterator[np.ndarray]:
    """Yields for each frame a boolean array that is true on moving objects."""
    with as_obvc_errors():
        for window, pyramid, shots in windows_of(source, MASK_FRAMES, threads, input_options):
            for mask in window_outlines(scenes_of(window.header.rate, pyramid, shots), window.count, window.size):
                yield upright(mask, window.header)


def panoramas(source: SourceLike, *, threads: int | None = None, **input_options: Any) -> Iterator[np.ndarray]:
    """Yields for each camera an RGBA picture of its background, transparent where the camera never looked."""
    found = False
    with as_obvc_errors():
        for window, pyramid, shots in windows_of(source, PANORAMA_FRAMES, threads, input_options):
            for image in camera_panoramas(window, pyramid, shots):
                found = True
                yield image
    if not found:
        raise ObvcError(f"no shot has {SHORTEST_SHOT} frames that can be joined into a panorama")
