"""Squared error and PSNR."""

import math
from collections.abc import Iterable

import numpy as np

from . import _kernels
from .bitstream.header import Header
from .bitstream.masks import grid_shape
from .picture import Picture, plane_shapes

UNRELATED = 17.0  # decibels; no CRF is this bad
MISMATCH = "the reference hardly resembles the video; if the file was encoded with --seek N, give --reference-seek N"
LOSSLESS = 100.0  # decibels reported for no error at all, since JSON has no infinity


def cell_errors(first: np.ndarray, second: np.ndarray, cell_bits: int) -> np.ndarray:
    sums = np.empty(grid_shape(first.shape[1], first.shape[0], cell_bits), np.int32)
    _kernels.squared_error(first, second, cell_bits, sums)
    return sums


def squared_errors(sources: Iterable[Picture], results: Iterable[Picture]) -> np.ndarray:
    """A row a frame, a column a plane."""
    rows = [[cell_errors(a, b, 6).sum(dtype=np.int64) for a, b in zip(*pair)] for pair in zip(results, sources)]
    return np.array(rows, np.int64).reshape(-1, 3)


def decibels(mean_error: float) -> float:
    return min(10 * math.log10(255**2 / mean_error), LOSSLESS) if mean_error else LOSSLESS


def psnr_report(errors: np.ndarray, frames: int, header: Header) -> dict[str, float]:
    """From each plane's squared error over the whole clip."""
    shapes = plane_shapes(header.width, header.height)
    return {
        f"psnr_{name}": decibels(error / (frames * math.prod(shape)))
        for name, error, shape in zip("yuv", errors, shapes)
    }
