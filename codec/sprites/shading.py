"""Exposure and blur of each frame against its sprite, by least squares on a sample of pixels."""

from functools import lru_cache

import numpy as np

from ..bitstream.background import LUMA_TAPS
from ..picture import Picture

SAMPLES = 6000
ERROR_SCALE = 30.0  # grey levels; larger errors are objects
BLUR_TAPS = slice(3, LUMA_TAPS)
RIDGE = 2e-5  # a sample; keeps a flat view at no gain and no blur
LIMITS = np.array([300, 600, 200, 100, 100, 100, 100, 300, 200, 300, 200])  # in the units of the tracks


@lru_cache(4)
def sample_places(width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the samples and their eight neighbours, and of the chroma at the samples."""
    count = min(SAMPLES, width * height // 4)
    inner = np.sort(np.random.default_rng(0).choice((width - 4) * (height - 4), count, replace=False))
    y, x = np.add(np.divmod(inner, width - 4), 2)
    reach = np.array([0, -1, -2, -width, -2 * width, 1, 2, width, 2 * width])
    return y * width + x + reach[:, None], y // 2 * ((width + 1) // 2) + x // 2


def regress(terms: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Explains the last term by the others. Returns their factors, and the squared error for a unit of each."""
    sums = ((terms * trust) @ terms.T).astype(float)
    matrix = sums[:-1, :-1] + RIDGE * (trust.sum() + 1) * np.eye(len(terms) - 1)
    return np.linalg.solve(matrix, sums[:-1, -1]), np.diag(matrix) / len(trust)


def fit_shading(
    frame: Picture, warped: Picture, weights: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shading values, and the frame's squared error for a unit change of each."""
    luma, chroma = sample_places(*frame[0].shape[::-1])
    near = warped[0].take(luma).astype(np.float32)
    terms = np.empty((LUMA_TAPS + 1, luma.shape[1]), np.float32)
    terms[0], terms[1], terms[3:-1] = near[0] - 128, 64, near[1:5] + near[5:] - 2 * near[0]
    terms[2] = terms[0] * terms[0] / 64
    terms[:-1] /= 256
    terms[-1] = frame[0].take(luma[0]) - near[0]
    error = terms[-1] - before[:LUMA_TAPS].astype(np.float32) @ terms[:-1]
    trust = weights.take(luma[0]) / (255 * (1 + np.square(error / ERROR_SCALE)))
    fits = [regress(terms, trust)]
    for source, view in zip(frame[1:], warped[1:]):
        level = view.take(chroma).astype(np.float32)
        terms[0], terms[2] = (level - 128) / 256, source.take(chroma) - level
        fits.append(regress(terms[:3], trust))
    values, stiffness = map(np.concatenate, zip(*fits))
    return values.clip(-LIMITS, LIMITS), stiffness * frame[0].size
