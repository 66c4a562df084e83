"""Cuts a source into windows."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from obvc.bitstream import limits
from obvc.core.frames import Window
from obvc.core.store import FrameStore
from obvc.media.sources.clock import LONGEST_PAUSE
from obvc.media.sources.source import Source

USUAL_LENGTH = 600  # frames
LIVE_MEMORY_SHARE = 0.3  # of what a store holds in memory; two live windows are there at once


def usual_length(count: int, factor: int = 1) -> int:
    """Returns the length of window for about so many frames, or for an unknown number if that is 0.

    Each window pays for its own background, so a short rest is shared out among the others.
    `factor` lengthens the windows, but not those of a pipe, where a kill loses the one under way.
    """
    length = USUAL_LENGTH * (factor if count else 1)
    return -(-count // round(count / length)) if count > length else length


def read_windows(source: Source, length: int, seconds: float = math.inf) -> Iterator[Window]:
    """Yields windows of at most `length` frames and about `seconds`. The caller closes their stores.

    A jump of the clock time ends a window too.
    """
    header = source.header
    frames = iter(source)
    start = 0
    length = min(length, limits.SEGMENT_PIXELS // (header.width * header.height))
    most_ticks = seconds / float(header.time_base)
    frame = next(frames, None)
    while frame:
        store = FrameStore(header.width, header.height, header.depth, 1 if seconds == math.inf else LIVE_MEMORY_SHARE)
        ticks = list[int]()
        vectors = []
        clock = frame.clock
        pauses = False  # for longer than a segment can hold
        is_over = False
        with ThreadPoolExecutor(1) as pool:
            while frame and len(ticks) < length and not (pauses or is_over) and frame.clock == clock:
                stored = pool.submit(store.append, frame.picture)  # while the next frame is decoded
                ticks.append(frame.tick)
                vectors.append(frame.vectors)
                end = frame.tick + frame.duration
                frame = next(frames, None)
                pauses = frame is not None and frame.tick - ticks[-1] >= LONGEST_PAUSE
                is_over = frame is not None and frame.tick + frame.duration / 2 - ticks[0] > most_ticks
                stored.result()
        ticks.append(frame.tick if frame and not pauses else end)
        yield Window(header, start, np.array(ticks), store, vectors, last=not frame, clock=clock)
        start += len(ticks) - 1
