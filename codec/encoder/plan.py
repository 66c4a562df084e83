"""Splits a window of frames into pieces, and analyses those that get sprites."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..bitstream import limits
from ..motion.cuts import find_shots
from ..motion.homography import chained, frame_corners, transform
from ..motion.methods import METHODS
from ..notices import Notify
from ..options import Options
from ..shot import Shot, rescaled
from ..sprites.angles import angle_partition
from ..sprites.partition import Part, Rules, optimal_partition, single_partition
from ..tune import T
from .analysis import analyse, trimmed
from .cost import Quality
from .decision import SHORTEST_RUN, best_run, trial
from .segments import Piece

PARTITIONS = {"optimal": optimal_partition, "angle": angle_partition, "single": single_partition}
SMALLEST_SIDE = 32  # pixels; there is no motion to find in less
SPRITE_FEE = T("FEE", 1.5)  # frame areas; what a further sprite costs beyond its area, in detail sent twice
BUFFER = 10_000_000  # pixels in a sprite, unless frames are larger; bounds the encoder's memory
LEAST_SHOWINGS = 3  # frame pixels for each sprite pixel; with fewer, sprites are hopeless
DOUBT = 0.08  # share of the bits by which sprites may lose a trial and still win a full encode
FAILURES = (np.linalg.LinAlgError, cv2.error, ArithmeticError)


@dataclass(frozen=True, eq=False)
class Plan:
    pieces: list[Piece]
    doubtful: bool = False  # whether plain coding of the whole window may yet be better


def rules_for(shot: Shot, options: Options, fee: float) -> Rules:
    buffer = 256 * options.sprite_buffer if options.sprite_buffer else max(BUFFER, 1.3 * np.prod(shot.size))
    return Rules(shot.size, options.sprite_cost, buffer, fee)


def sprite_area(shot: Shot, chain: np.ndarray, parts: list[Part]) -> float:
    quads = (transform(part.frame_to_plane(chain), frame_corners(*shot.size)) for part in parts)
    return sum(float(np.ptp(quad.reshape(-1, 2), axis=0).prod()) for quad in quads)


def sprite_pieces(
    shot: Shot, steps: np.ndarray, options: Options, quality: Quality, fee: float = SPRITE_FEE
) -> Iterator[Piece]:
    """A shot with its scene: in one piece, unless the format's limits need more. Nothing if sprites are hopeless."""
    chain = rescaled(chained(steps), shot.bits)
    parts = PARTITIONS[options.partition](chain, rules_for(shot, options, fee))
    area = sprite_area(shot, chain, parts)
    if options.mode == "auto" and area * LEAST_SHOWINGS > len(shot) * np.prod(shot.size):
        return
    if len(parts) > limits.SPRITES or area > limits.SEGMENT_SPRITE_AREA / 2:
        for start, stop in ((0, len(shot) // 2), (len(shot) // 2, len(shot))):
            yield from sprite_pieces(shot.part(start, stop), steps[start:stop], options, quality, fee)
        return
    scene = analyse(shot, chain, parts, options, quality.price)
    piece = Piece(shot, "sprite" if options.mode == "auto" else options.mode, scene)
    if options.shape == "pixel":
        from ..segmentation.outlines import coded_outlines

        piece = replace(piece, outlines=coded_outlines(shot, scene))
    yield piece


def candidates(window: Shot, options: Options, quality: Quality, notify: Notify) -> Iterator[Piece]:
    """Every shot that can have sprites."""
    try:
        steps = METHODS[options.motion].steps(window)
        shots = find_shots(window, steps)
    except FAILURES:
        notify("motion analysis failed on some frames; they are coded plain")
        return
    for span in shots:
        if len(span) >= SHORTEST_RUN or options.mode != "auto":
            try:
                yield from sprite_pieces(
                    window.part(span.start, span.stop), steps[span.start : span.stop], options, quality
                )
            except FAILURES:
                notify("motion analysis failed on some frames; they are coded plain")


def with_plain_between(window: Shot, pieces: list[Piece]) -> list[Piece]:
    """Plain frames in a row make one piece, cuts and all, so that x264 places its own key frames."""
    result, end = [], 0
    for piece in [*pieces, None]:
        start = piece.shot.span.start if piece else len(window)
        if start > end:
            result.append(Piece(window.part(end, start)))
        if piece:
            result.append(piece)
            end = piece.shot.span.stop
    return result


def make_plan(window: Shot, options: Options, quality: Quality, notify: Notify) -> Plan:
    if options.mode == "plain" or (options.mode == "auto" and len(window) < SHORTEST_RUN):
        return Plan([Piece(window)])
    if min(window.size) < SMALLEST_SIDE:
        if options.mode != "auto":
            notify(f"frames under {SMALLEST_SIDE} pixels a side are too small for sprites; they are coded plain")
        return Plan([Piece(window)])
    if options.mode != "auto":
        return Plan(with_plain_between(window, list(candidates(window, options, quality, notify))))
    with ThreadPoolExecutor(1) as pool:
        plain = pool.submit(trial, Piece(window), quality)  # x264 runs while analysis holds the interpreter
        chosen, saved = [], 0.0
        sure = options.tuning.sure_saving if options.texture == "h264" else np.inf  # the trials are x264's
        for piece in candidates(window, options, quality, notify):
            shot, start = piece.shot, piece.shot.span.start
            run, saving = best_run(piece, trial(piece, quality), plain.result(), start)
            T("DBG", 0) and print(
                shot.span,
                run,
                saving / plain.result().bits[start + run.start : start + run.stop].sum(),
                [m.size for m in piece.scene.models],
            )
            if saving > -DOUBT * bool(sure) * plain.result().bits[start + run.start : start + run.stop].sum():
                assert piece.scene
                chosen.append(
                    Piece(shot.part(run.start, run.stop), "sprite", trimmed(shot, piece.scene, run.start, run.stop))
                )
                saved += saving
    return Plan(with_plain_between(window, chosen), bool(chosen) and saved < sure * plain.result().bits.sum())
