"""The values of displacement patterns at the cells of frames."""

import numpy as np
from scipy import sparse

from obvc.analysis.motion.homography import magnification, transform
from obvc.analysis.sprites.model import Model


def sampler(model: Model, centres: np.ndarray, indices: np.ndarray) -> sparse.csr_array:
    """Returns bilinear weights from the nodes of a pattern to the cells of some frames, scaled to frame pixels."""
    rows, columns = model.patterns.shape[1:3]
    homographies = model.frame_to_sprite[indices]
    at = (transform(homographies, centres).reshape(-1, 2) / (1 << model.spacing_log2)).clip(
        0, (columns - 1.001, rows - 1.001)
    )
    node = at.astype(np.int32)
    x, y = (at - node).astype(np.float32).T
    shares = np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], 1)
    shares /= np.sqrt(np.abs(magnification(homographies, centres))).reshape(-1, 1)
    nodes = (node[:, 1] * columns + node[:, 0])[:, None] + np.array([0, 1, columns, columns + 1], np.int32)
    return sparse.csr_array(
        (shares.ravel(), nodes.ravel(), np.arange(0, shares.size + 1, 4)), (len(at), rows * columns)
    )


def sampled(matrix: sparse.csr_array, patterns: np.ndarray, frames: int) -> np.ndarray:
    """Returns the patterns at the cells, as frame, pattern, axis, cell."""
    values = matrix @ np.moveaxis(patterns, 0, 2).reshape(matrix.shape[1], -1)
    return np.ascontiguousarray(values.reshape(frames, -1, len(patterns), 2).transpose(0, 2, 3, 1))
