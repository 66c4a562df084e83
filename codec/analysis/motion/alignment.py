"""Gauss-Newton alignment, from sums over the cells of a frame.

Each cell holds the normal equations of a small shift. A motion model says how its parameters shift each
cell's centre, so one pass over the pixels serves homographies and displacement fields alike.
"""

from functools import cached_property, lru_cache

import numpy as np

from obvc import _kernels
from obvc.analysis.images import pulled
from obvc.analysis.motion.homography import is_plausible
from obvc.bitstream.masks import grid_shape

XX, XY, YY, XE, YE, EE, WEIGHT = range(7)
ERROR_SCALE = 24.0  # grey levels at which a pixel's weight has fallen to a quarter
DAMPING = 0.02  # squared gradient a cell that holds a featureless frame where it is
VECTOR_WEIGHT = 100  # of a vector with weight 1, in the same unit
SETTLED = 0.05  # pixels; a smaller step ends the descent


def cell_sums(
    frame: np.ndarray, prediction: np.ndarray, weights: np.ndarray, cell_log2: int, scale: float = ERROR_SCALE
) -> np.ndarray:
    """Returns for each cell the normal equations of a shift of the prediction towards the frame."""
    sums = np.empty((*grid_shape(frame.shape[1], frame.shape[0], cell_log2), 7), np.float32)
    _kernels.block_sums(frame, prediction, weights, scale, cell_log2, sums)
    return sums.reshape(-1, 7)


class Cells:
    """The cells of a frame, and how the eight parameters of a small change of view move them."""

    def __init__(self, width: int, height: int, cell_log2: int) -> None:
        self.cell_log2 = cell_log2
        self.shape = grid_shape(width, height, cell_log2)
        edges = [np.minimum(np.arange(n + 1) << cell_log2, side) for n, side in zip(self.shape[::-1], (width, height))]
        self.centres = np.stack(np.meshgrid(*((e[:-1] + e[1:] - 1) / 2 for e in edges)), -1).reshape(-1, 2)
        self.radius = max(width, height) / 2
        self.to_unit = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, self.radius]]) / self.radius
        self.from_unit = np.linalg.inv(self.to_unit)
        x, y = ((self.centres - (width / 2, height / 2)) / self.radius).T
        one = np.ones_like(x)
        zero = np.zeros_like(x)
        across = np.array([x, y, one, zero, zero, zero, -x * x, -x * y], np.float32)
        down = np.array([zero, zero, zero, x, y, one, -x * y, -y * y], np.float32)
        self.jacobian = np.stack([across, down], 1)  # parameter, axis, cell

    @cached_property
    def products(self) -> np.ndarray:
        """For each axis of each cell, what it adds to the 8x8 matrix of a fit."""
        rows = self.jacobian.reshape(8, -1)
        return (rows[:, None] * rows).reshape(64, -1).T.copy()

    def change(self, parameters: np.ndarray) -> np.ndarray:
        entries = np.zeros((*parameters.shape[:-1], 9))
        entries[..., : parameters.shape[-1]] = parameters / self.radius
        return self.from_unit @ (np.eye(3) + entries.reshape(*entries.shape[:-1], 3, 3)) @ self.to_unit


cells_of = lru_cache(8)(Cells)


def pushed(sums: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Multiplies each cell's 2x2 matrix by its shift. The parts of `sums` and `shifts` come before the cells."""
    x, y = shifts[..., 0, :], shifts[..., 1, :]
    return np.stack([sums[..., XX, :] * x + sums[..., XY, :] * y, sums[..., XY, :] * x + sums[..., YY, :] * y], -2)


def normal_equations(sums: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the matrix and the right side for the parameters that the jacobian describes."""
    weighted = pushed(sums[..., None, :, :], jacobian)
    rows = jacobian.reshape(*jacobian.shape[:-2], -1)
    matrix = rows @ np.swapaxes(weighted.reshape(*weighted.shape[:-2], -1), -1, -2)
    return matrix.astype(float), rows @ sums[..., XE : YE + 1, :].reshape(*sums.shape[:-2], -1, 1)


def solve(sums: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Returns the step of the parameters that lowers the error most."""
    matrix, right = normal_equations(sums, jacobian)
    return np.linalg.solve(matrix + DAMPING * sums.shape[-1] * np.eye(matrix.shape[-1]), right)[..., 0]


def fit_to_vectors(
    cells: Cells, vectors: np.ndarray, weights: np.ndarray, guess: np.ndarray, reach: float
) -> np.ndarray:
    """Returns the homography that explains a vector for each cell. All three arrays have the axis before the cell.

    A vector counts less the further it is from the last fit, at first from `guess`, and not at all beyond `reach`.
    """
    rows = cells.jacobian.reshape(8, -1)
    for narrowing in (1, 0.5, 0.5):
        misses = np.sqrt(np.square(vectors - guess).sum(-2, keepdims=True))
        trust = np.broadcast_to(weights * (1 - misses / (reach * narrowing)).clip(0.001) * VECTOR_WEIGHT, vectors.shape)
        trust = trust.reshape(*trust.shape[:-2], -1)
        matrix = (trust @ cells.products).reshape(*trust.shape[:-1], 8, 8) + DAMPING * vectors.shape[-1] * np.eye(8)
        right = (trust * vectors.reshape(trust.shape)) @ rows.T
        parameters = np.linalg.solve(matrix, right[..., None])[..., 0]
        guess = (parameters.astype(np.float32) @ rows).reshape(vectors.shape)
    return cells.change(parameters)


def trusted(sums: np.ndarray) -> np.ndarray:
    """Turns sums to parts-before-cells, and fades the cells whose error is out of proportion to their texture."""
    sums = np.swapaxes(sums, -1, -2)
    misfit = sums[..., EE, :] / (sums[..., XX, :] + sums[..., YY, :] + 16 * sums[..., WEIGHT, :] + 1e-3)
    typical = misfit.sum(-1, keepdims=True) / ((misfit > 0).sum(-1, keepdims=True) + 1e-3) + 1e-4
    return sums / (1 + np.square(misfit / (2 * typical)))[..., None, :].astype(np.float32)


def align(
    frame: np.ndarray,
    weights: np.ndarray,
    target: np.ndarray,
    known: np.ndarray,
    frame_to_target: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """Refines `frame_to_target`. `weights` rates the frame's pixels, and `known` is 255 where the target is valid."""
    size = frame.shape[1], frame.shape[0]
    cells = cells_of(*size, 4 if frame.size > 40_000 else 3)
    weights = weights * (pulled(known, frame_to_target, size) == 255)
    weights[:, 1:-1] = np.minimum(weights[:, :-2], weights[:, 2:])  # gradients reach one pixel further
    weights[1:-1] = np.minimum(weights[:-2], weights[2:])
    for _ in range(rounds):
        sums = cell_sums(frame, pulled(target, frame_to_target, size, extend=True), weights, cells.cell_log2)
        step = solve(trusted(sums), cells.jacobian)
        change = cells.change(step)
        if np.abs(step).max() > 1 and not is_plausible(change, *size, stretch=0.05):
            break
        frame_to_target = frame_to_target @ change
        if np.abs(step).max() < SETTLED:
            break
    return frame_to_target
