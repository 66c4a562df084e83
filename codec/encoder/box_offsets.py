"""A finer quantiser for the objects, which a texture coder would else code worst of all."""

from collections.abc import Iterator

import numpy as np

from obvc.bitstream.masks import grid_shape
from obvc.core.frames import Frames
from obvc.texture.regions import BLOCK_LOG2


def cells_in(boxes: np.ndarray, shape: tuple[int, ...], cell_log2: int) -> np.ndarray:
    """Marks the cells of a grid that any of the boxes touches."""
    cells = np.zeros(shape, bool)
    for left, top, right, bottom in (boxes - (0, 0, 1, 1) >> cell_log2).tolist():
        cells[top : bottom + 1, left : right + 1] = True
    return cells


def box_offsets(frames: Frames, span: range, steps: int) -> Iterator[np.ndarray | None]:
    """Yields for each frame the offsets of its blocks: so many steps in the boxes. None stands for no offsets."""
    for index in span:
        if not (steps and frames.boxes and len(frames.boxes[index])):
            yield None
            continue
        yield np.int8(steps) * cells_in(frames.boxes[index], grid_shape(*frames.size, BLOCK_LOG2), BLOCK_LOG2)


def finer_of(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """Returns the lower offset for each block. The first may cover more blocks than the frame has."""
    if first is None or second is None:
        return second if first is None else first
    return np.minimum(first[: len(second), : second.shape[1]], second)
