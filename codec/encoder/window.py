"""Encodes one window. Start reading the encoder here."""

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
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.bitrate import crf_for_bitrate, guessed_crf, meet_bitrate
from obvc.encoder.decisions.calibration import calibrated
from obvc.encoder.decisions.candidate import Candidate
from obvc.encoder.decisions.grouping import frame_cameras, scene_groups, with_key_sprites, with_plain_between
from obvc.encoder.decisions.mode_decision import ModeDecision
from obvc.encoder.decisions.swarms import without_swarm
from obvc.encoder.decisions.vmaf import crf_for_vmaf, meet_vmaf, sampled_crf
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.handover import Handover
from obvc.encoder.modes.key_sprite import KeySprite
from obvc.encoder.plan import Plan, in_window_order, owners_of
from obvc.encoder.progress import Progress
from obvc.encoder.quality import DEFAULT_CRF, Quality
from obvc.encoder.reference_store import MOST_CAMERAS, CameraView, ReferenceSprite, ReferenceStore, oldest_usable
from obvc.encoder.runner import Runner
from obvc.encoder.segmenting import most_frames, segment_spans
from obvc.encoder.settings import EncoderSettings


@dataclass(frozen=True, eq=False)
class AnalysedWindow:
    """A window with its cameras, and the scenes that may be worth their sprites."""

    window: Window
    settings: EncoderSettings
    coding: Coding
    camera_order: CameraOrder
    candidates: list[Candidate]
    notices: list[str]


@dataclass(frozen=True, eq=False)
class PlannedWindow:
    """A window whose modes are chosen and whose sprites are coded."""

    plan: Plan
    coding: Coding
    settings: EncoderSettings
    keys: list[KeySprite]  # that it hands on
    views: list[CameraView]
    references: ReferenceStore  # for the next window
    notices: list[str]


def encode_window(
    runner: Runner, window: Window, frames: Frames, settings: EncoderSettings, handover: Handover, progress: Progress
) -> CodedWindow:
    """Takes a window its whole way. Only the second of the three steps waits for the window before."""
    analysed = runner.run(analyse_window, window, frames, settings, progress)
    planned = runner.run(plan_window, analysed, handover.receive(), progress)
    del analysed  # with its candidates, which are large
    handover.send(runner.fetch(runner.run(attrgetter("references"), planned)))
    return runner.fetch(runner.run(code_window, planned, progress))


def analyse_window(window: Window, frames: Frames, settings: EncoderSettings, progress: Progress) -> AnalysedWindow:
    """Finds the shots, puts each camera's in a row, analyses them, and tries their sprites against plain coding."""
    progress.stage_done("reading")
    notices: list[str] = []
    pyramid = Pyramid(frames.with_boxes(without_swarm(window.boxes, window.count, window.header.rate)))
    shots = find_shots(pyramid, settings.motion, notices.append)
    if settings.tunes_objects and shots:
        pyramid, shots = calmed(pyramid, shots, window.header)
    coding = settings.coding(first_quality(window, pyramid, settings), window.header.depth)
    if not settings.has_target:
        coding = calibrated(coding, pyramid.full, settings.policy, settings.tunes_objects)
    camera_order = group_by_camera(pyramid, shots)
    progress.stage_done("shots")
    candidates = []
    if settings.analysis:
        decision = ModeDecision(
            camera_order.pyramid,
            settings.mode,
            settings.analysis,
            settings.policy,
            coding,
            has_earlier_windows=window.start > 0,
            has_later_windows=not window.last,
        )
        candidates = decision.candidates(camera_order.shots, notices.append)
    progress.stage_done("mode decision")
    analysed = AnalysedWindow(window, settings, coding, camera_order, candidates, notices)
    return with_better_crf(analysed) if settings.has_target and candidates and not window.last else analysed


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
    settings = planned.settings
    coding = replace(planned.coding, on_picture=progress.picture_coded)
    notices = list(planned.notices)
    if settings.vmaf is not None:
        chunks = meet_vmaf(plan, coding, settings.vmaf, notices.append)
    elif settings.bitrate is not None:
        chunks = meet_bitrate(plan, coding, settings.bitrate)
    else:
        chunks = plan.chunks(plan.code(coding), coding.quality.crf)
    return CodedWindow(chunks, planned.keys, planned.views, notices)


def first_quality(window: Window, pyramid: Pyramid, settings: EncoderSettings) -> Quality:
    """Returns the quality that was asked for or, for a bitrate or a VMAF, a guess from quick encodes."""
    rate = window.header.rate
    if settings.vmaf is not None:
        return Quality(sampled_crf(pyramid.full, settings.coding(Quality(DEFAULT_CRF, rate)), settings.vmaf), rate)
    if settings.bitrate is not None:
        return Quality(guessed_crf(window, pyramid, settings.bitrate), rate)
    return Quality(settings.crf, rate)


def with_better_crf(analysed: AnalysedWindow) -> AnalysedWindow:
    """Corrects the guess for a bitrate or a VMAF, since sprites that later windows build on are coded only once."""
    settings = analysed.settings
    plan = make_plan(analysed, ReferenceStore(), np.zeros(len(analysed.camera_order.order), int))
    with suppress(*FAILURES):  # they will come up again
        if settings.vmaf is not None:
            return replace(analysed, coding=analysed.coding.at(crf_for_vmaf(plan, analysed.coding, settings.vmaf)))
        assert settings.bitrate
        return replace(analysed, coding=analysed.coding.at(crf_for_bitrate(plan, analysed.coding, settings.bitrate)))
    return analysed


def make_plan(analysed: AnalysedWindow, references: ReferenceStore, cameras: np.ndarray) -> Plan:
    """Gives every frame its group and its segment. `cameras` has the camera of each frame."""
    window = analysed.window
    header = window.header
    settings = analysed.settings
    coding = analysed.coding
    order = analysed.camera_order.order
    oldest = oldest_usable(window)

    def earlier(scene: Scene) -> list[ReferenceSprite]:
        return list(references.usable_by(cameras[scene.frames.span.start], oldest))

    warped: Iterable[FrameGroup] = ()
    if settings.analysis:
        candidates = analysed.candidates
        warped = scene_groups(candidates, earlier, settings.mode, settings.analysis, coding.quality, settings.outlines)
    groups = with_plain_between(warped, analysed.camera_order)
    interval = float(settings.policy.keyint / header.time_base) or math.inf
    most = most_frames(header.width, header.height)
    spans = segment_spans(window.ticks, owners_of(groups, order), in_window_order(cameras, order), interval, most)
    plan = Plan(window, groups, order, cameras, list(spans))
    if not settings.policy.tries_key_sprites((header.width, header.height), coding.quality.crf):
        return plan
    # A key sprite's bytes depend on the CRF, so one that is searched for ends with its window.
    return with_key_sprites(plan, coding, references.keys_since(oldest), not (window.last or settings.has_target))


def with_coded_sprites(analysed: AnalysedWindow, references: ReferenceStore) -> PlannedWindow:
    settings = analysed.settings
    coding = analysed.coding
    window = analysed.window
    shot_views = analysed.camera_order.views
    cameras = references.recognise(shot_views)
    uncoded = make_plan(analysed, references, frame_cameras(analysed.camera_order, cameras))
    plan = uncoded.with_sprites(coding)
    sprites = plan.checked_sprites()
    keys: list[KeySprite] = []
    if not (window.last or settings.has_target):
        plan, keys = plan.with_last_keys(coding)
    views = [CameraView(camera, view) for camera, own in zip(cameras, shot_views) for view in own[-2:]]
    views = views[-2 * MOST_CAMERAS :]
    after = references.after(sprites, keys, views, window.store.size)
    if settings.has_target and window.last:  # no window builds on these sprites, so the search may code them again
        plan = uncoded
    return PlannedWindow(plan, coding, settings, keys, views, after, list(analysed.notices))
