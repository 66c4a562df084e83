"""Babu's camera motion from motion vectors: accumulate, take medians, cluster, fit."""

import numpy as np

from obvc.analysis.motion.alignment import Cells, cells_of, fit_to_vectors
from obvc.analysis.motion.blocks import BlockMotion, block_motion
from obvc.analysis.motion.homography import is_plausible
from obvc.core.frames import Frames
from obvc.media.sources.vectors import BLOCK

MOST_CLUSTERS = 4
LEAST_FALL = 0.15  # of the error with one cluster; a further cluster must remove this much
NOISE = 0.1  # squared pixels; a field that varies less is one cluster
ANGLE_REACH = np.pi / 4  # either side of the commonest direction
SLOW = 0.5  # pixels; a shorter vector has no direction to speak of
RESIDUAL_REACH = 2.0  # pixels
KMEANS_ROUNDS = 5


def accumulated(motion: BlockMotion, index: int) -> np.ndarray:
    """Returns for each block the median of its own vector and those that its neighbours in time bring to it."""
    own = motion.vectors[index]
    rows, columns = own.shape[:2]
    stack = [own]
    for other, sign in ((index - 1, -1), (index + 1, 1)):
        if 0 < other < len(motion.vectors):
            field = motion.vectors[other]
            known = np.isfinite(field[..., 0])
            column, row = ((motion.centres[known] + sign * field[known]) // BLOCK).astype(int).T
            stack.append(own.copy())
            stack[-1][row.clip(0, rows - 1), column.clip(0, columns - 1)] = field[known]
    ordered = np.sort(stack, 0)  # NaN sorts last
    middle = np.maximum(np.isfinite(ordered).sum(0) - 1, 0) // 2
    return np.take_along_axis(ordered, middle[None], 0)[0]


def clustered(vectors: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """Returns the labels and mean squared error of k-means on complex numbers, started along their longer axis."""
    along = np.argsort(vectors.real if vectors.real.var() > vectors.imag.var() else vectors.imag)
    centres = vectors[along[((np.arange(count) + 0.5) * len(vectors) / count).astype(int)]]
    for _ in range(KMEANS_ROUNDS):
        labels = np.abs(vectors[:, None] - centres).argmin(1)
        totals = np.bincount(labels, vectors.real, count) + 1j * np.bincount(labels, vectors.imag, count)
        centres = totals / np.maximum(np.bincount(labels, minlength=count), 1)
    return labels, float(np.mean(np.abs(vectors - centres[labels]) ** 2))


def largest_cluster(vectors: np.ndarray) -> np.ndarray:
    """Marks the vectors of the largest cluster, with as many clusters as pay."""
    labels = np.zeros(len(vectors), int)
    first = float(vectors.var())
    error = first
    for count in range(2, MOST_CLUSTERS + 1):
        if error < NOISE:
            break
        finer, less = clustered(vectors, count)
        if error - less < LEAST_FALL * first:
            break
        labels = finer
        error = less
    return labels == np.bincount(labels).argmax()


def direction_weights(vectors: np.ndarray) -> np.ndarray:
    """Weighs the vectors by the triangular estimator, around the commonest direction."""
    if np.median(np.abs(vectors)) < SLOW:
        return np.ones(len(vectors))
    counts, edges = np.histogram(np.angle(vectors), 37, (-np.pi, np.pi))
    mode = edges[counts.argmax()] + np.pi / 37
    return (1 - np.abs(np.angle(vectors * np.exp(-1j * mode))) / ANGLE_REACH).clip(1e-6)


def similarity(places: np.ndarray, vectors: np.ndarray, weights: np.ndarray) -> tuple[complex, complex]:
    """Fits vector = a * place + b by weighted least squares, in complex numbers."""
    weights = weights / weights.sum()
    centre = (weights * places).sum()
    mean = (weights * vectors).sum()
    a = (weights * (vectors - mean) * (places - centre).conj()).sum() / (
        (weights * np.abs(places - centre) ** 2).sum() + 1
    )
    return a, mean - a * centre


def fit_step(field: np.ndarray, cells: Cells) -> np.ndarray:
    """Returns the homography that the background's vectors agree on."""
    field = field.reshape(-1, 2)
    known = np.isfinite(field[:, 0])
    if known.sum() < MOST_CLUSTERS:
        return np.eye(3)
    places = cells.centres[known] @ (1, 1j)
    vectors = field[known] @ (1, 1j)
    background = largest_cluster(vectors)
    a, b = similarity(places[background], vectors[background], direction_weights(vectors[background]))
    guess = a * (cells.centres @ (1, 1j)) + b
    # Under zoom the background spans several clusters, so all blocks that agree with that fit are taken back.
    step = fit_to_vectors(
        cells, np.nan_to_num(field.T), np.array([known, known]), np.array([guess.real, guess.imag]), RESIDUAL_REACH
    )
    return step if is_plausible(step, 2 * cells.radius, 2 * cells.radius) else np.eye(3)


def vector_steps(frames: Frames) -> np.ndarray:
    motion = block_motion(frames)
    cells = cells_of(*frames.size, BLOCK.bit_length() - 1)
    return np.array([np.eye(3), *(fit_step(accumulated(motion, index), cells) for index in range(1, len(frames)))])
