"""Searches for the CRF that meets a budget of bytes."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

WORST_CRF = 51.0
HALVING = 5.5  # CRF steps that halve the bytes, until two passes say better
TOLERANCE = 0.015
MOST_PASSES = 9

Coded = TypeVar("Coded")


def next_crf(misses: dict[float, float]) -> float:
    """Returns the CRF to try next. `misses` maps each one tried to log2 of its bytes over the budget."""
    over = [crf for crf in misses if misses[crf] > 0]
    under = [crf for crf in misses if misses[crf] <= 0]
    if over and under:
        low, high = max(over), min(under)
        return low + (high - low) * float(np.clip(misses[low] / (misses[low] - misses[high]), 0.1, 0.9))
    crf = max(over) if over else min(under)
    return float(np.clip(crf + HALVING * misses[crf] * len(misses), 0, WORST_CRF))


def search_crf(
    attempt: Callable[[float], list[Coded]],
    crf: float,
    payloads: list[Coded],
    budget: float,
    size_of: Callable[[list[Any]], int] = lambda payloads: sum(map(len, payloads)),
) -> list[Coded]:
    """Returns the nearest result, starting from `payloads`, which were coded at `crf`."""
    misses: dict[float, float] = {}
    best = payloads
    while True:
        misses[crf] = float(np.log2(size_of(payloads) / max(budget, 1)))
        if abs(misses[crf]) == min(map(abs, misses.values())):
            best = payloads
        if abs(misses[crf]) < np.log2(1 + TOLERANCE) or len(misses) == MOST_PASSES:
            return best
        crf = round(next_crf(misses), 2)
        if crf in misses:
            return best
        payloads = attempt(crf)
