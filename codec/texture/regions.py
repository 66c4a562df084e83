"""Quantiser offsets per block, passed to the encoders as FFmpeg's regions of interest.

PyAV can attach those only through `addroi` filters.
"""

from collections.abc import Iterator
from itertools import groupby

import av
import numpy as np

from obvc.media.ffmpeg.frames import filtered

BLOCK_LOG2 = 4
MOST_REGIONS = 600  # each is a filter, and FFmpeg's time grows with the square of their count


def rectangles(offsets: np.ndarray) -> Iterator[tuple[int, int, int, int, int]]:
    """Yields column, row, width, height and value of rectangles that tile the non-zero blocks."""
    growing: dict[tuple[int, int, int], int] = {}  # a run in the row above, and the row where it began
    rows: list[list[int]] = [*offsets.tolist(), []]
    for row, values in enumerate(rows):
        runs = []
        column = 0
        for value, run in groupby(values if any(values) else ()):
            width = len(list(run))
            if value:
                runs.append((column, width, value))
            column += width
        current = {run: growing.pop(run, row) for run in runs}
        for (column, width, value), top in growing.items():
            yield column, top, width, row - top, value
        growing = current


def with_offsets(frame: av.VideoFrame, offsets: np.ndarray, quantiser_range: int) -> av.VideoFrame:
    """Returns the frame with the offsets attached. Too many regions are merged, keeping the finest."""
    size = 1 << BLOCK_LOG2
    while len(regions := list(rectangles(offsets))) > MOST_REGIONS:
        even = np.pad(offsets, [(0, side % 2) for side in offsets.shape], "edge")
        offsets = even.reshape(len(even) // 2, 2, -1, 2).min((1, 3))
        size = 2 * size
    regions = regions or [(0, 0, 1, 1, 0)]  # x265 crashes if a picture without any precedes one with some
    boxes = ((":".join(str(side * size) for side in box), offset) for *box, offset in regions)
    return filtered(frame, [("addroi", f"{box}:{offset}/{quantiser_range}") for box, offset in boxes])
