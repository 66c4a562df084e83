"""Quantises curves by rate and distortion: each by itself, and a sprite's corner points and field weights together."""

import numpy as np

from obvc.analysis.motion.alignment import DAMPING, normal_equations, trusted
from obvc.analysis.motion.homography import frame_corners, transform
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream.background import CORNER_CURVES
from obvc.bitstream.curve import ZERO, Curve, knot_count
from obvc.bitstream.integers import rough_bits
from obvc.decoder.geometry import CORNER_SIGNS, FIELD_SHIFT, UNIT

HEADER_BITS = 20  # step, interval, order and a first knot
STEP_FACTORS = np.array([0.5, 0.71, 1, 1.41, 2, 2.83, 4])  # around the step that theory gives at high rates
INTERVALS = (0, 1, 2, 3, 4, 5, 7, 10)  # in bits
FIT_ROUNDS = 6

WEIGHT_UNIT = UNIT << FIELD_SHIFT
COARSEST = UNIT / 4  # error of a corner that is worth a bit even in a blank frame, which would else lose its shape
NUDGE = 0.01  # pixels, for a derivative
LONGEST_STEP = 0.5  # pixels that a frame may still move to suit the decoded sprite


def fitted_knots(values: np.ndarray, interval_log2: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns least-squares knots; and for each frame, the knot before it and the share of the next."""
    count = knot_count(len(values), interval_log2) + 1
    before, share = np.divmod(np.arange(len(values)) / (1 << interval_log2), 1)
    before = before.astype(int)
    if not interval_log2:
        return np.hstack([values, 0]), before, share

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


def corner_values(frame_to_sprite: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    values = CORNER_SIGNS.T @ transform(frame_to_sprite, frame_corners(*size)) * UNIT / 4
    return values.reshape(*values.shape[:-2], CORNER_CURVES)


def estimates(scene: Scene, model: Model, refine: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns each frame's best values for the curves, and the inverse of the error's curvature around them."""
    cells = fitting.cells_for(scene.frames)
    sums = trusted(fitting.measure(scene, model))
    count = CORNER_CURVES + len(model.patterns)
    matrices = []
    rights = []
    for indices in np.array_split(np.arange(len(sums)), -(-len(sums) // fitting.BATCH)):
        matrix, right = normal_equations(sums[indices], fitting.jacobians(scene.frames, model, model.patterns, indices))
        matrices.append(matrix)
        rights.append(right)
    inverse = np.linalg.inv(np.vstack(matrices) + DAMPING * sums.shape[-1] * np.eye(count))
    steps = inverse @ np.vstack(rights)
    steps *= refine * (np.abs(steps).max(1, keepdims=True) < LONGEST_STEP)

    corners = corner_values(model.frame_to_sprite, scene.frames.size)
    nudged = corner_values(model.frame_to_sprite[:, None] @ cells.change(NUDGE * np.eye(8)), scene.frames.size)
    to_curves = np.tile(WEIGHT_UNIT * np.eye(count), (len(sums), 1, 1))
    to_curves[:, :8, :8] = (nudged - corners[:, None]).swapaxes(1, 2) / NUDGE
    values = np.hstack([corners, model.weights * WEIGHT_UNIT]) + (to_curves @ steps)[..., 0]
    return values, to_curves @ inverse @ to_curves.swapaxes(1, 2)


def warp_curves(scene: Scene, model: Model, lambda_: float, refine: bool) -> list[Curve]:
    """Returns corner curves, then weights. The last is quantised first, and those before it make up for its error."""
    values, slack = estimates(scene, model, refine)
    curves = [ZERO] * values.shape[1]
    for index in reversed(range(len(curves))):
        least = lambda_ / COARSEST**2 if index < CORNER_CURVES else 0
        own = slack[:, index, index]
        curves[index] = quantise(values[:, index], max(float(np.mean(1 / own)), least), lambda_)
        response = slack[:, :index, index] / own[:, None]
        values[:, :index] += response * (curves[index].values(len(values)) - values[:, index])[:, None]
        slack = slack[:, :index, :index] - response[:, :, None] * slack[:, None, index, :index]
    return curves
