"""The reference decoder's patches, named as in docs/format.md."""

from typing import NamedTuple

import numpy as np
from reference_entropy import Coded, must


class Patch(NamedTuple):
    first: int
    pictures: int
    plane: int
    column: int
    row: int
    step: int
    levels: np.ndarray


def read_patches(coded: Coded, pictures: int, width: int, height: int) -> list[Patch]:
    """Reads the patches of a substream that has so many pictures."""
    (count,) = coded.raw(1)
    must(count >= 1, "there is a patch")
    table = coded.array(6, count)
    levels = coded.table(8 * count, 8)
    patches = [Patch(*table[:, k].tolist(), levels[8 * k : 8 * k + 8]) for k in range(count)]
    for patch in patches:
        must(0 <= patch.first < patch.first + patch.pictures <= pictures, "a patch has pictures, and they exist")
        must(0 <= patch.plane <= 2, "a patch's plane is 0 to 2")
        columns, rows = ((width + 1) // 2, (height + 1) // 2) if patch.plane else (width, height)
        must(0 <= 8 * patch.column < columns and 0 <= 8 * patch.row < rows, "a patch starts in its plane")
        must(1 <= patch.step <= 64 and abs(patch.levels).max() <= 255, "a patch's step and levels are in range")
    return patches


def patch_sums(shape: tuple[int, ...], plane: int, picture: int, patches: list[Patch]) -> np.ndarray:
    """Gives for each sample of a picture's plane the sum of `step * level` over the patches that cover it."""
    rows, columns = shape
    sums = np.zeros((rows + 7, columns + 7), np.int64)
    for patch in patches:
        if patch.plane == plane and patch.first <= picture < patch.first + patch.pictures:
            x, y = 8 * patch.column, 8 * patch.row
            sums[y : y + 8, x : x + 8] += patch.step * patch.levels
    return sums[:rows, :columns]


def add_patches(planes: list[np.ndarray], picture: int, patches: list[Patch], depth: int) -> list[np.ndarray]:
    """Makes the finished planes of a substream's picture."""
    return [
        np.clip(s + patch_sums(s.shape, plane, picture, patches) * 2 ** (depth - 8), 0, 2**depth - 1)
        for plane, s in enumerate(planes)
    ]
