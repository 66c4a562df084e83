"""The motion vectors that a source's own codec used."""

from collections.abc import Sequence

import av
import numpy as np

from obvc.core.frames import Vectors
from obvc.core.zones import Edges

CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h264", "h263")  # whose FFmpeg decoders export vectors
BLOCK = 16
BIDIRECTIONAL = 3  # FFmpeg's picture type


def vectors_of(frame: av.VideoFrame, hidden: Sequence[Edges] = ()) -> Vectors:
    """Returns the mean vector of each macroblock, in pixels, towards the picture that it was predicted from."""
    rows, columns = -(-frame.height // BLOCK), -(-frame.width // BLOCK)
    field = np.full((2 * rows * columns, 2), np.nan, np.float16)
    data = frame.side_data.get("MOTION_VECTORS")
    if data is not None:
        table = data.to_ndarray()
        row = (table["dst_y"] // BLOCK).clip(0, rows - 1)
        column = (table["dst_x"] // BLOCK).clip(0, columns - 1)
        block = ((table["source"] > 0) * rows + row) * columns + column
        counts = np.bincount(block, minlength=len(field))
        for axis, name in enumerate(("motion_x", "motion_y")):
            total = np.bincount(block, table[name] / table["motion_scale"], len(field))
            field[counts > 0, axis] = total[counts > 0] / counts[counts > 0]
    blocks = field.reshape(2, rows, columns, 2)
    for left, top, right, bottom in hidden:
        blocks[:, top // BLOCK : -(-bottom // BLOCK), left // BLOCK : -(-right // BLOCK)] = np.nan
    return int(frame.pict_type), blocks
