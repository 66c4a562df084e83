"""Which pixels of a frame are objects: by the masks of its substream, and by its boxes."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.masks import read_masks
from obvc.bitstream.substream import Substream
from obvc.core.picture import Picture, at_depth, depth_of, enlarged


def coded_masks(substream: Substream, size: tuple[int, int], first: int = 0) -> Iterator[np.ndarray]:
    """Yields masks of pixels: the outlines if the substream has them, else its cells, else empty ones."""
    if substream.outlines:
        return islice(read_masks(substream.outlines, substream.frames, size[::-1]), first, None)
    if substream.masks is None:
        return (np.zeros(size[::-1], bool) for _ in range(first, substream.frames))
    return (enlarged(mask, substream.cell_log2, size[::-1]) for mask in substream.masks[first:])


def box_mask(edges: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.zeros(shape, bool)
    for left, top, right, bottom in edges.tolist():
        mask[top:bottom, left:right] = True
    return mask


def over(frame: Picture, mask: np.ndarray, background: Picture) -> Picture:
    chroma = mask[::2, ::2]
    return tuple(map(np.where, (mask, chroma, chroma), frame, at_depth(background, depth_of(frame))))


def with_boxes(coded: np.ndarray, boxes: Boxes, substream: Substream) -> np.ndarray:
    """Adds the boxes that hold nothing of a coded mask. Classic and motion mode show nothing outside theirs."""
    if substream.syntax.has_background and not substream.syntax.corrects:
        return coded
    are_missed = [not coded[top:bottom, left:right].any() for left, top, right, bottom in boxes.edges.tolist()]
    return coded | box_mask(boxes.edges[are_missed], coded.shape)
