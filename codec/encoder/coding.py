"""Codes a plan."""

from dataclasses import replace

import numpy as np

from obvc.bitstream.segment import Segment, write_segment
from obvc.core.distortion import squared_errors
from obvc.core.frames import Frames, Window
from obvc.core.parallel import ordered_map
from obvc.decoder.frames import reconstruct
from obvc.encoder.choice import Plan
from obvc.encoder.cost import Coding
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece
from obvc.encoder.rate import CHUNK_BYTES, byte_budget
from obvc.texture.rate import search_crf


def placed(segment: Segment, window: Window, span: range) -> Segment:
    """Numbers and times a segment. A sprite's id is the number of the first frame that shows it."""
    start = window.start + span.start
    background = segment.background
    if background:
        firsts = (start + int(np.argmax(background.shown == index)) for index in range(len(background.sprites)))
        background = replace(
            background, sprites=tuple(replace(s, id=first) for s, first in zip(background.sprites, firsts))
        )
    return replace(segment, start=start, ticks=window.ticks[span.start : span.stop + 1], background=background)


def code_pieces(window: Window, pieces: list[Piece], coding: Coding) -> list[Segment]:
    """Returns a numbered and timed segment for each piece."""
    frames = pieces[0].frames
    threads = 1 if frames.large else frames.threads  # one large encoder at a time
    return list(ordered_map(lambda piece: placed(piece.code(coding), window, piece.frames.span), pieces, threads))


def total_cost(pieces: list[Piece], segments: list[Segment], price: float) -> float:
    """Returns the segments' bits, with their error converted at the price."""
    cost = 0.0
    for piece, segment in zip(pieces, segments):
        errors = squared_errors(piece.frames, reconstruct(segment, *piece.frames.size, piece.frames.threads))
        cost += 8 * (len(write_segment(segment)) + CHUNK_BYTES) + errors.sum() / price
    return cost


def code_plan(window: Window, frames: Frames, plan: Plan, coding: Coding) -> tuple[list[Piece], list[Segment]]:
    """Codes the plan and, where that is in doubt, the whole window plain. Returns the better, with its pieces."""
    planned = plan.pieces, code_pieces(window, plan.pieces, coding)
    if not plan.doubtful:
        return planned
    pieces: list[Piece] = [PlainPiece(frames)]
    plain = pieces, code_pieces(window, pieces, coding)
    return min(planned, plain, key=lambda rival: total_cost(rival[0], rival[1], coding.quality.price))


def meet_bitrate(
    window: Window, pieces: list[Piece], first: list[bytes], coding: Coding, bitrate: float
) -> list[bytes]:
    """Codes the pieces again at other CRFs until they fit. `first` is what `coding` gave."""

    def attempt(crf: float) -> list[bytes]:
        other = replace(coding, quality=replace(coding.quality, crf=crf))
        return list(map(write_segment, code_pieces(window, pieces, other)))

    return search_crf(attempt, coding.quality.crf, first, byte_budget(window, bitrate) - CHUNK_BYTES * len(first))
