"""Codes the pieces of a window, and puts their segments back in the order of time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from obvc.bitstream.braid import Braid, write_braid
from obvc.bitstream.segment import Segment
from obvc.core.frames import Window
from obvc.core.parallel import ordered_map
from obvc.decoder.library import with_sprites
from obvc.encoder.cost import Coding
from obvc.encoder.pieces import Piece
from obvc.encoder.restoration import with_restoration

Result = TypeVar("Result")


def for_each(pieces: list[Piece], work: Callable[[Piece], Result]) -> list[Result]:
    frames = pieces[0].frames
    return list(ordered_map(work, pieces, 1 if frames.large else frames.threads))  # one large encoder at a time


def code_piece(piece: Piece, coding: Coding) -> Segment:
    """Returns the piece's segment, with a restoration filter if one pays."""
    segment = piece.code(coding)
    if coding.tools.neighbours is None or not coding.quality.crf:
        return segment
    frames = piece.frames.at_depth(coding.depth)
    return with_restoration(frames, segment, coding.tools.neighbours, coding.quality.price, coding.tools.toll)


@dataclass(frozen=True, eq=False)
class Plan:
    """A window's pieces, and where their frames belong."""

    window: Window
    pieces: list[Piece]
    order: np.ndarray  # for each frame of the pieces, its number in the window
    cameras: np.ndarray  # likewise, its camera

    def code(self, coding: Coding) -> list[Segment]:
        return for_each(self.pieces, lambda piece: code_piece(piece, coding))

    def drafted(self, coding: Coding) -> tuple["Plan", list[Segment]]:
        """Codes all but the layers. Returns the plan, which will not do that again, and the segments so far."""
        pieces, drafts = zip(*for_each(self.pieces, lambda piece: piece.drafted(coding)))
        return replace(self, pieces=list(pieces)), list(drafts)

    def placed(self, segment: Segment, span: range) -> Segment:
        """Gives a segment its cameras, and each sprite as its id the number of the first frame that shows it."""
        cameras = self.cameras[span]
        segment = replace(segment, cameras=cameras if cameras.any() else None)
        if segment.background is None:
            return segment
        _, firsts = np.unique(segment.background.shown, return_index=True)
        names = (self.window.start + self.order[span][firsts]).tolist()
        return with_sprites(segment, (replace(sprite, id=name) for sprite, name in zip(segment.sprites, names)))

    def braids(self, segments: list[Segment]) -> list[Braid]:
        """Returns the pieces' segments in the order of time. Those whose frames take turns share a braid."""
        owners = np.empty(len(self.order), int)
        for index, piece in enumerate(self.pieces):
            owners[self.order[piece.frames.span]] = index
        lasts = np.array([self.order[piece.frames.span[-1]] for piece in self.pieces])
        ends = np.flatnonzero(np.maximum.accumulate(lasts[owners]) == np.arange(len(owners))) + 1
        braids = []
        for start, stop in pairwise([0, *ends.tolist()]):
            indices = list(dict.fromkeys(owners[start:stop].tolist()))
            strands = tuple(self.placed(segments[index], self.pieces[index].frames.span) for index in indices)
            own = np.array([indices.index(owner) for owner in owners[start:stop].tolist()])
            braids.append(Braid(self.window.start + start, self.window.ticks[start : stop + 1], strands, own))
        return braids

    def payloads(self, segments: list[Segment]) -> list[bytes]:
        return list(map(write_braid, self.braids(segments)))
