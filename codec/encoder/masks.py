"""Which objects are worth their mask, and which get a finer quantiser."""

import cv2
import numpy as np

from ..picture import Picture
from ..quality import cell_errors
from ..reconstruction.prediction import hide
from ..texture.regions import BLOCK_BITS
from ..tune import T

SMALL_CELLS = T("SMALL", 12)  # an object of fewer cells is small
CROWD = T("CROWD", 2.0)  # small objects a frame; more than this are leaves, spray or noise, not a ball
CROWD_FRAMES = 31  # that they are counted over
SMALL_OFFSET = T("SROI", -5)  # quantiser steps; without them, x264 finds it cheaper to drop a ball
LARGE_OFFSETS = (
    -4,
    -1,
)  # from where objects cover little of the frame, so that it costs little, to where they cover much
MUCH_COVER = 0.2  # share of the frame; each halving of it is worth one more step
OBJECT_BITS, CELL_BITS = T("OB", 10.0), T("CB", 4.0)  # what a mask costs, with what it disturbs in the layer


def sized_objects(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels, and the cells under each; label 0 is the background and counts none."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    sizes = np.bincount(labels.ravel(), minlength=count)
    sizes[0] = 0
    return labels, sizes


class Objects:
    """The objects of a shot. Large ones, and small ones that are alone, are what people watch: they are always kept."""

    def __init__(self, masks: np.ndarray, cell_bits: int) -> None:
        self.cell_bits = cell_bits
        self.labelled = [sized_objects(mask) for mask in masks]
        counts = np.array([[np.count_nonzero(sizes[1:] < SMALL_CELLS) for _, sizes in self.labelled]], np.float32)
        self.large_offset = round(float(np.clip(np.log2(masks.mean() / MUCH_COVER + 1e-9), *LARGE_OFFSETS)))
        self.crowded = cv2.blur(counts, (CROWD_FRAMES, 1))[0] > CROWD

    def mask(self, index: int, frame: Picture, background: Picture, price: float) -> np.ndarray:
        labels, sizes = self.labelled[index]
        if not self.crowded[index] or len(sizes) == 1:
            return labels > 0
        blurred = background[0].copy()
        hide((blurred,), labels > 0, self.cell_bits)
        gains = cell_errors(frame[0], background[0], self.cell_bits) - cell_errors(frame[0], blurred, self.cell_bits)
        keep = np.bincount(labels.ravel(), gains.ravel()) > price * (OBJECT_BITS + CELL_BITS * sizes)
        keep |= sizes >= T("LARGE", 4) * SMALL_CELLS
        return (keep & (sizes > 0))[labels]

    def offsets(self, index: int) -> np.ndarray | None:
        """For the blocks of the layer."""
        labels, sizes = self.labelled[index]
        if self.crowded[index] or len(sizes) == 1:
            return None
        cells = np.where(sizes >= SMALL_CELLS, -self.large_offset, -SMALL_OFFSET * (sizes > 0)).astype(np.uint8)[labels]
        if self.cell_bits < BLOCK_BITS:
            return -cv2.dilate(cells, np.ones((2, 2), np.uint8), anchor=(0, 0))[::2, ::2].astype(np.int8)
        factor = 1 << self.cell_bits - BLOCK_BITS
        return -cells.repeat(factor, 0).repeat(factor, 1).astype(np.int8)
