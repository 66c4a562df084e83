"""Splits a window into pieces, each with its mode.

At one CRF, sprite mode and plain mode land at different qualities. So a scene's CRF is first shifted until it has
the quality of plain coding, and the two are then compared by their bits.
"""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import trimmed
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.settings import Effort
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.masks import write_masks
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.trials import Trial, best_run, trial

DECIBELS_A_STEP = 0.55  # of CRF in sprite mode, until two trials say better
SURE_SHIFT = 2.0  # steps of CRF; a larger shift is checked by a second trial
LONGEST_SHIFT = 10.0
LIKELY_SHIFTS = (24, 30, 42), (-1, 1, 6)  # CRFs, and the shift at each
HOPELESS = -0.2  # share of the bits saved, below which a second trial is not made
PRICE_SHARE = 0.9  # of the error over the bits: the slope that real curves of rate and distortion have
# The share that a trial must save, since quick settings flatter sprites. So do small frames, by more.
MARGINS = {"h264": 0.03, "hevc": 0.05, "av1": 0.05}
SMALL_MARGIN = 0.2


@dataclass(frozen=True)
class Verdict:
    run: range  # of a scene's frames, that gains most from sprites
    saving: float  # share of the bits
    shift: float  # steps of CRF that give the quality of plain coding


def likely_shift(quality: Quality) -> float:
    """Returns the shift to expect before any trial. Plain coding loses quality faster as the CRF rises."""
    return float(np.interp(quality.level, *LIKELY_SHIFTS))


def decibels_better(candidate: Trial, plain: Trial) -> float:
    return 10 * math.log10(plain.luma_error / candidate.luma_error)


def verdict_of(scene: Scene, candidate: Trial, plain: Trial, shift: float, slope: float) -> Verdict:
    """Judges a trial that was made at `shift`. One step of CRF is worth `slope` decibels."""
    price = PRICE_SHARE * math.sqrt(math.prod(each.luma_error / each.total_bits for each in (candidate, plain)))
    run, saving = best_run(scene, candidate, plain, price)
    shift += decibels_better(candidate.of(run), plain.of(run)) / slope
    return Verdict(run, saving, min(max(shift, -LONGEST_SHIFT), LONGEST_SHIFT))


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes the pieces of one window from its scenes, which are at working size."""

    pyramid: Pyramid
    settings: EncoderSettings
    effort: Effort  # of analysis, for taking scenes to full size
    quality: Quality

    def plan(self, scenes: Iterable[Scene]) -> list[Piece]:
        if self.settings.chooses:
            return self.with_plain_between(list(self.choose(scenes)))
        return self.with_plain_between([self.piece(self.at_full_size(scene)) for scene in scenes])

    def choose(self, scenes: Iterable[Scene]) -> Iterator[Piece]:
        """Yields of each scene the run of frames where trials show that sprites pay."""
        small = self.pyramid.full.large and not self.settings.full_trials
        quality = self.quality.shrunk(self.pyramid.full.bits) if small else self.quality
        coding = replace(self.settings.coding(quality), effort="trial")
        margin = SMALL_MARGIN if small else MARGINS[coding.texture]
        with ThreadPoolExecutor(1) as pool:  # the texture coder runs while analysis holds the interpreter
            plain = pool.submit(trial, PlainPiece(self.pyramid.working if small else self.pyramid.full), coding)
            for scene in scenes if small else map(self.at_full_size, scenes):
                verdict = self.judge(scene, plain.result().of(scene.frames.span), coding)
                if verdict.saving > margin:
                    if len(verdict.run) < len(scene.frames):
                        scene = trimmed(scene, verdict.run, self.effort)
                    yield self.piece(self.at_full_size(scene) if small else scene, verdict.shift)

    def judge(self, scene: Scene, plain: Trial, coding: Coding) -> Verdict:
        """Tries a scene at the likely shift, and again if that turns out far off."""
        likely = likely_shift(self.quality)
        first = trial(self.piece(scene, likely), coding)
        verdict = verdict_of(scene, first, plain, likely, DECIBELS_A_STEP)
        if abs(verdict.shift - likely) < SURE_SHIFT or verdict.saving < HOPELESS or not self.settings.full_trials:
            return verdict
        second = trial(self.piece(scene, verdict.shift), coding)
        slope = decibels_better(first, second) / (verdict.shift - likely)
        return verdict_of(scene, second, plain, verdict.shift, max(slope, DECIBELS_A_STEP / 2))

    def at_full_size(self, small: Scene) -> Scene:
        return enlarged_scene(small, self.pyramid.full_size(small.frames), self.effort)

    def piece(self, scene: Scene, shift: float = 0) -> Piece:
        return self.settings.mode.piece(scene, write_masks(outlines(scene)) if self.settings.outlines else b"", shift)

    def with_plain_between(self, pieces: list[Piece]) -> list[Piece]:
        """Fills the gaps. Plain frames in a row make one piece, cuts and all, so the coder places its key frames."""
        window = self.pyramid.full
        result: list[Piece] = []
        end = 0
        for piece in pieces:
            if piece.frames.span.start > end:
                result.append(PlainPiece(window.part(end, piece.frames.span.start)))
            result.append(piece)
            end = piece.frames.span.stop
        if end < len(window):
            result.append(PlainPiece(window.part(end, len(window))))
        return result
