"""The look-ahead: analyses a whole window and plans it, before its frames are pushed into segment encoders."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from obvc.analysis.cameras import CameraOrder, group_by_camera
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import FAILURES, find_shots, report_failure
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.errors import FormatError
from obvc.core.frames import Frames, Window
from obvc.encoder.calming import calmed
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.bitrate import crf_for_bitrate, guessed_crf, meet_bitrate
from obvc.encoder.decisions.calibration import calibrated
from obvc.encoder.decisions.grouping import frame_cameras, scene_groups, with_key_sprites, with_plain_between
from obvc.encoder.decisions.mode_decision import Candidate, ModeDecision
from obvc.encoder.decisions.vmaf import crf_for_vmaf, meet_vmaf, sampled_crf
from obvc.encoder.options import Options
from obvc.encoder.packing import CodedWindow, Packer, in_window_order, owners_of
from obvc.encoder.plan import Plan, most_frames, segment_spans
from obvc.encoder.progress import Progress, Runner
from obvc.encoder.reference_store import (
    MOST_CAMERAS,
    CameraView,
    Handover,
    ReferenceSprite,
    ReferenceStore,
    oldest_usable,
)
from obvc.encoder.segment import FrameGroup


@dataclass(frozen=True, eq=False)
class AnalysedWindow:
    """A window with its cameras, and the scenes that may be worth their sprites."""

    window: Window
    options: Options
    coding: Coding
    camera_order: CameraOrder
    candidates: list[Candidate]
    notices: list[str]

    @property
    def keys_outlive_window(self) -> bool:
        """A key sprite's bytes depend on the CRF, so one that is searched for ends with its window."""
        return not (self.window.last or self.options.has_target)


@dataclass(frozen=True, eq=False)
class PlannedWindow:
    """A window whose modes are chosen and whose sprites are coded."""

    plan: Plan
    coding: Coding
    options: Options
    views: list[CameraView]
    references: ReferenceStore  # for the next window
    notices: list[str]


def encode_window(
    runner: Runner, window: Window, frames: Frames, options: Options, handover: Handover, progress: Progress
) -> CodedWindow:
    """Takes a window its whole way. Only the second of the three steps waits for the window before."""
    analysed = runner.run(analyse_window, window, frames, options, progress)
    planned = runner.run(plan_window, analysed, handover.receive(), progress)
    del analysed  # with its candidates, which are large
    handover.send(runner.fetch(runner.run(attrgetter("references"), planned)))
    return runner.fetch(runner.run(code_window, planned, progress))


def analyse_window(window: Window, frames: Frames, options: Options, progress: Progress) -> AnalysedWindow:
    """Finds the shots, puts each camera's in a row, analyses them, and tries their sprites against plain coding."""
    progress.stage_done("reading")
    notices: list[str] = []
    pyramid = Pyramid(frames)
    shots = find_shots(pyramid, window.steps)
    if options.tune == "objects" and shots:
        pyramid, shots = calmed(pyramid, shots, options.coding(window.header.rate, window.header.depth))
    coding = first_coding(window, pyramid, options)
    camera_order = group_by_camera(pyramid, shots)
    progress.stage_done("shots")
    candidates = []
    if mode := options.warped_mode:
        decision = ModeDecision(
            camera_order.pyramid,
            options,
            mode,
            coding,
            has_earlier_windows=window.start > 0,
            has_later_windows=not window.last,
        )
        candidates = decision.candidates(camera_order.shots, notices.append)
    progress.stage_done("mode decision")
    analysed = AnalysedWindow(window, options, coding, camera_order, candidates, notices)
    return with_better_crf(analysed) if options.has_target and candidates and not window.last else analysed


def plan_window(analysed: AnalysedWindow, references: ReferenceStore, progress: Progress) -> PlannedWindow:
    """Recognises the cameras, chooses modes and references, and codes the sprites. If that fails, frames are plain."""
    try:
        planned = with_coded_sprites(analysed, references)
    except FAILURES as error:
        notices = list(analysed.notices)
        if isinstance(error, FormatError):
            notices.append(f"sprites would break a limit of the format ({error}); some frames are coded plain")
        else:
            report_failure(error, notices.append)
        planned = with_coded_sprites(replace(analysed, candidates=[], notices=notices), references)
    progress.stage_done("sprites")
    return planned


def code_window(planned: PlannedWindow, progress: Progress) -> CodedWindow:
    """Codes the layers, and fits their filters. For a bitrate or a VMAF, it does so until the CRF is found."""
    plan = planned.plan
    options = planned.options
    coding = replace(planned.coding, on_picture=progress.picture_coded)
    notices = list(planned.notices)
    if options.vmaf is not None:
        chunks = meet_vmaf(plan, coding, options.vmaf, notices.append)
    elif options.bitrate is not None:
        chunks = meet_bitrate(plan, coding, options.bitrate)
    else:
        chunks = plan.chunks(plan.code(coding), coding.quality.crf)
    return CodedWindow(chunks, list(plan.keys), planned.views, notices)


def first_coding(window: Window, pyramid: Pyramid, options: Options) -> Coding:
    """Returns the coding that was asked for or, for a bitrate or a VMAF, a guess from quick encodes."""
    coding = options.coding(window.header.rate, window.header.depth)
    if options.vmaf is not None:
        return coding.at(sampled_crf(pyramid.full, coding, options.vmaf))
    if options.bitrate is not None:
        return coding.at(guessed_crf(window, pyramid, options.bitrate))
    return calibrated(coding, pyramid.full, options)


def with_better_crf(analysed: AnalysedWindow) -> AnalysedWindow:
    """Corrects the guess for a bitrate or a VMAF, since sprites that later windows build on are coded only once."""
    options = analysed.options
    plan = make_plan(analysed, ReferenceStore(), np.zeros(len(analysed.camera_order.order), int))
    with suppress(*FAILURES):  # they will come up again
        if options.vmaf is not None:
            return replace(analysed, coding=analysed.coding.at(crf_for_vmaf(plan, analysed.coding, options.vmaf)))
        assert options.bitrate
        return replace(analysed, coding=analysed.coding.at(crf_for_bitrate(plan, analysed.coding, options.bitrate)))
    return analysed


def make_plan(analysed: AnalysedWindow, references: ReferenceStore, cameras: np.ndarray) -> Plan:
    """Gives every frame its group and its segment. `cameras` has the camera of each frame."""
    window = analysed.window
    header = window.header
    options = analysed.options
    coding = analysed.coding
    order = analysed.camera_order.order
    oldest = oldest_usable(window, window.seconds)

    def earlier(scene: Scene) -> list[ReferenceSprite]:
        return list(references.usable_by(cameras[scene.frames.span.start], oldest))

    warped: Iterable[FrameGroup] = ()
    if options.warped_mode:
        warped = scene_groups(analysed.candidates, earlier, options, coding.quality)
    groups = with_plain_between(warped, analysed.camera_order)
    interval = float(options.keyint / header.time_base) or math.inf
    most = most_frames(header.width, header.height)
    owners = owners_of([group.frames.span for group in groups], order)
    spans = segment_spans(window.ticks, owners, in_window_order(cameras, order), interval, most)
    plan = Plan(Packer(window, order, cameras, list(spans)), groups)
    if not options.tries_key_sprites(window.size, coding.quality.crf):
        return plan
    return with_key_sprites(plan, coding, references.keys_since(oldest), goes_on=analysed.keys_outlive_window)


def with_coded_sprites(analysed: AnalysedWindow, references: ReferenceStore) -> PlannedWindow:
    options = analysed.options
    coding = analysed.coding
    window = analysed.window
    shot_views = analysed.camera_order.views
    cameras = references.recognise(shot_views)
    uncoded = make_plan(analysed, references, frame_cameras(analysed.camera_order, cameras))
    plan = uncoded.with_sprites(coding)
    sprites = plan.checked_sprites()
    if analysed.keys_outlive_window:
        plan = plan.with_last_keys(coding)
    views = [CameraView(camera, view) for camera, own in zip(cameras, shot_views) for view in own[-2:]]
    views = views[-2 * MOST_CAMERAS :]
    after = references.after(sprites, list(plan.keys), views, window.size)
    if options.has_target and window.last:  # no window builds on these sprites, so the search may code them again
        plan = uncoded
    return PlannedWindow(plan, coding, options, views, after, list(analysed.notices))
