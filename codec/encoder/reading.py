"""Cuts a source into windows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..bitstream import limits
from ..video.source import Source
from ..video.store import FrameStore
from .window import Window


def read_windows(source: Source, length: int) -> Iterator[Window]:
    """The caller closes each window's frames."""
    header, frames, start = source.header, iter(source), 0
    length = min(length, limits.SEGMENT_PIXELS // (header.width * header.height))
    frame = next(frames, None)
    while frame:
        store, ticks, vectors = FrameStore(header.width, header.height), list[int](), []
        with ThreadPoolExecutor(1) as pool:
            while frame and len(ticks) < length:
                stored = pool.submit(store.append, frame.picture)  # while the next frame is decoded
                ticks.append(frame.tick)
                vectors.append(frame.vectors)
                end = frame.tick + frame.duration
                frame = next(frames, None)
                stored.result()
        yield Window(header, start, np.array([*ticks, frame.tick if frame else end]), store, vectors, last=not frame)
        start += len(ticks)
