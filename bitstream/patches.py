"""Patches: small corrections that are added to finished pictures, where the layer would show something false."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .header import Header
from .integers import get_array, get_raw, put_array, put_raw

PATCH = 8  # samples a side
LARGEST_STEP = 64
LARGEST_LEVEL = 255


@dataclass(frozen=True, eq=False)
class Patch:
    """A block of differences that some pictures in a row get."""

    pictures: range
    plane: int
    column: int  # in blocks, as is the next
    row: int
    step: int  # in levels of 8 bits
    levels: np.ndarray


def write_patches(patches: Sequence[Patch]) -> bytes:
    """Writes patches that are in the order of their first pictures."""
    if not patches:
        return b""
    table = np.array(
        [(each.pictures.start, len(each.pictures), each.plane, each.column, each.row, each.step) for each in patches]
    )
    coder = Coder()
    put_raw(coder, len(patches))
    put_array(coder, table.T)
    put_raw(coder, np.concatenate([each.levels for each in patches]))
    return coder.finish()


def read_patches(data: bytes, pictures: int, header: Header) -> tuple[Patch, ...]:
    if not data:
        return ()
    coder = Coder(data)
    count = int(get_raw(coder, 1)[0, 0])
    check(1 <= count <= min(limits.patches_for(pictures), len(data)), "the patches are outside the limits")
    firsts, lengths, planes, columns, rows, steps = table = get_array(coder, count, 6).astype(np.int64)
    check(table.min() >= 0 and min(lengths.min(), steps.min()) >= 1, "a patch is out of range")
    check(
        (firsts + lengths).max() <= pictures and steps.max() <= LARGEST_STEP and planes.max() <= 2,
        "a patch is out of range",
    )
    check(lengths.sum() <= limits.PATCHES_A_PICTURE * pictures, "the patches are outside the limits")
    sides = PATCH << (planes > 0)  # in luma pixels
    check(
        (columns * sides < header.width).all() and (rows * sides < header.height).all(),
        "a patch lies outside the frame",
    )
    levels = get_raw(coder, PATCH, PATCH * count).reshape(count, PATCH, PATCH)
    check(np.abs(levels).max() <= LARGEST_LEVEL, "a patch is out of range")
    return tuple(
        Patch(range(first, first + length), plane, column, row, step, block)
        for (first, length, plane, column, row, step), block in zip(table.T.tolist(), levels)
    )
