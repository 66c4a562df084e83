"""Curves: one number a frame, stored as quantised knots with straight lines between them."""

from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .integers import get_array, get_raw, put_array, put_raw

LONGEST_INTERVAL_LOG2 = 12


@dataclass(frozen=True, eq=False)
class Curve:
    """One number for each frame, such as a corner's position."""

    step: int  # 0 for a curve of zeros, which has no knots
    interval_log2: int  # knots are 2**interval_log2 frames apart
    knots: np.ndarray

    def values(self, frames: int) -> np.ndarray:
        """Returns the value for each frame."""
        if not self.step:
            return np.zeros(frames, np.int64)
        span = 1 << self.interval_log2
        knot, offset = np.divmod(np.arange(frames), span)
        levels = np.hstack([self.knots, 0]).astype(np.int64) * self.step
        return (levels[knot] * (span - offset) + levels[knot + 1] * offset + span // 2) >> self.interval_log2


ZERO = Curve(0, 0, np.zeros(0, np.int64))


def knot_count(frames: int, interval_log2: int) -> int:
    return 1 - (-(frames - 1) >> interval_log2)


def put_curves(coder: Coder, curves: tuple[Curve, ...]) -> None:
    put_raw(coder, [curve.step for curve in curves])
    put_raw(coder, [curve.interval_log2 for curve in curves])
    for curve in curves:
        if curve.step:
            put_array(coder, curve.knots)


def get_curves(coder: Coder, count: int, frames: int) -> tuple[Curve, ...]:
    steps = get_raw(coder, count)[0].tolist()
    intervals = get_raw(coder, count)[0].tolist()
    curves = []
    for step, interval_log2 in zip(steps, intervals):
        check(step >= 0 and 0 <= interval_log2 <= LONGEST_INTERVAL_LOG2, "curve out of range")
        knots = get_array(coder, knot_count(frames, interval_log2))[0] if step else ZERO.knots
        check(step * int(np.abs(knots).max(initial=0)) < limits.INTEGER, "curve value out of range")
        curves.append(Curve(step, interval_log2, knots))
    return tuple(curves)
