"""Holds the blocks in which nothing happens, so that the texture coder skips them and never sees an idle frame."""

import cv2
import numpy as np

from obvc.bitstream.masks import grid_shape
from obvc.core.distortion import cell_errors
from obvc.core.importance import Importance
from obvc.core.picture import Picture, at_depth, enlarged
from obvc.encoder.coding import Quality
from obvc.texture.regions import BLOCK_LOG2

CELL_LOG2 = 3  # change is measured in cells of this size, so that a small object is not averaged away
HELD_SHARE = 1 / 60  # of lambda: the mean squared difference that a cell may stay behind the source
BOX_SHARE = 0.25  # of that, in the boxes of objects
# Change is measured in multiples of what is allowed. Less than this is not worth a picture at once:
FAINT_EXCESS = 100  # in one cell, or as the norm of the cells in the objects' boxes
LONGEST_WAIT = 0.3  # seconds after which faint change is shown all the same


def is_urgent(excess: np.ndarray, in_boxes: np.ndarray) -> bool:
    """Whether a change must be shown in this very frame."""
    strongest = max(excess.max(), cv2.norm(excess, mask=in_boxes.view(np.uint8)))
    return bool(strongest > FAINT_EXCESS)


class HeldPicture:
    """What the texture coder is given in place of the frames.

    Every block is compared with the source in every frame, so slow change such as dusk is followed too.
    """

    def __init__(self, start: Picture, quality: Quality) -> None:
        self.planes = tuple(plane.copy() for plane in start)
        self.quality = quality
        height, width = start[0].shape
        self.grid = grid_shape(width, height, CELL_LOG2)
        self.waited = 0  # frames since faint change was last shown

    def follow(self, frame: Picture, importance: Importance, at_once: bool = False) -> bool:
        """Takes over the blocks that have changed, faint ones only `at_once` or in time. Returns whether it did."""
        if not self.quality.crf:  # lossless
            has_changed = not all(map(np.array_equal, self.planes, frame))
            self.planes = frame
            return has_changed
        cells = self.stale_cells(frame, importance, at_once)
        if has_changed := bool(cells.any()):
            self.take(frame, cells)
        return has_changed

    def stale_cells(self, frame: Picture, importance: Importance, at_once: bool) -> np.ndarray:
        """Marks the cells that are to be taken from this frame."""
        in_boxes = importance.in_boxes(self.grid, CELL_LOG2)
        return self.worth_showing(np.maximum(self.errors(frame) / self.allowed(in_boxes) - 1, 0), in_boxes, at_once)

    def worth_showing(self, excess: np.ndarray, in_boxes: np.ndarray, at_once: bool) -> np.ndarray:
        """Marks the cells that are further off than is allowed, or none while such change can wait."""
        self.waited += 1
        is_due = at_once or self.waited >= LONGEST_WAIT * self.quality.rate
        if not (excess.any() if is_due else is_urgent(excess, in_boxes)):
            return np.zeros(self.grid, bool)
        self.waited = 0
        return np.asarray(excess > 0)

    def errors(self, frame: Picture, rows: slice = slice(0, None)) -> np.ndarray:
        """Returns each cell's sum of squared differences from the frame, and 0 outside these rows of cells."""
        errors = np.zeros(self.grid, np.float32)
        for held, plane, log2 in zip(self.planes, frame, (CELL_LOG2, CELL_LOG2 - 1, CELL_LOG2 - 1)):
            lines = slice(rows.start << log2, rows.stop and rows.stop << log2)
            first, second = at_depth((held[lines], plane[lines]), 8)
            errors[rows] += cell_errors(first, second, log2)
        return errors

    def allowed(self, in_boxes: np.ndarray) -> np.ndarray:
        usual = np.float32(HELD_SHARE * self.quality.lambda_ * 4**CELL_LOG2)
        return np.where(in_boxes, BOX_SHARE * usual, usual)

    def take(self, frame: Picture, cells: np.ndarray) -> None:
        """Copies each of the texture coder's blocks that has one of these cells."""
        side = 1 << BLOCK_LOG2 - CELL_LOG2
        blocks = cv2.dilate(cells.view(np.uint8), np.ones((side, side), np.uint8), anchor=(0, 0))[::side, ::side]
        luma, chroma = (enlarged(blocks, log2, (None, None)) for log2 in (BLOCK_LOG2, BLOCK_LOG2 - 1))
        for held, plane, mask in zip(self.planes, frame, (luma, chroma, chroma)):
            cv2.copyTo(plane, mask[: held.shape[0], : held.shape[1]], held)
