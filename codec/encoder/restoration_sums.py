"""Sums up the normal equations of a restoration filter, over a sample of the decoded pixels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.images import shrunk
from obvc.bitstream import limits
from obvc.bitstream.restoration import (
    CLASSES,
    LARGEST_PARAMETER,
    LEVELS,
    LIFT,
    PAIRS,
    WEIGHT_UNIT,
    Restoration,
)
from obvc.bitstream.substream import Substream
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.core.picture import narrowed
from obvc.decoder.frames import composed
from obvc.decoder.restoring import (
    CELL,
    MARGIN,
    STILL,
    TILE,
    clips,
    inner_shape,
    kernel_settings,
    widened,
    with_neighbours,
)

SAMPLE_FRAMES = 48
SAMPLES = 1_500_000  # pixels, over all those frames
LONGEST_GUESS = 16383  # pixels
FINE_ERROR = 16  # a squared error in 10 bits, over the same in 8


@dataclass(frozen=True, eq=False)
class Sums:
    """The normal equations of each class, as if summed over every pixel of the frames."""

    matrices: np.ndarray
    rights: np.ndarray
    error: float  # of the frames as they are


@dataclass(frozen=True, eq=False)
class Pixels:
    """A sample of a frame's pixels."""

    rows: np.ndarray
    columns: np.ndarray
    counts: np.ndarray  # of the frame's pixels that each stands for


def pick_pixels(source: np.ndarray, decoded: np.ndarray, count: int, seed: int) -> Pixels:
    """Samples cells by their error. Most of it lies in a few, and an even sample would fit the filter to chance."""
    height, width = source.shape
    chances = (cell_errors(narrowed(source), narrowed(decoded), 3).ravel() + CELL) ** 0.75
    ends = np.cumsum(chances)
    cells = np.searchsorted(ends, (np.arange(count) + 0.5) * (ends[-1] / count))
    places = CELL * np.array(np.divmod(cells, -(-width // CELL)))
    rows, columns = places + np.random.default_rng(seed).integers(CELL, size=places.shape)
    inside = (rows < height) & (columns < width)
    return Pixels(rows, columns, inside * CELL**2 * ends[-1] / (count * chances[cells]))


def first_guess(source: np.ndarray, decoded: np.ndarray, distances: tuple[int, ...], lambda_: float) -> Restoration:
    """Returns a filter without weights, whose scale and levels suit one wide frame."""
    inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    errors = shrunk(np.square(source[inner] - decoded[inner], dtype=np.float32), 3).ravel()
    scale = max(4 * np.sqrt(errors.mean()), np.sqrt(lambda_))
    curvature = sum(np.abs(cv2.Sobel(decoded, cv2.CV_32F, *axis, ksize=1)) for axis in ((2, 0), (0, 2)))
    activity = CELL * CELL / 2 * shrunk(np.asarray(curvature)[inner], 3).ravel()
    order = np.argsort(activity)
    shares = np.cumsum(np.sqrt(errors[order]) + 1)  # so that flat cells, which have little to mend, take fewer levels
    steps = activity[order][np.searchsorted(shares, shares[-1] * np.arange(1, LEVELS) / LEVELS)]
    activities = tuple(steps.clip(0, LARGEST_PARAMETER).astype(int).tolist())
    return Restoration(distances, int(np.clip(scale, 1, limits.ERROR_SCALE)), activities, np.zeros(0))


def aligned(current: np.ndarray, others: Sequence[np.ndarray], distances: Sequence[int]) -> tuple[np.ndarray, ...]:
    """Returns the other frames, moved onto the current one. Each search starts from the vectors of the one before."""
    vectors = np.zeros((*inner_shape(current, TILE), 2), np.int16)
    results = []
    for other, distance, before in zip(others, distances, (1, *distances)):
        vectors = (vectors * np.int32(distance) // before).clip(-LONGEST_GUESS, LONGEST_GUESS).astype(np.int16)
        results.append(np.empty_like(current))
        _kernels.align(current, other, STILL, vectors, results[-1])
    return tuple(results)


def classified(current: np.ndarray, neighbours: tuple[np.ndarray, ...], restoration: Restoration) -> np.ndarray:
    """Returns for each cell its class, then the level of each aligned neighbour's mismatch."""
    cells = np.empty((*inner_shape(current, CELL), 1 + len(neighbours)), np.uint8)
    _kernels.classify(current, neighbours, kernel_settings(restoration), cells)
    return cells


def frame_sums(
    source: np.ndarray,
    current: np.ndarray,
    others: list[np.ndarray],
    guess: Restoration,
    pixels: Pixels,
) -> np.ndarray:
    """Returns for each class the products of the filter's terms and, last, the error, over some pixels of a frame."""
    neighbours = aligned(current, others, guess.distances)
    rows, columns = pixels.rows, pixels.columns
    cells = classified(current, neighbours, guess)[rows // CELL, columns // CELL]
    order = np.argsort(cells[:, 0], kind="stable")
    cells = cells[order]
    places = ((rows + MARGIN) * current.shape[1] + columns + MARGIN)[order]
    middle = current.take(places)
    near, far = clips(guess)
    steps = [x + y * current.shape[1] for x, y in PAIRS]
    first, second = (np.array([current.take(places + sign * step) for step in steps]) - middle for sign in (1, -1))
    terms = [
        np.full((1, len(places)), LIFT, np.int16),
        first + second,
        first.clip(-near, near) + second.clip(-near, near),
    ]
    for neighbour, levels in zip(neighbours, cells.T[1:]):
        terms.append((neighbour.take(places) - middle).clip(-far, far) * (levels == np.arange(LEVELS)[:, None]))
    table = np.vstack([*terms, source.take(places) - middle], dtype=np.float32)
    table *= np.sqrt(pixels.counts[order], dtype=np.float32)
    ends = np.searchsorted(cells[:, 0], np.arange(1, CLASSES))
    return np.array([part @ part.T for part in np.split(table, ends, 1)], float)


def measure(
    frames: Frames, substreams: Sequence[Substream], distances: tuple[int, ...], lambda_: float
) -> tuple[Restoration, Sums]:
    """Decodes the substreams that hold the frames in a row, and sums over random pixels of some frames."""
    width, height = frames.size
    random = np.random.default_rng(0)
    edges = np.unique(np.linspace(0, len(frames), SAMPLE_FRAMES + 1).astype(int))
    chosen = set(random.integers(edges[:-1], edges[1:]).tolist())  # at random, so as not to fall in step with the coder
    count = min(SAMPLES // len(chosen), width * height // 2 + 1)

    def neighbourhoods(substream: Substream) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        pictures = composed(substream, width, height, frames.threads, fine_luma=True)
        return with_neighbours((picture[0] for picture in pictures), distances)

    pairs = chain.from_iterable(map(neighbourhoods, substreams))
    samples = ((number, *pair) for number, pair in enumerate(pairs) if number in chosen)
    number, luma, _ = first = next(samples)
    guess = first_guess(widened(frames.luma(number)), widened(luma), distances, lambda_)

    def sums(sample: tuple[int, np.ndarray, list[np.ndarray]]) -> np.ndarray:
        number, luma, others = sample
        pixels = pick_pixels(frames.luma(number), luma, count, number)
        source = widened(frames.luma(number))
        return frame_sums(source, widened(luma), list(map(widened, others)), guess, pixels)

    total = np.sum(list(ordered_map(sums, chain([first], samples), frames.threads, 1)), 0)
    total *= len(frames) / (len(chosen) * FINE_ERROR)
    return guess, Sums(total[:, :-1, :-1] / WEIGHT_UNIT**2, total[:, :-1, -1] / WEIGHT_UNIT, total[:, -1, -1].sum())
