"""Fits a restoration filter by least squares, and keeps as much of it as pays for its bits and the decoder's time.

The choice is made for each level of activity. A decoder does no work for weights that are 0, so flat areas, which
are large and have little to mend, often get fewer neighbours than the rest, or no filter.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obvc.bitstream.restoration import (
    CLASSES,
    DIRECTIONS,
    LEVELS,
    SPATIAL_WEIGHTS,
    WEIGHT_UNIT,
    Restoration,
    write_restoration,
)
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.encoder.restoration_sums import Sums, measure

WEIGHT_BITS = 3.0  # that a weight costs beyond a zero
RIDGE = 300.0  # squared error for a squared weight; keeps a class with few samples near no change
LEAST_GAIN = 0.002  # share of the squared error that a filter must remove
SPATIAL_TIME = 0.5  # of the filter within a frame, against that of a pair of neighbours
TIES = CLASSES, DIRECTIONS, 1  # classes that share their weights: all, those of one activity, or none


def whole_weights(matrices: np.ndarray, rights: np.ndarray, lambda_: float) -> np.ndarray:
    """Solves each system in whole numbers. The last weight is settled first, and those before make up for it."""
    count = rights.shape[1]
    slack = np.linalg.inv(matrices + lambda_ / RIDGE * np.eye(count))
    values = (slack @ rights[..., None])[..., 0]
    for index in reversed(range(count)):
        own = slack[:, index, index]
        pays = np.square(values[:, index]) / own > WEIGHT_BITS * lambda_
        whole = np.round(values[:, index]).clip(-WEIGHT_UNIT, WEIGHT_UNIT) * pays
        response = slack[:, :index, index] / own[:, None]
        values[:, :index] += response * (whole - values[:, index])[:, None]
        values[:, index] = whole
        slack = slack[:, :index, :index] - response[:, :, None] * slack[:, None, index, :index]
    return values.astype(np.int16)


def weights_with(sums: Sums, neighbours: int, tie: int, lambda_: float) -> np.ndarray:
    """Returns the best weights for the first so many neighbours, with zeros for the others."""
    count = SPATIAL_WEIGHTS + LEVELS * neighbours
    matrices = sums.matrices[:, :count, :count].reshape(-1, tie, count, count).sum(1)
    rights = sums.rights[:, :count].reshape(-1, tie, count).sum(1)
    weights = np.zeros(sums.rights.shape, np.int16)
    weights[:, :count] = whole_weights(matrices, rights, lambda_).repeat(tie, 0)
    return weights


def by_level(values: np.ndarray) -> np.ndarray:
    return values.reshape(LEVELS, DIRECTIONS).sum(1)


def worth(weights: np.ndarray, sums: Sums, time: float, time_price: float) -> np.ndarray:
    """Returns for each level of activity the error that the weights remove, less the price of the decoder's time."""
    gains = 2 * (weights * sums.rights).sum(1) - np.einsum("ci,cij,cj->c", weights, sums.matrices, weights)
    areas = sums.matrices[:, 0, 0]  # the first term is the same for every pixel
    areas = areas / (areas.sum() or 1)  # in a tiny frame, no sample may fall inside
    return by_level(gains - time * time_price * sums.error * areas)


def solved(
    guess: Restoration, sums: Sums, most: int, tie: int, lambda_: float, time_price: float
) -> tuple[float, Restoration]:
    """Returns the best filter with at most so many neighbours, after what it gains beyond its bits and its time."""
    options = [np.zeros(sums.rights.shape, np.int16)]
    worths = [np.zeros(LEVELS)]
    for neighbours in range(0, most + 1, 2):
        options.append(weights_with(sums, neighbours, tie, lambda_))
        worths.append(worth(options[-1], sums, SPATIAL_TIME + neighbours / 2, time_price))
    choices = np.argmax(worths, 0)
    neighbours = 2 * max(choices.max() - 1, 0)
    weights = np.array(options)[choices.repeat(DIRECTIONS), np.arange(CLASSES), : SPATIAL_WEIGHTS + LEVELS * neighbours]
    restoration = replace(guess, distances=guess.distances[:neighbours], weights=weights)
    return np.max(worths, 0).sum() - 8 * lambda_ * len(write_restoration(restoration)), restoration


def best_filter(guess: Restoration, sums: Sums, lambda_: float, time_price: float) -> Restoration | None:
    counts = range(0, len(guess.distances) + 1, 2)
    candidates = (solved(guess, sums, most, tie, lambda_, time_price) for most in counts for tie in TIES)
    gain, restoration = max(candidates, key=lambda each: each[0])
    return restoration if gain > LEAST_GAIN * sums.error else None


def fitted_restoration(
    frames: Frames, substreams: Sequence[Substream], distances: tuple[int, ...], lambda_: float, time_price: float = 0
) -> Restoration | None:
    """Returns one filter for all the substreams, if one pays. `distances` are the neighbours to try, in pairs.

    `time_price` is the share of the error that a pair must remove to be used on the whole frame.
    """
    return best_filter(*measure(frames, substreams, distances, lambda_), lambda_, time_price)
