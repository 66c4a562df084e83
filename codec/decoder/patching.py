"""Adds patches to finished pictures."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from obvc.bitstream.patches import PATCH, Patch
from obvc.bitstream.substream import Substream
from obvc.core.picture import Picture, depth_of


def patched(picture: Picture, patches: Sequence[Patch]) -> Picture:
    """Returns the picture with these patches. Those of one block are summed before the result is clamped."""
    if not patches:
        return picture
    sums: dict[tuple[int, int, int], Any] = defaultdict(int)
    for patch in patches:
        sums[patch.plane, patch.row, patch.column] += patch.step * patch.levels
    planes = list(picture)
    for index in {patch.plane for patch in patches}:
        planes[index] = planes[index].copy()  # the texture decoder may still refer to it
    depth = depth_of(picture)
    for (index, row, column), values in sums.items():
        block = planes[index][PATCH * row :, PATCH * column :][:PATCH, :PATCH]
        block[...] = (block + (values[: len(block), : block.shape[1]] << depth - 8)).clip(0, (1 << depth) - 1)
    return tuple(planes)


def patches_by_picture(substream: Substream) -> list[list[Patch]]:
    shown: list[list[Patch]] = [[] for _ in range(substream.frames)]
    for patch in substream.patches:
        for index in patch.pictures:
            shown[index].append(patch)
    return shown
