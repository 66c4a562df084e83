"""Encodes one window. Start reading the encoder here.

It takes three steps. Only the second needs the library, and so must wait for the window before.
"""

from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.cameras import Grouping, group_by_camera
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.shots import FAILURES, SMALLEST_ANALYSED, Shot, find_shots, report_failure, shots_to_analyse
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.braid import StoredBraid
from obvc.bitstream.errors import FormatError
from obvc.core.frames import Frames, Window
from obvc.core.notices import Notify
from obvc.encoder.choice import Candidate, Chooser
from obvc.encoder.coding import Plan
from obvc.encoder.cost import GOOD_LEVEL, Coding, Quality
from obvc.encoder.library import MOST_CAMERAS, KeptSprite, Library, Sighting
from obvc.encoder.plan import frame_cameras, scene_pieces, with_plain_between
from obvc.encoder.rate import first_quality, meet_bitrate
from obvc.encoder.sampling import CHEAPLY_SAMPLED
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.target import meet_vmaf
from obvc.encoder.trials import costs_for
from obvc.encoder.verdict import likely_shift


@dataclass(frozen=True, eq=False)
class AnalysedWindow:
    window: Window
    settings: EncoderSettings
    quality: Quality
    grouping: Grouping
    candidates: list[Candidate]
    notices: list[str]


@dataclass(frozen=True, eq=False)
class SettledWindow:
    """A window whose sprites are final."""

    plan: Plan
    coding: Coding
    payloads: list[bytes] | None  # if its layers had to be coded to get so far
    sightings: list[Sighting]
    library: Library  # for the next window
    notices: list[str]


@dataclass(frozen=True, eq=False)
class CodedWindow:
    braids: list[StoredBraid]
    sightings: list[Sighting]
    notices: list[str]


def analyse_window(window: Window, frames: Frames, settings: EncoderSettings) -> AnalysedWindow:
    """Finds the shots, puts each camera's in a row, analyses them, and tries their sprites against plain coding."""
    notices: list[str] = []
    pyramid = Pyramid(frames)
    quality = first_quality(window, pyramid, settings)
    shots = find_shots(pyramid, settings.motion, notices.append)
    grouping = group_by_camera(pyramid, shots)
    candidates = find_candidates(window, grouping, settings, quality, notices.append)
    return AnalysedWindow(window, settings, quality, grouping, candidates, notices)


def settle_window(analysed: AnalysedWindow, library: Library) -> SettledWindow:
    """Recognises the cameras, chooses modes and bases, and codes the sprites. If that fails, the frames are plain."""
    try:
        return settled(analysed, library)
    except FAILURES as error:
        notices = list(analysed.notices)
        if isinstance(error, FormatError):
            notices.append(f"sprites would break a limit of the format ({error}); some frames are coded plain")
        else:
            report_failure(error, notices.append)
        return settled(replace(analysed, candidates=[], notices=notices), library)


def finish_window(window: SettledWindow) -> CodedWindow:
    """Codes the layers, and fits their filters."""
    plan = window.plan
    payloads = window.payloads or plan.payloads(plan.code(window.coding))
    return CodedWindow(
        [StoredBraid.read(each, plan.window.header) for each in payloads], window.sightings, window.notices
    )


def find_candidates(
    window: Window, grouping: Grouping, settings: EncoderSettings, quality: Quality, notify: Notify
) -> list[Candidate]:
    analysis = settings.analysis
    pyramid = grouping.pyramid
    if analysis and min(pyramid.full.size) < SMALLEST_ANALYSED and not settings.chooses:
        notify(f"frames under {SMALLEST_ANALYSED} pixels a side are too small for sprites; they are coded plain")
    shots = shots_to_analyse(pyramid, grouping.shots, analysis) if analysis else []
    if not analysis or not (shots := worth_trying(shots, pyramid.full, settings, quality)):
        return []
    costs = costs_for(pyramid.full, settings, quality.shifted(likely_shift(quality)) if settings.chooses else quality)
    scenes = analyse(pyramid, shots, analysis, costs, notify)
    try:
        return Chooser(pyramid, settings, analysis.effort, quality, hopes=window.start > 0).candidates(scenes)
    except FAILURES as error:
        report_failure(error, notify)
        return []


def worth_trying(shots: list[Shot], frames: Frames, settings: EncoderSettings, quality: Quality) -> list[Shot]:
    """Leaves out the shots where sprites seldom win. These all have large frames and a good quality.

    AV1 sends a background once by itself, and keeps more of its detail. Quick analysis cannot follow a moving camera
    closely enough, and has no time for the trial of a short shot.
    """
    if not settings.chooses or settings.tries_all or not frames.large or quality.level >= GOOD_LEVEL:
        return shots
    if settings.texture == "av1":
        return []
    return [shot for shot in shots if settings.full_trials or (shot.still and len(shot.frames) >= CHEAPLY_SAMPLED)]


def make_plan(analysed: AnalysedWindow, library: Library, cameras: np.ndarray) -> Plan:
    window = analysed.window

    def earlier(scene: Scene) -> list[KeptSprite]:
        return list(library.grounds(cameras[scene.frames.span.start], window.start + len(cameras)))

    pieces = scene_pieces(analysed.candidates, earlier, analysed.settings, analysed.quality)
    return Plan(window, with_plain_between(pieces, analysed.grouping), analysed.grouping.order, cameras)


def settled(analysed: AnalysedWindow, library: Library) -> SettledWindow:
    settings = analysed.settings
    grouping = analysed.grouping
    header = analysed.window.header
    notices = list(analysed.notices)
    cameras = library.recognise(grouping.views)
    plan = make_plan(analysed, library, frame_cameras(grouping, cameras))
    coding = settings.coding(analysed.quality, header.depth)
    payloads = None
    if settings.vmaf is not None:
        so_far = payloads = meet_vmaf(plan, coding, settings.vmaf, notices.append)
    elif settings.bitrate:
        so_far = payloads = meet_bitrate(plan, coding, settings.bitrate)
    else:
        plan, drafts = plan.drafted(coding)
        so_far = plan.payloads(drafts)
    braids = [StoredBraid.read(payload, header).braid for payload in so_far]  # which checks the limits
    sightings = [Sighting(camera, view) for camera, views in zip(cameras, grouping.views) for view in views[-2:]]
    sightings = sightings[-2 * MOST_CAMERAS :]
    after = library.after(braids, sightings, (header.width, header.height))
    return SettledWindow(plan, coding, payloads, sightings, after, notices)
