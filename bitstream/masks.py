"""Sequences of binary masks, of cells or of pixels."""

from collections.abc import Iterable, Iterator

import numpy as np

from ._coder import Coder
from .integers import get_raw, put_raw


def grid_shape(width: int, height: int, cell_log2: int) -> tuple[int, int]:
    return -(-height >> cell_log2), -(-width >> cell_log2)


def write_masks(masks: Iterable[np.ndarray], temporal: bool = True) -> bytes:
    coder = Coder()
    previous = None
    for mask in masks:
        mask = np.array(mask, bool, order="C")
        previous = np.zeros_like(mask) if previous is None else previous
        changed = not np.array_equal(mask, previous)
        put_raw(coder, changed)
        if changed:
            coder.mask(mask, previous if temporal else None)
        previous = mask
    return coder.finish()


def read_masks(data: bytes, frames: int, shape: tuple[int, int], temporal: bool = True) -> Iterator[np.ndarray]:
    coder = Coder(data)
    mask = np.zeros(shape, bool)
    for _ in range(frames):
        if get_raw(coder, 1)[0, 0]:
            previous = mask
            mask = np.zeros(shape, bool)
            coder.mask(mask, previous if temporal else None)
        yield mask
