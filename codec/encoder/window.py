"""Encodes one window. Start reading the encoder here."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from obvc.analysis.cameras import CameraOrder, group_by_camera
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import FAILURES, find_shots, report_failure
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.errors import FormatError
from obvc.bitstream.interleaved_segment import ParsedSegment
from obvc.core.frames import Frames, Window
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.bitrate import guessed_crf, meet_bitrate
from obvc.encoder.decisions.candidate import Candidate
from obvc.encoder.decisions.grouping import frame_cameras, scene_groups, with_plain_between
from obvc.encoder.decisions.mode_decision import ModeDecision
from obvc.encoder.decisions.vmaf import meet_vmaf, sampled_crf
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.handover import Handover
from obvc.encoder.plan import Plan
from obvc.encoder.progress import Progress
from obvc.encoder.quality import DEFAULT_CRF, Quality
from obvc.encoder.reference_store import MOST_CAMERAS, CameraView, ReferenceSprite, ReferenceStore
from obvc.encoder.runner import Runner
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
    payloads: list[bytes] | None  # if its layers had to be coded to get so far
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
    pyramid = Pyramid(frames)
    coding = settings.coding(first_quality(window, pyramid, settings), window.header.depth)
    camera_order = group_by_camera(pyramid, find_shots(pyramid, settings.motion, notices.append))
    progress.stage_done("shots")
    candidates = []
    if settings.analysis:
        decision = ModeDecision(
            camera_order.pyramid, settings.mode, settings.analysis, settings.policy, coding, window.start > 0
        )
        candidates = decision.candidates(camera_order.shots, notices.append)
    progress.stage_done("mode decision")
    return AnalysedWindow(window, settings, coding, camera_order, candidates, notices)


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
    """Codes the layers, and fits their filters."""
    plan = planned.plan
    payloads = planned.payloads or plan.payloads(plan.code(replace(planned.coding, on_picture=progress.picture_coded)))
    segments = [ParsedSegment.read(payload, plan.window.header) for payload in payloads]
    return CodedWindow(segments, planned.views, planned.notices)


def first_quality(window: Window, pyramid: Pyramid, settings: EncoderSettings) -> Quality:
    """Returns the quality that was asked for or, for a bitrate or a VMAF, a guess from quick encodes."""
    rate = window.header.rate
    if settings.vmaf is not None:
        return Quality(sampled_crf(pyramid.full, settings.coding(Quality(DEFAULT_CRF, rate)), settings.vmaf), rate)
    if settings.bitrate is not None:
        return Quality(guessed_crf(window, pyramid, settings.bitrate), rate)
    return Quality(settings.crf, rate)


def make_plan(analysed: AnalysedWindow, references: ReferenceStore, cameras: np.ndarray) -> Plan:
    """Gives every frame its group. `cameras` has the camera of each frame."""
    window = analysed.window
    settings = analysed.settings

    def earlier(scene: Scene) -> list[ReferenceSprite]:
        return list(references.usable_by(cameras[scene.frames.span.start], window.start + len(cameras)))

    groups: Iterable[FrameGroup] = ()
    if settings.analysis:
        quality = analysed.coding.quality
        groups = scene_groups(
            analysed.candidates, earlier, settings.mode, settings.analysis, quality, settings.outlines
        )
    return Plan(window, with_plain_between(groups, analysed.camera_order), analysed.camera_order.order, cameras)


def with_coded_sprites(analysed: AnalysedWindow, references: ReferenceStore) -> PlannedWindow:
    settings = analysed.settings
    coding = analysed.coding
    shot_views = analysed.camera_order.views
    header = analysed.window.header
    notices = list(analysed.notices)
    cameras = references.recognise(shot_views)
    plan = make_plan(analysed, references, frame_cameras(analysed.camera_order, cameras))
    payloads = None
    if settings.vmaf is not None:
        so_far = payloads = meet_vmaf(plan, coding, settings.vmaf, notices.append)
    elif settings.bitrate:
        so_far = payloads = meet_bitrate(plan, coding, settings.bitrate)
    else:
        plan, unfinished = plan.with_coded_background(coding)
        so_far = plan.payloads(unfinished)
    segments = [ParsedSegment.read(payload, header).interleaved for payload in so_far]  # which checks the limits
    views = [CameraView(camera, view) for camera, own in zip(cameras, shot_views) for view in own[-2:]]
    views = views[-2 * MOST_CAMERAS :]
    after = references.after(segments, views, (header.width, header.height))
    return PlannedWindow(plan, coding, payloads, views, after, notices)
