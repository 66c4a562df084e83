"""Where a window is cut into segments."""

from collections.abc import Iterator

import numpy as np

from obvc.bitstream import limits


def segment_spans(
    ticks: np.ndarray, owners: np.ndarray, cameras: np.ndarray, interval: float, most: int
) -> Iterator[range]:
    """Yields the frames of each segment: at most `most`, which last at most `interval` ticks unless one alone does.

    `owners` and `cameras` have each frame's group and camera. Groups whose frames take turns share their segments.
    """
    lasts = np.zeros(owners.max() + 1, int)
    np.maximum.at(lasts, owners, np.arange(len(owners)))
    free_cuts = np.flatnonzero(np.maximum.accumulate(lasts[owners]) == np.arange(len(owners))) + 1
    middles = (ticks[:-1] + ticks[1:]) / 2  # so that 60 frames at 29.97 a second pass for 2 seconds
    start = 0
    for end in free_cuts.tolist():
        while start < end:
            stop = min(max(int(np.searchsorted(middles, ticks[start] + interval)), start + 1), start + most, end)
            if stop < end:
                stop = start + length_to_last_cut(owners[start : stop + 1], cameras[start : stop + 1])
            yield range(start, stop)
            start = stop


def length_to_last_cut(owners: np.ndarray, cameras: np.ndarray) -> int:
    """Returns how many of these frames but the last a segment takes. At a cut, a key frame costs nothing more."""
    cuts = np.flatnonzero((np.diff(owners) != 0) | (np.diff(cameras) != 0)) + 1
    if (owners != owners[0]).any():  # every substream would start again, so a short segment does not pay
        cuts = cuts[2 * cuts >= len(owners)]
    return int(cuts[-1]) if len(cuts) else len(owners) - 1


def most_frames(width: int, height: int) -> int:
    """Returns the frames that a segment may have, with room for the leads of its substreams."""
    pictures = min(limits.SEGMENT_FRAMES, limits.SEGMENT_PIXELS // (width * height))
    return max(pictures - limits.SUBSTREAMS, pictures // 2)
