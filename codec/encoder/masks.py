"""Which objects are worth their mask, and which get a finer quantiser."""

import cv2
import numpy as np

from obvc.core.distortion import cell_errors
from obvc.core.picture import enlarged
from obvc.decoder.prediction import hide
from obvc.texture.regions import BLOCK_LOG2

SMALL_CELLS = 6  # an object of fewer cells is small
CROWD = 2.0  # small or fleeting objects a frame; more than this are leaves, spray or noise, not a ball
CROWD_FRAMES = 31  # that they are counted over
LASTING_FRAMES = 4  # an object that lasts is near the same place this long before and after
LASTING_SHARE = 0.8  # of its cells
SMALL_OFFSET = -5  # quantiser steps; without them, x264 finds it cheaper to drop a ball
# The less of the frame objects cover, the less a finer quantiser costs: one step for each halving of MUCH_COVER.
MUCH_COVER = 0.1
LARGE_OFFSETS = -3, -1
NEIGHBOURS = np.ones((3, 3), np.uint8)
OBJECT_BITS, CELL_BITS = 10.0, 4.0  # what a mask costs, with what it disturbs in the layer


def labelled(masks: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns labels, the cells under each, and whether it is large and lasts. Label 0, the background, has none."""
    count, labels = cv2.connectedComponents(masks[index].view(np.uint8))
    before, after = (masks[np.clip(index + step, 0, len(masks) - 1)] for step in (-LASTING_FRAMES, LASTING_FRAMES))
    near = np.minimum(*(cv2.dilate(mask.view(np.uint8), NEIGHBOURS) for mask in (before, after)))
    sizes = np.bincount(labels[masks[index]], minlength=count)
    lasts = np.bincount(labels.ravel(), near.ravel(), count) >= LASTING_SHARE * sizes
    return labels, sizes, ((sizes >= SMALL_CELLS) & lasts) | (sizes >= 4 * SMALL_CELLS)


class Objects:
    """People watch objects that are large and last, and small ones that are alone: those are always kept."""

    def __init__(self, masks: np.ndarray, cell_log2: int) -> None:
        self.cell_log2 = cell_log2
        self.frames = [labelled(masks, index) for index in range(len(masks))]
        counts = np.array([[np.count_nonzero(~large[1:]) for *_, large in self.frames]], np.float32)
        self.crowded = cv2.blur(counts, (CROWD_FRAMES, 1))[0] > CROWD
        self.large_offset = round(float(np.clip(np.log2(masks.mean() / MUCH_COVER + 1e-9), *LARGE_OFFSETS)))

    def mask(self, index: int, frame: np.ndarray, background: np.ndarray, lambda_: float) -> np.ndarray:
        """Returns a crowded frame's mask. Lesser objects stay only where the blur behind them pays for it."""
        labels, sizes, large = self.frames[index]
        blurred = background.copy()
        hide((blurred,), labels > 0, self.cell_log2)
        gains = cell_errors(frame, background, self.cell_log2) - cell_errors(frame, blurred, self.cell_log2)
        pays = np.bincount(labels.ravel(), gains.ravel()) > lambda_ * (OBJECT_BITS + CELL_BITS * sizes)
        return ((large | pays) & (sizes > 0))[labels]

    def offsets(self, index: int) -> np.ndarray | None:
        """Returns the quantiser offsets for the blocks of the layer, or None if all are 0."""
        labels, sizes, large = self.frames[index]
        steps = np.where(large, self.large_offset, SMALL_OFFSET * (sizes > 0) * (not self.crowded[index]))
        if not steps.any():
            return None
        cells = steps.astype(np.int8)[labels]
        if self.cell_log2 < BLOCK_LOG2:
            return np.minimum.reduceat(
                np.minimum.reduceat(cells, range(0, len(cells), 2)), range(0, cells.shape[1], 2), 1
            )
        return enlarged(cells, self.cell_log2 - BLOCK_LOG2, (None, None))
