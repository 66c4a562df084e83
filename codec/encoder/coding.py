"""Codes the pieces of a window, at a quality or to a bitrate."""

from dataclasses import replace

import numpy as np

from obvc.bitstream.segment import Segment, write_segment
from obvc.core.frames import Window
from obvc.core.parallel import ordered_map
from obvc.encoder.cost import Coding
from obvc.encoder.pieces import Piece
from obvc.encoder.rate import CHUNK_OVERHEAD, byte_budget
from obvc.encoder.restoration import with_restoration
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

    def code(piece: Piece) -> Segment:
        segment = piece.code(coding)
        if coding.tools.neighbours is not None and coding.quality.crf > 0:
            segment = with_restoration(piece.frames, segment, coding.tools.neighbours, coding.quality.price)
        return placed(segment, window, piece.frames.span)

    return list(ordered_map(code, pieces, threads))


def meet_bitrate(
    window: Window, pieces: list[Piece], first: list[bytes], coding: Coding, bitrate: float
) -> list[bytes]:
    """Codes the pieces again at other CRFs until they fit. `first` is what `coding` gave."""

    def attempt(crf: float) -> list[bytes]:
        other = replace(coding, quality=replace(coding.quality, crf=crf))
        return list(map(write_segment, code_pieces(window, pieces, other)))

    return search_crf(attempt, coding.quality.crf, first, byte_budget(window, bitrate) - CHUNK_OVERHEAD * len(first))
