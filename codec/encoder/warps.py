"""Quantises a sprite's corner points and field weights together."""

import numpy as np

from obvc.analysis.motion.alignment import DAMPING, normal_equations, trusted
from obvc.analysis.motion.homography import frame_corners, transform
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream.background import CORNER_CURVES
from obvc.bitstream.curve import ZERO, Curve
from obvc.decoder.geometry import CORNER_SIGNS, FIELD_SHIFT, UNIT
from obvc.encoder.curves import quantise

WEIGHT_UNIT = UNIT << FIELD_SHIFT
COARSEST = UNIT / 4  # error of a corner that is worth a bit even in a blank frame, which would else lose its shape
NUDGE = 0.01  # pixels, for a derivative
LONGEST_STEP = 0.5  # pixels that a frame may still move to suit the decoded sprite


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
