"""One vector a block and frame, towards the frame before: from the source's codec, or computed where it has none."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..shot import Shot
from ..video.vectors import BIDIRECTIONAL, BLOCK
from .alignment import cells_of

FEWEST_VECTORS = 0.1  # share of the blocks; a frame with fewer takes its neighbours' field


@dataclass(frozen=True, eq=False)
class BlockMotion:
    vectors: np.ndarray  # frame, row, column, axis; in working pixels, NaN where there is none
    centres: np.ndarray  # row, column, axis; in working pixels
    spacing: float


def computed_field(frame: np.ndarray, previous: np.ndarray, centres: np.ndarray) -> np.ndarray:
    points = centres.reshape(-1, 1, 2).astype(np.float32)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(frame, previous, points, None, winSize=(BLOCK, BLOCK), maxLevel=3)
    return np.where(found[..., None], moved - points, np.nan).reshape(centres.shape)


def reference_distance(field: np.ndarray, unit: np.ndarray | None, nearest: int, furthest: int) -> int:
    """FFmpeg does not say which picture a vector points into. In a pyramid of B pictures it may be nearer than the
    next P picture, so the distance is the one that agrees best with the motion of that whole group."""
    both = np.isfinite(field[..., 0] + unit[..., 0]) if unit is not None else np.zeros(1, bool)
    if unit is None or nearest == furthest or not both.any():
        return furthest
    return min(
        range(furthest, nearest - 1, -1), key=lambda d: np.abs(field[both] / d - unit[both]).sum(-1).clip(0, 2).sum()
    )


def normalised(shot: Shot) -> np.ndarray:
    """The source's vectors over the distance in frames that they span."""
    shape = next(entry[1].shape[1:] for entry in shot.vectors if entry)
    fields = np.full((len(shot), *shape), np.nan, np.float32)
    anchors = [index for index, entry in enumerate(shot.vectors) if not entry or entry[0] != BIDIRECTIONAL]
    edges = sorted({0, *anchors, len(shot) - 1})
    unit = None
    for before, after in zip(edges[:-1], edges[1:]):
        if (entry := shot.vectors[after]) and np.isfinite(entry[1][0]).mean() > FEWEST_VECTORS:
            unit = entry[1][0].astype(np.float32) / (after - before)
            fields[before + 1 : after + 1] = unit
        for index in range(before + 1, after):
            past, future = shot.vectors[index][1].astype(np.float32)  # type: ignore[index]
            for field, reach, step in ((-future, after - index, index + 1), (past, index - before, index)):
                if reference_distance(field, unit, 1, reach) == 1 and np.isfinite(field).mean() > FEWEST_VECTORS:
                    fields[step] = field
    return fields / (1 << shot.bits)


def block_motion(shot: Shot) -> BlockMotion:
    if not any(entry and np.isfinite(entry[1]).any() for entry in shot.vectors):
        cells = cells_of(*shot.small_size, 4)
        centres = cells.centres.reshape(*cells.shape, 2)
        fields = [
            computed_field(frame, shot.small[max(index - 1, 0)], centres) for index, frame in enumerate(shot.small)
        ]
        return BlockMotion(np.array(fields), centres, BLOCK)
    fields, cells = normalised(shot), cells_of(*shot.size, 4)
    filled = np.flatnonzero(np.isfinite(fields).mean((1, 2, 3)) > FEWEST_VECTORS)
    if len(filled):
        fields = fields[filled[np.abs(np.arange(len(shot))[:, None] - filled).argmin(1)]]
    return BlockMotion(
        fields, (cells.centres.reshape(*cells.shape, 2) + 0.5) / (1 << shot.bits) - 0.5, BLOCK / (1 << shot.bits)
    )
