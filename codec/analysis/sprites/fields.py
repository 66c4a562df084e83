"""Low-rank displacement fields, for what a homography misses: mild parallax, lens distortion, drifting objects.

Frame t is displaced by the sum over k of weights[t, k] * patterns[k]. Patterns and weights are found in turn,
by least squares on the alignment sums.
"""

import cv2
import numpy as np

from obvc.analysis.motion.alignment import DAMPING, XE, XX, YE, YY, normal_equations, pushed, solve, trusted
from obvc.analysis.sprites.fitting import BATCH, cells_for, jacobians, measure, move
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.sampling import sampled, sampler
from obvc.bitstream.background import LARGEST_FIELD_VALUE, Field
from obvc.bitstream.integers import differenced, rough_bits
from obvc.core.frames import Frames, spread

SMOOTHNESS = 15.0  # bits for a squared pixel of difference between neighbouring nodes
SHRINKAGE = 0.01  # the same for a node's own value, as a share of SMOOTHNESS
WEIGHT_BITS = 2.0  # what a frame's weight costs
WORTH = 0.5  # of a fall in error survives the coding of the sprite
ALTERNATIONS = 2  # between patterns and weights, in a round
DESCENT_STEPS = 8
MOST_FRAMES = 100  # that patterns are learnt from


def roughness(patterns: np.ndarray) -> np.ndarray:
    """Returns the gradient of the prior."""
    out = SHRINKAGE * patterns
    for later, earlier in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[:, :, 1:], np.s_[:, :, :-1])):
        slope = patterns[later] - patterns[earlier]
        out[later] += slope
        out[earlier] -= slope
    return out


class Problem:
    """The squared error of some frames as a function of their displacements, with each homography left free."""

    def __init__(self, frames: Frames, model: Model, sums: np.ndarray, indices: np.ndarray) -> None:
        cells = cells_for(frames)
        self.sums = sums * (len(model.numbers) / len(indices))
        self.count = len(indices)
        self.grid = model.patterns.shape[1:]
        self.matrix = sampler(model, cells.centres, indices)
        self.jacobian = cells.jacobian.reshape(8, -1)
        matrices = np.vstack(
            [normal_equations(self.sums[at : at + BATCH], cells.jacobian)[0] for at in range(0, self.count, BATCH)]
        )
        self.inverses = np.linalg.inv(matrices + DAMPING * sums.shape[-1] * np.eye(8)).astype(np.float32)
        self.target = self.freed(self.sums[:, XE : YE + 1])
        if len(model.patterns):
            self.target += self.force(self.shifts(model.patterns, model.weights[indices].astype(np.float32)))

    def freed(self, force: np.ndarray) -> np.ndarray:
        steps = (self.inverses @ (force.reshape(self.count, -1) @ self.jacobian.T)[..., None])[..., 0]
        return force - pushed(self.sums, (steps @ self.jacobian).reshape(force.shape))

    def force(self, shifts: np.ndarray) -> np.ndarray:
        return self.freed(pushed(self.sums, shifts))

    def shifts(self, patterns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        values = sampled(self.matrix, patterns, self.count)
        return (weights[:, None] @ values.reshape(self.count, len(patterns), -1)).reshape(self.count, 2, -1)

    def gathered(self, force: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parts = np.einsum("tk,tan->katn", weights, force).reshape(2 * weights.shape[1], -1)
        return np.moveaxis((parts @ self.matrix).reshape(-1, 2, *self.grid[:2]), 1, -1)

    def stiffness(self, weights: np.ndarray) -> np.ndarray:
        return self.gathered(self.sums[:, [XX, YY]], weights * weights)

    def best_patterns(self, patterns: np.ndarray, weights: np.ndarray, prior: float) -> np.ndarray:
        """Improves the patterns for the given weights, by conjugate gradients."""

        def apply(values: np.ndarray) -> np.ndarray:
            return self.gathered(self.force(self.shifts(values, weights)), weights) + prior * roughness(values)

        diagonal = self.stiffness(weights) / 2 + 4 * prior
        residual = self.gathered(self.target, weights) - apply(patterns)
        direction = np.zeros_like(patterns)
        before = np.inf
        for _ in range(DESCENT_STEPS):
            size = float((residual * residual / diagonal).sum()) + 1e-9
            direction = residual / diagonal + size / before * direction
            before = size
            response = apply(direction)
            length = size / (float((direction * response).sum()) + 1e-9)
            patterns = patterns + length * direction
            residual = residual - length * response
        return patterns

    def best_weights(self, patterns: np.ndarray, lambda_: float) -> np.ndarray:
        """Returns weights for all patterns but the first, whose weight is 1."""
        values = sampled(self.matrix, patterns, self.count)
        forces = np.stack([self.force(values[:, k]) for k in range(len(patterns))], 1).reshape(
            self.count, len(patterns), -1
        )
        values = values[:, 1:].reshape(self.count, len(patterns) - 1, -1)
        matrix = values @ forces[:, 1:].swapaxes(1, 2) + lambda_ * np.eye(len(patterns) - 1)
        return np.linalg.solve(matrix, values @ (self.target.reshape(self.count, -1) - forces[:, 0])[..., None])[..., 0]


def normalised(patterns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the same displacements, with uncorrelated weights of unit variance, strongest pattern first."""
    mean = weights.mean(0)
    flat = patterns.reshape(len(patterns), -1).astype(float)
    basis, mix = np.linalg.qr(weights - mean)
    turn, strengths, shapes = np.linalg.svd(mix @ flat[1:], full_matrices=False)
    root = np.sqrt(len(weights))
    flat = np.vstack([flat[0] + mean @ flat[1:], strengths[:, None] * shapes / root])
    return flat.reshape(patterns.shape).astype(np.float32), basis @ turn * root


def with_ones(weights: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(weights)), weights]).astype(np.float32)


def quantised(pattern: np.ndarray, stiffness: np.ndarray, lambda_: float) -> np.ndarray:
    """Returns the pattern as whole numbers; its weights take up the scale."""
    step = np.sqrt(6 * lambda_ / (np.log(2) * WORTH * (stiffness.mean() + 1e-3)))
    step = max(step, np.abs(pattern).max() / LARGEST_FIELD_VALUE)
    return np.round(pattern / step)


def bake(model: Model, pattern: np.ndarray) -> None:
    """Moves the sprite's own pixels by a displacement that all frames share."""
    for index, plane in enumerate(model.planes):
        scale = 2 if index else 1
        to_nodes = np.eye(2, 3) * scale / (1 << model.spacing_log2)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        places = cv2.warpAffine(
            pattern / scale, to_nodes, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        places[..., 0] += np.arange(plane.shape[1])
        places[..., 1] += np.arange(plane.shape[0])[:, None]
        model.planes[index] = cv2.remap(plane, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    model.show(model.picture())


def adopt(frames: Frames, model: Model, sums: np.ndarray, patterns: np.ndarray) -> None:
    """Gives every frame its best homography and weights for new patterns. The first of them is baked in."""
    solutions = []
    for at in range(0, len(sums), BATCH):
        indices = np.arange(at, min(at + BATCH, len(sums)))
        batch = sums[at : at + BATCH].copy()
        values = jacobians(frames, model, np.concatenate([patterns, model.patterns]), indices)
        camera = values[:, :8]
        values = values[:, 8:]
        present = np.einsum("tk,tkan->tan", model.weights[indices].astype(np.float32), values[:, len(patterns) :])
        batch[:, XE : YE + 1] += pushed(batch, present - values[:, 0])
        solutions.append(solve(batch, np.concatenate([camera, values[:, 1 : len(patterns)]], 1)))
    steps = np.vstack(solutions)
    move(frames, model, steps[:, :8])
    model.patterns = patterns[1:]
    model.weights = steps[:, 8:]
    bake(model, patterns[0])


def fit_fields(scene: Scene, model: Model, count: int, lambda_: float, final: bool) -> None:
    """Runs one round of fitting up to `count` fields. The last drops those that do not pay and quantises the rest."""
    sums = trusted(measure(scene, model))
    indices = spread(np.arange(len(sums)), MOST_FRAMES)
    problem = Problem(scene.frames, model, sums[indices], indices)
    waves = np.cos(np.outer((indices + 0.5) / len(sums), np.pi * np.arange(len(model.patterns) + 1, count + 1)))
    patterns = np.zeros((1 + count, *problem.grid), np.float32)
    patterns[1 : 1 + len(model.patterns)] = model.patterns
    weights = np.hstack([model.weights[indices], waves])
    for _ in range(ALTERNATIONS):
        patterns, weights = normalised(patterns, weights) if patterns[-1].any() else (patterns, weights)
        patterns = problem.best_patterns(patterns, with_ones(weights), SMOOTHNESS * lambda_)
        weights = problem.best_weights(patterns, lambda_)
    patterns, weights = normalised(patterns, weights)
    if final:
        patterns = keep_worthwhile(problem, model, patterns, weights, lambda_)
    adopt(scene.frames, model, sums, patterns)


def keep_worthwhile(
    problem: Problem, model: Model, patterns: np.ndarray, weights: np.ndarray, lambda_: float
) -> np.ndarray:
    """Quantises the patterns, and keeps as the model's fields those that pay for their bits."""
    kept = [patterns[0]]
    fields = []
    for pattern, column in zip(patterns[1:], weights.T.astype(np.float32)[..., None]):
        levels = quantised(pattern, problem.stiffness(column), lambda_)
        planes = np.moveaxis(levels, -1, 0).astype(np.int64)
        shifts = problem.shifts(pattern[None], column)
        bits = sum(rough_bits(differenced(plane, (1, 0))).sum() for plane in planes) + WEIGHT_BITS * len(model.numbers)
        if levels.any() and WORTH * (shifts * problem.force(shifts)).sum() > lambda_ * bits:
            kept.append(levels)
            fields.append(Field(planes))
    model.fields = tuple(fields)
    return np.array(kept, np.float32)
