"""Finds the CRF that meets a budget of bytes. Analysis is done once; only the coding is repeated."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..options import DEFAULT_CRF, WORST_CRF
from ..shot import Shot
from .cost import Quality
from .segments import Piece, code_piece

HALVING = 5.5  # CRF steps that halve the bytes, until two passes say better
EXPECTED_SHARE = 0.75  # of a quick plain encode's bytes
TOLERANCE = 0.015
MOST_PASSES = 9


def first_guess(shot: Shot, rate: Fraction, budget: float) -> float:
    segment = code_piece(Piece(shot.working), "h264", "trial", Quality(DEFAULT_CRF, rate).shrunk(shot.bits))
    size = sum(map(len, segment.layer))
    return float(np.clip(DEFAULT_CRF + HALVING * np.log2(EXPECTED_SHARE * size / max(budget, 1)), 0, WORST_CRF))


def next_crf(misses: dict[float, float]) -> float:
    """`misses` maps each CRF tried to log2 of its bytes over the budget."""
    over, under = [crf for crf in misses if misses[crf] > 0], [crf for crf in misses if misses[crf] <= 0]
    if over and under:
        low, high = max(over), min(under)
        return low + (high - low) * float(np.clip(misses[low] / (misses[low] - misses[high]), 0.1, 0.9))
    crf = max(over) if over else min(under)
    return float(np.clip(crf + HALVING * misses[crf] * len(misses), 0, WORST_CRF))


def search_crf(
    attempt: Callable[[float], list[bytes]], crf: float, payloads: list[bytes], budget: float
) -> list[bytes]:
    """The nearest result, starting from `payloads`, which were coded at `crf`."""
    misses: dict[float, float] = {}
    best = payloads
    while True:
        misses[crf] = float(np.log2(sum(map(len, payloads)) / max(budget, 1)))
        if abs(misses[crf]) == min(map(abs, misses.values())):
            best = payloads
        if abs(misses[crf]) < np.log2(1 + TOLERANCE) or len(misses) == MOST_PASSES:
            return best
        crf = round(next_crf(misses), 2)
        if crf in misses:
            return best
        payloads = attempt(crf)
