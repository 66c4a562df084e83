"""Arrays of integers: differenced along rows and columns, then arithmetic-coded."""

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check

ORDERS = ((0, 0), (1, 0), (2, 0), (0, 1), (1, 1))  # differences along x and y


def put_raw(coder: Coder, values: object) -> None:
    coder.integers(np.array(values, np.int32, ndmin=2, order="C"))


def get_raw(coder: Coder, columns: int, rows: int = 1) -> np.ndarray:
    values = np.zeros((rows, columns), np.int32)
    coder.integers(values)
    return values


def differenced(values: np.ndarray, order: tuple[int, int]) -> np.ndarray:
    """Returns the values differenced so often along x and along y."""
    values = values.astype(np.int64)
    for _ in range(order[0]):
        values[:, 1:] = values[:, 1:] - values[:, :-1]
    if order[1]:
        values[1:] = values[1:] - values[:-1]
    return values


def rough_bits(residuals: np.ndarray) -> np.ndarray:
    """Estimates each row's bits: the entropy of a geometric law with its typical magnitude, plus signs."""
    mean = np.expm1(np.log1p(np.abs(residuals)).mean(-1)) * 1.3 + 1e-9
    return residuals.shape[-1] * (np.log2(1 + mean) + mean * np.log2(1 + 1 / mean) + mean / (1 + mean))


def put_array(coder: Coder, values: np.ndarray) -> None:
    """Writes an array with the order of differences that looks cheapest."""
    values = np.atleast_2d(values)
    candidates = (differenced(values, order) for order in ORDERS[: 3 if len(values) == 1 else None])
    usable = (pair for pair in enumerate(candidates) if np.abs(pair[1]).max() < limits.INTEGER)
    choice, residuals = min(usable, key=lambda pair: rough_bits(pair[1][pair[1].any(1)]).sum())
    put_raw(coder, choice)
    put_raw(coder, residuals)


def get_array(coder: Coder, columns: int, rows: int = 1) -> np.ndarray:
    choice = int(get_raw(coder, 1)[0, 0])
    check(0 <= choice < len(ORDERS), "unknown order of differences")
    values = get_raw(coder, columns, rows)
    for axis in [1] * ORDERS[choice][0] + [0] * ORDERS[choice][1]:
        np.cumsum(values, axis, np.int32, values)  # the first sum out of range still fits, so it is seen
        check(values.min() > -limits.INTEGER and values.max() < limits.INTEGER, "integer out of range")
    return values
