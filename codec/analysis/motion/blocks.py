"""One vector a block and frame, towards the frame before: from the source's codec, or computed where it has none."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from obvc.analysis.motion.alignment import cells_of
from obvc.core.frames import Frames
from obvc.media.sources.vectors import BIDIRECTIONAL, BLOCK

FEWEST_VECTORS = 0.1  # share of the blocks; a frame with fewer takes its neighbours' field


@dataclass(frozen=True, eq=False)
class BlockMotion:
    vectors: np.ndarray  # frame, row, column, axis; NaN where there is none
    centres: np.ndarray  # row, column, axis


def computed_field(frame: np.ndarray, previous: np.ndarray, centres: np.ndarray) -> np.ndarray:
    points = centres.reshape(-1, 1, 2).astype(np.float32)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(frame, previous, points, None, winSize=(BLOCK, BLOCK), maxLevel=3)
    return np.where(found[..., None], moved - points, np.nan).reshape(centres.shape)


def spans_one_frame(field: np.ndarray, unit: np.ndarray | None, furthest: int) -> bool:
    """Whether the field's vectors point into the very next frame.

    FFmpeg does not say which picture a vector points into, and in a pyramid of B pictures it may be nearer than the
    next P picture. So the distance is the one that agrees best with `unit`, the motion a frame of that whole group.
    """
    if np.isfinite(field).mean() < FEWEST_VECTORS:
        return False
    both = np.isfinite(field[..., 0] + unit[..., 0]) if unit is not None else np.zeros(1, bool)
    if unit is None or not both.any():
        return furthest == 1
    misfits = [np.abs(field[both] - distance * unit[both]).sum(-1).mean() for distance in range(furthest + 1)]
    return bool(misfits[1] <= min(misfits))  # a best distance of 0 is a decoder that exports only zeros


def normalised(frames: Frames) -> np.ndarray:
    """Returns the source's vectors over the distance in frames that they span."""
    shape = next(entry[1].shape[1:] for entry in frames.vectors if entry)
    fields = np.full((len(frames), *shape), np.nan, np.float32)
    anchors = [index for index, entry in enumerate(frames.vectors) if not entry or entry[0] != BIDIRECTIONAL]
    edges = sorted({0, *anchors, len(frames) - 1})
    unit = None
    for before, after in pairwise(edges):
        if (entry := frames.vectors[after]) and np.isfinite(entry[1][0]).mean() > FEWEST_VECTORS:
            unit = entry[1][0].astype(np.float32) / (after - before)
            fields[before + 1 : after + 1] = unit
        for index in range(before + 1, after):
            past, future = frames.vectors[index][1].astype(np.float32)  # type: ignore[index]
            for field, reach, step in ((-future, after - index, index + 1), (past, index - before, index)):
                if spans_one_frame(field, unit, reach):
                    fields[step] = field
    return fields


def block_motion(frames: Frames) -> BlockMotion:
    """Returns a vector for each block: the source's own if it has any, else by optical flow."""
    cells = cells_of(*frames.size, BLOCK.bit_length() - 1)
    centres = cells.centres.reshape(*cells.shape, 2)
    if any(entry and np.isfinite(entry[1]).any() for entry in frames.vectors):
        fields = normalised(frames)
        filled = np.flatnonzero(np.isfinite(fields).mean((1, 2, 3)) > FEWEST_VECTORS)
        if len(filled):
            return BlockMotion(fields[filled[np.abs(np.arange(len(frames))[:, None] - filled).argmin(1)]], centres)
    computed = [
        computed_field(frames.luma(index), frames.luma(max(index - 1, 0)), centres) for index in range(len(frames))
    ]
    return BlockMotion(np.array(computed), centres)
