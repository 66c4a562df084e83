"""Corrigan's camera motion: modes of histograms of the vector field, and their refinement by gradients."""

from collections.abc import Iterator

import cv2
import numpy as np

from obvc.analysis.images import rescaled, shrunk
from obvc.analysis.motion.alignment import align
from obvc.analysis.motion.blocks import block_motion
from obvc.analysis.motion.pixels import inner
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.media.sources.vectors import BLOCK

RATE_BIN = 0.001  # of zoom and rotation, a frame
RATE_BINS = 201
SHIFT_BIN = 0.25  # pixels
SHIFT_BINS = 65  # around the median


def as_homography(a: complex, b: complex) -> np.ndarray:
    return np.array([[1 + a.real, -a.imag, b.real], [a.imag, 1 + a.real, b.imag], [0, 0, 1]])


def mode_of(samples: np.ndarray) -> float:
    """Returns the peak of the smoothed histogram, refined to the mean of the samples under it."""
    reach = RATE_BIN * RATE_BINS / 2
    counts = np.convolve(
        np.histogram(samples[np.isfinite(samples)], RATE_BINS, (-reach, reach))[0], (1, 2, 3, 2, 1), "same"
    )
    near = samples[np.abs(samples - (counts.argmax() - RATE_BINS // 2) * RATE_BIN) < 3 * RATE_BIN]
    return float(near.mean()) if len(near) else 0.0


def zoom_and_rotation(field: np.ndarray) -> complex:
    """Returns both rates, from differences across a third of the frame: neighbouring vectors are mostly equal."""
    down, across = (max(side // 3, 1) for side in field.shape)
    by_x = (field[:, across:] - field[:, :-across]) / (across * BLOCK)
    by_y = (field[down:] - field[:-down]) / (down * BLOCK * 1j)
    rates = np.append(by_x, by_y)
    return complex(mode_of(rates.real), mode_of(rates.imag))


def basins(heights: np.ndarray) -> np.ndarray:
    """Returns for each bin the flat index of the peak that steepest ascent leads to: a watershed."""
    side = len(heights)
    padded = np.pad(heights, 1, constant_values=-1)
    moves = [(0, 0), *((dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx)]
    best = np.argmax([padded[1 + dy : 1 + dy + side, 1 + dx : 1 + dx + side] for dy, dx in moves], 0)
    uphill = np.arange(heights.size) + (np.array(moves) @ (side, 1))[best.ravel()]
    for _ in range(side.bit_length()):
        uphill = uphill[uphill]
    return uphill


def shift_and_background(field: np.ndarray) -> tuple[complex, np.ndarray]:
    """Returns the commonest shift, and which blocks share its peak of the histogram."""
    known = np.isfinite(field)
    shifts = field[known]
    middle = complex(np.median(shifts.real), np.median(shifts.imag))
    bins = (shifts - middle) / SHIFT_BIN + SHIFT_BINS // 2 * (1 + 1j)
    column, row = (part.round().clip(0, SHIFT_BINS - 1).astype(int) for part in (bins.real, bins.imag))
    inside = np.abs(bins - (column + 1j * row)) < 1
    counts = np.bincount(row * SHIFT_BINS + column, inside, SHIFT_BINS**2).reshape(SHIFT_BINS, -1)
    heights = cv2.GaussianBlur(counts.astype(np.float32), (5, 5), 1)
    background = known.copy()
    background[known] = basins(heights)[row * SHIFT_BINS + column] == heights.argmax()
    peak = complex(*np.unravel_index(heights.argmax(), heights.shape)[::-1])
    near = shifts[np.abs(bins - peak) < 2]
    return complex(near.mean()) if len(near) else middle, background


def estimates(frames: Frames) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields for each frame after the first its step and its background blocks."""
    motion = block_motion(frames)
    for vectors in motion.vectors[1:]:
        field = vectors @ (1, 1j)
        if not np.isfinite(field).any():
            yield np.eye(3), np.ones(field.shape, bool)
            continue
        rates = zoom_and_rotation(field)
        shift, background = shift_and_background(field - rates * (motion.centres @ (1, 1j)))
        yield as_homography(rates, shift), background


def histogram_steps(frames: Frames) -> np.ndarray:
    return np.array([np.eye(3), *(step for step, _ in estimates(frames))])


def background_pixels(blocks: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return cv2.resize(blocks * np.uint8(255), size, interpolation=cv2.INTER_NEAREST)


def hybrid_steps(frames: Frames) -> np.ndarray:
    """Returns the histogram's steps, refined by gradient descent on the background blocks."""

    def refine(job: tuple[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        index, (step, background) = job
        for bits in (2, 1, 0):
            frame = shrunk(frames.luma(index), bits)
            previous = shrunk(frames.luma(index - 1), bits)
            known = inner(frame.shape)
            weights = background_pixels(background, frame.shape[::-1]) & known
            step = rescaled(align(frame, weights, previous, known, rescaled(step, -bits), 4), bits)
        return step

    return np.array([np.eye(3), *ordered_map(refine, enumerate(estimates(frames), 1), frames.threads)])
