"""Squared error and PSNR."""

import math
from collections.abc import Iterable

import numpy as np

from obvc import _kernels
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape
from obvc.core.picture import Picture, plane_shapes

UNRELATED = 17.0  # decibels; no CRF is this bad
MISMATCH = "the reference hardly resembles the video; if the file was encoded with --seek N, give --reference-seek N"
LOSSLESS = 100.0  # decibels reported for no error at all, since JSON has no infinity


def cell_errors(first: np.ndarray, second: np.ndarray, cell_log2: int) -> np.ndarray:
    sums = np.empty(grid_shape(first.shape[1], first.shape[0], cell_log2), np.int32)
    _kernels.squared_error(first, second, cell_log2, sums)
    return sums


def plane_error(first: np.ndarray, second: np.ndarray) -> int:
    if first.dtype == np.uint8:
        return int(cell_errors(first, second, 6).sum(dtype=np.int64))
    return int(np.square(np.subtract(first, second, dtype=np.int32)).sum(dtype=np.int64))


def squared_errors(sources: Iterable[Picture], results: Iterable[Picture]) -> np.ndarray:
    """Returns the sums of squared error, with a row for each frame and a column for each plane."""
    rows = [list(map(plane_error, *pair)) for pair in zip(results, sources)]
    return np.array(rows, np.int64).reshape(-1, 3)


def decibels(mean_error: float, depth: int = 8) -> float:
    return min(10 * math.log10(((1 << depth) - 1) ** 2 / mean_error), LOSSLESS) if mean_error else LOSSLESS


def psnr_report(errors: np.ndarray, frames: int, header: Header) -> dict[str, float]:
    """Returns each plane's PSNR, from its squared error over the whole clip."""
    shapes = plane_shapes(header.width, header.height)
    return {
        f"psnr_{name}": decibels(error / (frames * math.prod(shape)), header.depth)
        for name, error, shape in zip("yuv", errors, shapes)
    }
