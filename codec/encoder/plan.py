"""Splits a window of frames into pieces, each with its mode."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ..bitstream.masks import write_masks
from ..notices import Notify
from ..options import Options
from ..segmentation.outlines import outlines
from ..shot import Shot
from ..sprites.enlarging import enlarged_scene
from .analysis import trimmed
from .candidates import candidates, find_motion
from .cost import Quality
from .decision import SHORTEST_RUN, best_run, trial
from .segments import Piece, with_final_parts

SMALLEST_SIDE = 32  # pixels; there is no motion to find in less
DOUBT = 0.05  # share of the bits by which sprites may lose a trial and still get a full encode
BLIND_MARGIN = 0.2  # share that they must save where no full encode will check; trials flatter them


@dataclass(frozen=True, eq=False)
class Plan:
    pieces: list[Piece]
    doubtful: bool = False  # whether plain coding of the whole window may yet be better


def at_full_size(window: Shot, piece: Piece, options: Options) -> Piece:
    assert piece.scene
    if window.large:
        shot = window.part(piece.shot.span.start, piece.shot.span.stop)
        piece = Piece(shot, piece.mode, enlarged_scene(shot, piece.scene, options.tuning))
    assert piece.scene
    return (
        replace(piece, outlines=write_masks(outlines(piece.shot, piece.scene))) if options.shape == "pixel" else piece
    )


def completed(window: Shot, pieces: Iterable[Piece], options: Options) -> list[Piece]:
    """Plain frames in a row make one piece, cuts and all, so that x264 places its own key frames."""
    result, end = [], 0
    for piece in [*pieces, None]:
        start = piece.shot.span.start if piece else len(window)
        if start > end:
            result.append(Piece(window.part(end, start)))
        if piece:
            result.append(at_full_size(window, piece, options))
            end = piece.shot.span.stop
    return result


def choose(
    window: Shot, shots: list[tuple[Shot, np.ndarray]], options: Options, quality: Quality, notify: Notify
) -> Plan:
    """Trials are x264's, so for other texture coders a full encode always has the last word."""
    sure = options.tuning.sure_saving if options.texture == "h264" else np.inf
    chosen, saved = [], 0.0
    with ThreadPoolExecutor(1) as pool:
        plain = pool.submit(trial, Piece(window.working), quality)  # x264 runs while analysis holds the interpreter
        for piece in candidates(window, shots, options, quality, notify):
            if not window.large and options.texture == "h264":
                piece = with_final_parts(piece, options.tuning.effort, quality, layer=not sure)
            run, saving, plain_bits = best_run(piece, trial(piece, quality), plain.result())
            if saving > (-DOUBT if sure else BLIND_MARGIN) * plain_bits:
                if len(run) < len(piece.shot):
                    assert piece.scene
                    scene = trimmed(piece.shot, piece.scene, run.start, run.stop, options.tuning.views)
                    piece = Piece(piece.shot.part(run.start, run.stop), piece.mode, scene)
                chosen.append(piece)
                saved += saving
    return Plan(completed(window, chosen, options), bool(chosen) and saved < sure * plain.result().bits.sum())


def make_plan(window: Shot, options: Options, quality: Quality, notify: Notify) -> Plan:
    if options.mode == "auto" and options.shape == "pixel":  # outlines are asked for, and only sprites give them
        options = replace(options, mode="sprite")
    if options.mode == "plain" or (options.mode == "auto" and len(window) < SHORTEST_RUN):
        return Plan([Piece(window)])
    if min(window.size) < SMALLEST_SIDE:
        if options.mode != "auto":
            notify(f"frames under {SMALLEST_SIDE} pixels a side are too small for sprites; they are coded plain")
        return Plan([Piece(window)])
    quality, shots = quality.shrunk(window.bits), find_motion(window, options, notify)
    if options.mode == "auto" and shots:
        return choose(window, shots, options, quality, notify)
    return Plan(completed(window, candidates(window, shots, options, quality, notify), options))
