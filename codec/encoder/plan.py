"""Turns a window's candidates into pieces, with the help of the library."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from obvc.analysis.cameras import Grouping
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.sprites.model import Scene
from obvc.bitstream import limits
from obvc.bitstream.masks import write_masks
from obvc.encoder.choice import Candidate
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.library import KeptSprite
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece
from obvc.encoder.reuse import Reuser
from obvc.encoder.settings import EncoderSettings


def frame_cameras(grouping: Grouping, cameras: list[int]) -> np.ndarray:
    """Returns the camera of each frame, in the grouping's order, given that of each of its shots."""
    numbers = np.zeros(len(grouping.order), int)
    for shot, camera in zip(grouping.shots, cameras):
        numbers[shot.frames.span] = camera
    return numbers


def scene_pieces(
    candidates: list[Candidate],
    earlier: Callable[[Scene], list[KeptSprite]],
    settings: EncoderSettings,
    quality: Quality,
) -> Iterator[Piece]:
    """Yields the candidates that beat plain coding, once their sprites build on what `earlier` offers."""
    room = limits.BASED_SPRITES
    for candidate in candidates:
        scene, gain = candidate.scene, 0.0
        if settings.analysis and settings.mode.tunes_sprites and (kept := earlier(scene)):
            coding = Coding("av1", "trial", quality.shifted(candidate.shift))
            scene, gain = Reuser(scene, kept, coding, settings.analysis).reusing(room)
        if candidate.surplus + gain > 0:
            room -= sum(model.base is not None for model in scene.models)
            yield settings.mode.piece(
                scene, write_masks(outlines(scene)) if settings.outlines else b"", candidate.shift
            )


def with_plain_between(pieces: Iterable[Piece], grouping: Grouping) -> list[Piece]:
    """Fills the gaps with plain pieces: one for a camera that returns, and one for other shots in a row."""
    frames = grouping.pyramid.full
    result = list(pieces)
    spans = [piece.frames.span for piece in result]
    for start, stop in zip([0, *(span.stop for span in spans)], [*(span.start for span in spans), len(frames)]):
        edges = sorted({start, stop, *(end for end in grouping.ends if start < end < stop)})
        result += [PlainPiece(frames.part(*span)) for span in pairwise(edges)]
    return sorted(result, key=lambda piece: piece.frames.span.start)
