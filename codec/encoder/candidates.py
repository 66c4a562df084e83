"""Finds the shots of a window, and a scene for each that can have sprites. All of it at working size."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from ..bitstream import limits
from ..bitstream.errors import FormatError
from ..motion.cuts import find_shots
from ..motion.homography import chained, frame_corners, transform
from ..motion.methods import METHODS
from ..notices import Notify
from ..options import Options
from ..shot import Shot
from ..sprites.angles import angle_partition
from ..sprites.partition import Part, Rules, optimal_partition, single_partition
from .analysis import analyse
from .cost import Quality
from .decision import SHORTEST_RUN, trial
from .segments import Piece

PARTITIONS = {"optimal": optimal_partition, "angle": angle_partition, "single": single_partition}
SPRITE_FEE = 1.5  # frame areas; what a further sprite costs beyond its area, in detail sent twice
OTHER_FEES = 0.2, 5.0  # that the slow preset tries too
BUFFER = 10_000_000  # pixels in a sprite; bounds the encoder's memory
BUFFER_FRAMES = 4.5  # or this many frames; with less room, a short pan would need several sprites that mostly overlap
LEAST_SHOWINGS = 3  # frame pixels for each sprite pixel; with fewer, sprites are hopeless
FAILURES = (np.linalg.LinAlgError, cv2.error, ArithmeticError, FormatError)
FAILED = "motion analysis failed on some frames; they are coded plain"


def rules_for(window: Shot, options: Options) -> Rules:
    buffer = 256 * options.sprite_buffer if options.sprite_buffer else max(BUFFER, BUFFER_FRAMES * np.prod(window.size))
    return Rules(window.working.size, options.sprite_cost, buffer, SPRITE_FEE, 1 << window.bits)


def sprite_area(shot: Shot, chain: np.ndarray, parts: list[Part]) -> float:
    quads = (transform(part.frame_to_plane(chain), frame_corners(*shot.size)) for part in parts)
    return sum(float(np.ptp(quad.reshape(-1, 2), axis=0).prod()) for quad in quads)


def other_partitions(chain: np.ndarray, rules: Rules, parts: list[Part]) -> list[list[Part]]:
    """With fewer or more sprites."""
    by_count = {
        len(other): other for other in (optimal_partition(chain, replace(rules, fee=fee)) for fee in OTHER_FEES)
    }
    return [other for count, other in by_count.items() if count != len(parts) and count <= limits.SPRITES]


def total_bits(piece: Piece, quality: Quality) -> float:
    result = trial(piece, quality)
    return float(result.costs.sum() + result.sprite_bits.sum())


def shot_pieces(shot: Shot, steps: np.ndarray, rules: Rules, options: Options, quality: Quality) -> Iterator[Piece]:
    """One piece, unless the format's limits need more; none if sprites are hopeless."""
    chain = chained(steps)
    partitions = [PARTITIONS[options.partition](chain, rules)]
    area = sprite_area(shot, chain, partitions[0])
    if options.mode == "auto" and area * LEAST_SHOWINGS > len(shot) * np.prod(shot.size):
        return
    if len(partitions[0]) > limits.SPRITES or area * rules.factor**2 > limits.SEGMENT_SPRITE_AREA / 2:
        for start, stop in ((0, len(shot) // 2), (len(shot) // 2, len(shot))):
            yield from shot_pieces(shot.part(start, stop), steps[start:stop], rules, options, quality)
        return
    mode = "sprite" if options.mode == "auto" else options.mode
    if options.tuning.variants and (mode, options.partition) == ("sprite", "optimal"):
        partitions += other_partitions(chain, rules, partitions[0])
    pieces = (Piece(shot, mode, analyse(shot, chain, parts, rules, options, quality)) for parts in partitions)
    yield min(pieces, key=lambda piece: total_bits(piece, quality)) if len(partitions) > 1 else next(pieces)


def find_motion(window: Shot, options: Options, notify: Notify) -> list[tuple[Shot, np.ndarray]]:
    """The shots that are long enough for sprites, each with the steps between its frames."""
    try:
        steps = METHODS[options.motion].steps(window.working)
        spans = find_shots(window.working, steps)
    except FAILURES:
        notify(FAILED)
        return []
    spans = [span for span in spans if len(span) >= SHORTEST_RUN or options.mode != "auto"]
    return [(window.working.part(span.start, span.stop), steps[span.start : span.stop]) for span in spans]


def candidates(
    window: Shot, shots: list[tuple[Shot, np.ndarray]], options: Options, quality: Quality, notify: Notify
) -> Iterator[Piece]:
    """`quality` is for the working size."""
    for shot, steps in shots:
        try:
            yield from shot_pieces(shot, steps, rules_for(window, options), options, quality)
        except FAILURES:
            notify(FAILED)
