"""The encoder's analysis, offered by itself: masks and panoramas of a source."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..bitstream.errors import ObvcError
from ..bitstream.header import Header
from ..encoder.cost import Quality
from ..encoder.plan import SMALLEST_SIDE, make_plan
from ..encoder.reading import read_windows
from ..encoder.segments import Piece
from ..failures import as_obvc_errors
from ..notices import notifier
from ..options import DEFAULT_CRF, Options, Preset, Reading, check_range, sort_options
from ..parallel import core_count
from ..segmentation.outlines import outlines
from ..shot import Shot
from ..video.colour import upright
from ..video.inputs import SourceLike
from ..video.source import Source
from .panorama import panorama


class FullDetail(Options):
    """Nothing will be coded, so sprites keep their resolution."""

    @property
    def tuning(self) -> Preset:
        return replace(super().tuning, resizes=False)


SPRITES = FullDetail(mode="sprite")
PANORAMA_FRAMES = 3000  # a longer shot gives several panoramas
SHORTEST_SHOT = 5  # frames; shorter shots are flashes and transitions


def analysed(
    source: SourceLike, length: int, threads: int | None, options: dict[str, Any]
) -> Iterator[tuple[Piece, Header]]:
    check_range("threads", threads, 1)
    (reading,), notify = sort_options(options, Reading), notifier()
    with as_obvc_errors(), Source(source, reading, lambda notice: None) as opened:
        header = opened.header
        if min(header.width, header.height) < SMALLEST_SIDE:
            raise ObvcError(f"{opened.input.name}: frames under {SMALLEST_SIDE} pixels a side are too small to analyse")
        for window in read_windows(opened, length):
            shot = Shot.of(window.frames, threads=threads or core_count())
            plan = make_plan(shot, SPRITES, Quality(DEFAULT_CRF, header.rate), notify)
            yield from ((piece, header) for piece in plan.pieces)
            window.frames.close()


def find_masks(source: SourceLike, *, threads: int | None = None, **reading: Any) -> Iterator[np.ndarray]:
    """Yields for each frame a boolean array that is true on moving objects."""
    for piece, header in analysed(source, SPRITES.segment_frames, threads, reading):
        nothing = (np.zeros(piece.shot.size[::-1], bool) for _ in range(len(piece.shot)))
        for mask in outlines(piece.shot, piece.scene) if piece.scene else nothing:
            yield upright(mask, header)


def panoramas(source: SourceLike, *, threads: int | None = None, **reading: Any) -> Iterator[np.ndarray]:
    """Yields for each shot an RGBA picture of its background, transparent where the camera never looked."""
    found = False
    for piece, header in analysed(source, PANORAMA_FRAMES, threads, reading):
        if piece.scene and len(piece.shot) >= min(SHORTEST_SHOT, len(piece.shot.store)):
            found = True
            yield panorama(piece.shot, piece.scene, header)
    if not found:
        raise ObvcError(f"no shot has {SHORTEST_SHOT} frames that can be joined into a panorama")
