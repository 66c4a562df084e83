"""Encodes one window, which is independent of all others. Start reading the encoder here."""

from dataclasses import dataclass, replace

from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.shots import FAILURES, SMALLEST_ANALYSED, find_shots, report_failure
from obvc.bitstream.errors import FormatError
from obvc.bitstream.segment import StoredSegment, write_segment
from obvc.core.frames import Frames, Window
from obvc.core.notices import Notify
from obvc.encoder.choice import Planner
from obvc.encoder.coding import code_pieces, meet_bitrate
from obvc.encoder.cost import Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece
from obvc.encoder.rate import first_quality
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.trials import costs_for
from obvc.encoder.verdict import likely_shift


@dataclass(frozen=True, eq=False)
class CodedWindow:
    segments: list[StoredSegment]
    notices: list[str]


def window_to_payloads(window: Window, frames: Frames, settings: EncoderSettings, notify: Notify) -> list[bytes]:
    """Takes the frames the whole way to the payloads of their segments."""
    pyramid = Pyramid(frames)
    quality = first_quality(window, pyramid, settings)
    pieces = make_plan(pyramid, settings, quality, notify)
    coding = settings.coding(quality)
    segments = code_pieces(window, pieces, coding)
    payloads = list(map(write_segment, segments))
    return meet_bitrate(window, pieces, payloads, coding, settings.bitrate) if settings.bitrate else payloads


def make_plan(pyramid: Pyramid, settings: EncoderSettings, quality: Quality, notify: Notify) -> list[Piece]:
    """Finds the shots, analyses them, and chooses the modes."""
    all_plain: list[Piece] = [PlainPiece(pyramid.full)]
    if not settings.analysis:
        return all_plain
    if min(pyramid.full.size) < SMALLEST_ANALYSED and not settings.chooses:
        notify(f"frames under {SMALLEST_ANALYSED} pixels a side are too small for sprites; they are coded plain")
    shots = find_shots(pyramid, settings.analysis, notify)
    if not shots:
        return all_plain
    likely = quality.shifted(likely_shift(quality)) if settings.chooses else quality
    costs = costs_for(pyramid.full, settings, likely)
    scenes = analyse(pyramid, shots, settings.analysis, costs, notify)
    return Planner(pyramid, settings, settings.analysis.effort, quality).plan(scenes)


def encode_window(window: Window, frames: Frames, settings: EncoderSettings) -> CodedWindow:
    """Codes the window's frames. If analysis fails, or its result breaks a limit, they are coded plain."""
    notices: list[str] = []

    def attempt(settings: EncoderSettings) -> CodedWindow:
        payloads = window_to_payloads(window, frames, settings, notices.append)
        return CodedWindow([StoredSegment.read(payload, window.header) for payload in payloads], notices)

    try:
        return attempt(settings)
    except FAILURES as error:
        notices.clear()
        if isinstance(error, FormatError):
            notices.append(f"sprites would break a limit of the format ({error}); some frames are coded plain")
        else:
            report_failure(error, notices.append)
        return attempt(replace(settings, analysis=None))
