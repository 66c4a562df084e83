"""Judges a scene against plain coding.

At one CRF, sprite mode and plain mode land at different qualities. So a scene's CRF is shifted until it has the
quality of plain coding, and the two are compared by their bits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obvc.analysis.sprites.model import Scene
from obvc.core.frames import Frames
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Mode
from obvc.encoder.trials import Trial, best_run, trial

DECIBELS_A_STEP = 0.55  # of CRF in sprite mode, until two trials say better
SURE_SHIFT = 2.0  # steps of CRF; a larger shift is checked by a second trial
LONGEST_SHIFT = 10.0
LIKELY_SHIFTS = (24, 30, 42), (-1, 1, 6)  # CRFs, and the shift at each
HOPELESS = -0.1  # share of the bits saved, below which a second trial is not made
PRICE_SHARE = 0.9  # of the error over the bits: the slope that real curves of rate and distortion have


@dataclass(frozen=True)
class Verdict:
    run: range  # of a scene's frames, that gains most from sprites
    saving: float  # share of the bits
    shift: float  # steps of CRF that give the quality of plain coding
    plain_bits: float  # of the run
    sprite_share: float  # of those, that the sprites take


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
    plain_bits = plain.of(run).total_bits
    sprite_share = float(candidate.sprite_bits.sum()) / plain_bits
    return Verdict(run, saving, min(max(shift, -LONGEST_SHIFT), LONGEST_SHIFT), plain_bits, sprite_share)


@dataclass(frozen=True, eq=False)
class Judge:
    """Tries the scenes of one window, at one size."""

    window: Frames
    coding: Coding
    checks: bool = False  # whether a large shift is checked by a second trial

    @cached_property
    def plain(self) -> Trial:
        return trial(PlainPiece(self.window), self.coding)

    def verdict(self, mode: Mode, scene: Scene) -> Verdict:
        """Tries a scene at the likely shift, and again if that turns out far off."""
        plain = self.plain.of(scene.frames.span)
        likely = likely_shift(self.coding.quality)
        first = trial(mode.piece(scene, shift=likely), self.coding)
        verdict = verdict_of(scene, first, plain, likely, DECIBELS_A_STEP)
        if abs(verdict.shift - likely) < SURE_SHIFT or verdict.saving < HOPELESS or not self.checks:
            return verdict
        second = trial(mode.piece(scene, shift=verdict.shift), self.coding)
        slope = decibels_better(first, second) / (verdict.shift - likely)
        return verdict_of(scene, second, plain, verdict.shift, max(slope, DECIBELS_A_STEP / 2))
