"""The map of what matters in a frame. Analysis draws it; quantiser offsets, masks, patches and holding read it."""

from dataclasses import dataclass, field

import numpy as np

from obvc.bitstream.boxes import NO_BOXES
from obvc.bitstream.masks import read_masks

RESTLESS = 4.0  # grey levels of unrest at which a place matters half as much


@dataclass(frozen=True, eq=False)
class Shapes:
    """The objects that a user has given for a frame."""

    size: tuple[int, int]  # of the frame
    boxes: np.ndarray
    coded: bytes  # their mask; empty if they are only boxes

    def mask(self) -> np.ndarray:
        shape = self.size[::-1]
        return next(read_masks(self.coded, 1, shape)) if self.coded else cells_in(self.boxes, shape, 0)

    def cells(self, cell_log2: int) -> np.ndarray:
        """Marks the cells that hold any of their pixels."""
        columns, rows = (np.arange(0, side, 1 << cell_log2) for side in self.size)
        return np.logical_or.reduceat(np.logical_or.reduceat(self.mask(), rows), columns, 1)


@dataclass(frozen=True, eq=False)
class Importance:
    """What a viewer would miss if the picture lost it."""

    boxes: np.ndarray = field(default_factory=lambda: NO_BOXES.edges)  # the edges of the objects that people watch
    unrest: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), np.float32))  # usual change, on a coarse grid
    stray_weight: float = 1  # of a small thing outside the boxes: 1 for a ball, and near 0 for one leaf among many
    given: Shapes | None = None  # which then stand in for all that analysis would find
    is_still: bool = True  # whether the camera is known to stand around this frame

    def in_boxes(self, shape: tuple[int, ...], cell_log2: int) -> np.ndarray:
        """Marks the cells of a grid that any of the boxes touches."""
        return cells_in(self.boxes, shape, cell_log2)

    def unrest_on(self, shape: tuple[int, ...]) -> np.ndarray:
        """Returns the unrest in grey levels, on a grid that covers the frame."""
        rows, columns = ((2 * np.arange(side) + 1) * own // (2 * side) for side, own in zip(shape, self.unrest.shape))
        return self.unrest.take(rows, 0).take(columns, 1)

    def moving(self, shape: tuple[int, ...], cell_log2: int) -> np.ndarray:
        """Marks the cells that hold an object, or are restless."""
        return self.in_boxes(shape, cell_log2) | (self.unrest_on(shape) > RESTLESS)

    def weights(self, shape: tuple[int, ...], cell_log2: int) -> np.ndarray:
        """Returns how much a thing in each cell matters: 1 in the boxes, and less in restless places and in swarms."""
        outside = self.stray_weight / (1 + np.square(self.unrest_on(shape) / RESTLESS))
        return np.where(self.in_boxes(shape, cell_log2), 1, outside)


def cells_in(edges: np.ndarray, shape: tuple[int, ...], cell_log2: int) -> np.ndarray:
    cells = np.zeros(shape, bool)
    for left, top, right, bottom in (edges - (0, 0, 1, 1) >> cell_log2).tolist():
        cells[top : bottom + 1, left : right + 1] = True
    return cells


NOTHING_KNOWN = Importance()
