"""Encodes one window: as many frames as a segment may hold. Windows are independent of each other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..bitstream.header import Header
from ..bitstream.segment import Segment, read_segment, write_segment
from ..notices import Notify
from ..options import DEFAULT_CRF, Options
from ..parallel import ordered_map
from ..picture import Picture
from ..quality import squared_errors
from ..reconstruction.frames import reconstruct
from ..shot import Shot
from ..video.store import FrameStore
from ..video.vectors import Vectors
from .candidates import FAILED, FAILURES
from .cost import Quality
from .plan import Plan, make_plan
from .rate import first_guess, search_crf
from .segments import Piece, code_piece

READS_A_FRAME = 12  # in a typical encode
CHUNK_BYTES = 15  # around a segment, with its line in the index
FILE_BYTES = 70  # signature, header and the rest of the index


@dataclass(frozen=True, eq=False)
class Window:
    header: Header
    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    frames: FrameStore
    vectors: list[Vectors | None]
    last: bool

    @property
    def seconds(self) -> float:
        return float(int(self.ticks[-1] - self.ticks[0]) * self.header.time_base)


@dataclass(frozen=True)
class Coded:
    payloads: list[bytes]  # one a segment
    notices: list[str]


class Watched(Sequence[Picture]):
    """Estimates the share of the work that is done from how often frames have been read, as every stage does."""

    def __init__(self, frames: Sequence[Picture], advance: Callable[[float], None]) -> None:
        self.frames, self.advance, self.reads = frames, advance, count(1)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        if (reads := next(self.reads)) % READS_A_FRAME == 1:
            self.advance(math.tanh(reads / (READS_A_FRAME * len(self))))
        return self.frames[index]


def placed(segment: Segment, window: Window, span: range) -> Segment:
    """Numbers and times a segment. A sprite's id is the number of the first frame that shows it."""
    start, background = window.start + span.start, segment.background
    if background:
        firsts = (start + int(np.argmax(background.shown == index)) for index in range(len(background.sprites)))
        background = replace(
            background, sprites=tuple(replace(s, id=first) for s, first in zip(background.sprites, firsts))
        )
    return replace(segment, start=start, ticks=window.ticks[span.start : span.stop + 1], background=background)


def code_pieces(window: Window, pieces: list[Piece], options: Options, quality: Quality) -> list[Segment]:
    def code(piece: Piece) -> Segment:
        return placed(code_piece(piece, options.texture, options.tuning.effort, quality), window, piece.shot.span)

    shot = pieces[0].shot
    return list(ordered_map(code, pieces, 1 if shot.large else shot.threads))  # one large encoder at a time


def total_cost(pieces: list[Piece], segments: list[Segment], quality: Quality) -> float:
    """In bits."""
    cost = 0.0
    for piece, segment in zip(pieces, segments):
        errors = squared_errors(piece.shot, reconstruct(segment, *piece.shot.size, piece.shot.threads))
        cost += 8 * (len(write_segment(segment)) + CHUNK_BYTES) + errors.sum() / quality.price
    return cost


def settle(
    window: Window, shot: Shot, plan: Plan, options: Options, quality: Quality
) -> tuple[list[Piece], list[Segment]]:
    """Codes the plan and, where that is in doubt, the whole window plain. Returns the better."""
    rivals = [plan.pieces, [Piece(shot)]] if plan.doubtful else [plan.pieces]
    results = [(pieces, code_pieces(window, pieces, options, quality)) for pieces in rivals]
    return min(results, key=lambda result: total_cost(result[0], result[1], quality)) if plan.doubtful else results[0]


def code_window(
    window: Window, options: Options, threads: int, notify: Notify, advance: Callable[[float], None] | None
) -> list[bytes]:
    shot = Shot.of(Watched(window.frames, advance) if advance else window.frames, window.vectors, threads)
    budget = options.bitrate and options.bitrate * 125 * window.seconds - FILE_BYTES * (window.start == 0)
    crf = DEFAULT_CRF if options.crf is None else options.crf
    quality = Quality(crf if budget is None else first_guess(shot, window.header.rate, budget), window.header.rate)
    plan = make_plan(shot, options, quality, notify)
    pieces, segments = settle(window, shot, plan, options, quality)
    payloads = list(map(write_segment, segments))
    if budget is None:
        return payloads

    def attempt(crf: float) -> list[bytes]:
        return list(map(write_segment, code_pieces(window, pieces, options, replace(quality, crf=crf))))

    return search_crf(attempt, quality.crf, payloads, budget - CHUNK_BYTES * len(payloads))


def encode_window(
    window: Window, options: Options, threads: int, advance: Callable[[float], None] | None = None
) -> Coded:
    """`advance` hears what share of the work is done."""
    notices: list[str] = []
    try:
        payloads = code_window(window, options, threads, notices.append, advance)
        for payload in payloads:
            read_segment(payload, window.header)  # which checks every limit
    except FAILURES:
        notices = [FAILED]
        payloads = code_window(window, replace(options, mode="plain", shape="block"), threads, notices.append, None)
    return Coded(payloads, notices)
