"""Chooses each curve's precision and knot interval by rate and distortion."""

import numpy as np

from obvc.bitstream.curve import ZERO, Curve, knot_count
from obvc.bitstream.integers import rough_bits

HEADER_BITS = 20  # step, interval, order and a first knot
STEP_FACTORS = np.array([0.5, 0.71, 1, 1.41, 2, 2.83, 4])  # around the step that theory gives at high rates
INTERVALS = (0, 1, 2, 3, 4, 5, 7, 10)  # in bits
FIT_ROUNDS = 6


def fitted_knots(values: np.ndarray, interval_log2: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns least-squares knots; and for each frame, the knot before it and the share of the next."""
    count = knot_count(len(values), interval_log2) + 1
    before, share = np.divmod(np.arange(len(values)) / (1 << interval_log2), 1)
    before = before.astype(int)
    if not interval_log2:
        return np.append(values, 0), before, share

    def spread(errors: np.ndarray) -> np.ndarray:
        return np.bincount(before, errors * (1 - share), count) + np.bincount(before + 1, errors * share, count)

    weights = spread(np.ones(len(values))) + 1e-9
    knots = spread(values) / weights
    for _ in range(FIT_ROUNDS):
        knots += 1.4 * spread(values - knots[before] * (1 - share) - knots[before + 1] * share) / weights
    return knots, before, share


def quantise(values: np.ndarray, stiffness: float, lambda_: float) -> Curve:
    """Returns the cheapest curve. `stiffness` is a frame's squared error for a unit error in the value."""
    best = ZERO
    least = stiffness * np.square(values).sum()
    for interval_log2 in INTERVALS:
        knots, before, share = fitted_knots(values, interval_log2)
        ideal = np.sqrt(6 * lambda_ / (np.log(2) * max(stiffness, 1e-9) * min(1 << interval_log2, len(values))))
        steps = np.unique((ideal * STEP_FACTORS).round().clip(1, 1 << 16))[:, None]
        levels = np.round(knots / steps)
        errors = (levels[:, before] * (1 - share) + levels[:, before + 1] * share) * steps - values
        levels = levels[:, :-1]
        rates = np.min([rough_bits(np.diff(levels, n)) for n in range(min(3, levels.shape[1]))], 0)
        costs = stiffness * np.square(errors).sum(1) + lambda_ * (rates + HEADER_BITS)
        if costs.min() < least:
            least = costs.min()
            choice = costs.argmin()
            best = Curve(int(steps[choice, 0]), interval_log2, levels[choice].astype(np.int64))
        elif (best.step and costs.min() > 2 * least) or levels.shape[1] <= 2:
            break
    return best
