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
TIE_BREAK = 1e-4  # squared pixels, so that no vector joins two clusters
DIRECTIONS = 37  # bins of the histogram
BATCH = 64  # frames


def accumulated(motion: BlockMotion, span: range) -> np.ndarray:
    """Returns for each block the median of its own vector and those that its neighbours in time bring to it."""
    own = motion.vectors[span.start : span.stop]
    rows, columns = own.shape[1:3]
    brought = []
    for sign in -1, 1:
        others = np.array(span) + sign
        field = motion.vectors[others.clip(0, len(motion.vectors) - 1)]
        field[(others < 1) | (others >= len(motion.vectors))] = np.nan
        known = np.isfinite(field[..., 0])
        column, row = ((motion.centres + sign * field)[known] / BLOCK).astype(np.int32).T
        brought.append(own.copy())
        brought[-1][np.nonzero(known)[0], row.clip(0, rows - 1), column.clip(0, columns - 1)] = field[known]
    middle = np.minimum(np.maximum(own, brought[0]), np.maximum(np.minimum(own, brought[0]), brought[1]))
    return np.where(np.isnan(middle), np.fmin(own, np.fmin(*brought)), middle)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights * values).sum(-1, keepdims=True) / (weights.sum(-1, keepdims=True) + np.float32(1e-9))


def clustered(vectors: np.ndarray, known: np.ndarray, along: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the largest cluster and the mean squared error of k-means. `along` has the known vectors in order."""
    shares = (np.arange(count) + 0.5) / count
    centres = np.take_along_axis(along, (shares * known.sum(1, keepdims=True)).astype(int), 1)
    points = np.stack([vectors.real, vectors.imag, known], 1, dtype=np.float32)  # frame, coordinate, block
    for _ in range(KMEANS_ROUNDS):
        distances = np.stack([-2 * centres.real, -2 * centres.imag, np.abs(centres) ** 2], 2) @ points
        distances += np.arange(count, dtype=np.float32)[:, None] * TIE_BREAK
        nearest = distances.min(1, keepdims=True)
        members = ((distances == nearest) & known[:, None]).astype(np.float32)
        sums = members @ points.swapaxes(1, 2)
        centres = (sums[..., 0] + 1j * sums[..., 1]) / np.maximum(sums[..., 2], 1)
    error = (np.abs(vectors) ** 2).sum(1) - (sums[..., 2] * np.abs(centres) ** 2).sum(1)
    return members[np.arange(len(members)), sums[..., 2].argmax(1)] > 0, error / known.sum(1).clip(1)


def largest_cluster(vectors: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Marks in each frame the vectors of the largest cluster, with as many clusters as pay."""
    centred = (vectors - weighted_mean(vectors, known)) * known
    across, down = (np.square(part).sum(1, keepdims=True) for part in (centred.real, centred.imag))
    along = np.take_along_axis(
        centred, np.where(known, np.where(across > down, centred.real, centred.imag), np.inf).argsort(1), 1
    )
    first = (across + down)[:, 0] / known.sum(1).clip(1)
    largest, error, frames = known.copy(), first.copy(), np.arange(len(vectors))
    for count in range(2, MOST_CLUSTERS + 1):
        frames = frames[error[frames] >= NOISE]
        members, less = clustered(centred[frames], known[frames], along[frames], count)
        pays = error[frames] - less >= LEAST_FALL * first[frames]
        frames = frames[pays]
        largest[frames], error[frames] = members[pays], less[pays]
    return largest


def direction_weights(vectors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Weighs the chosen vectors by the triangular estimator, around each frame's commonest direction."""
    turns = np.angle(vectors) / np.float32(2 * np.pi) + np.float32(0.5)
    bins = (turns * DIRECTIONS).astype(int).clip(0, DIRECTIONS - 1) + DIRECTIONS * np.arange(len(vectors))[:, None]
    counts = np.bincount(bins[chosen], minlength=DIRECTIONS * len(vectors)).reshape(-1, DIRECTIONS)
    apart = np.abs(turns - (counts.argmax(1, keepdims=True).astype(np.float32) + 0.5) / DIRECTIONS)
    weights = (1 - np.minimum(apart, 1 - apart) * (2 * np.pi / ANGLE_REACH)).clip(1e-6)
    return chosen * np.where(weighted_mean(np.abs(vectors) < SLOW, chosen) > 0.5, 1, weights)


def similarity(places: np.ndarray, vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fits vector = a * place + b by weighted least squares, in complex numbers. Returns the fitted vectors."""
    places = places - weighted_mean(places, weights)
    mean = weighted_mean(vectors, weights)
    spread = weighted_mean(np.abs(places) ** 2, weights) + 1
    return places * weighted_mean((vectors - mean) * places.conj(), weights) / spread + mean


def fitted_steps(fields: np.ndarray, cells: Cells) -> np.ndarray:
    """Returns for each frame the homography that the background's vectors agree on."""
    parts = fields.reshape(len(fields), -1, 2).swapaxes(1, 2)
    known = np.isfinite(parts[:, 0])
    parts = np.where(known[:, None], parts, 0)
    vectors = parts[:, 0] + 1j * parts[:, 1]
    places = (cells.centres @ (1, 1j)).astype(np.complex64)
    guess = similarity(places, vectors, direction_weights(vectors, largest_cluster(vectors, known)))
    # Under zoom the background spans several clusters, so all blocks that agree with that fit are taken back.
    steps = fit_to_vectors(cells, parts, known[:, None], np.stack([guess.real, guess.imag], 1), RESIDUAL_REACH)
    for index, step in enumerate(steps):
        if known[index].sum() < MOST_CLUSTERS or not is_plausible(step, 2 * cells.radius, 2 * cells.radius):
            steps[index] = np.eye(3)
    return steps


def vector_steps(frames: Frames) -> np.ndarray:
    """Works on many frames at once, since each has only some hundred vectors."""
    motion = block_motion(frames)
    cells = cells_of(*frames.size, BLOCK.bit_length() - 1)
    spans = (range(len(frames))[start : start + BATCH] for start in range(1, len(frames), BATCH))
    return np.concatenate([np.eye(3)[None], *(fitted_steps(accumulated(motion, span), cells) for span in spans)])
