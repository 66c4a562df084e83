"""Cuts a source into windows."""

import math
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from obvc.bitstream import limits
from obvc.core.frames import Window
from obvc.core.picture import Picture
from obvc.core.store import FrameStore
from obvc.media.sources.clock import LONGEST_PAUSE
from obvc.media.sources.source import Source, SourceFrame

USUAL_LENGTH = 600  # frames


@dataclass(frozen=True, eq=False)
class MarkedFrame:
    """A source frame, with what only the frame after it can tell."""

    frame: SourceFrame
    end: int  # tick
    ends_window: bool
    is_last: bool  # of the source


def usual_length(count: int, factor: int = 1) -> int:
    """Returns the length of window for about so many frames, or for an unknown number if that is 0.

    Each window pays for its own background, so a short rest is shared out among the others.
    `factor` lengthens the windows, but not those of a pipe, where a kill loses the one under way.
    """
    length = USUAL_LENGTH * (factor if count else 1)
    return -(-count // round(count / length)) if count > length else length


def marked_frames(source: Source, length: int, seconds: float = math.inf) -> Iterator[MarkedFrame]:
    """Yields the frames, and marks the ends of windows of at most `length` frames and about `seconds`.

    A jump of the clock time ends a window too.
    """
    header = source.header
    length = min(length, limits.SEGMENT_PIXELS // (header.width * header.height))
    most_ticks = seconds / float(header.time_base)
    count = first_tick = 0  # of the window
    for frame, following in pairwise(chain(source, [None])):
        assert frame
        first_tick = first_tick if count else frame.tick
        count += 1
        if following is None or following.tick - frame.tick >= LONGEST_PAUSE:  # longer than a segment can hold
            marked = MarkedFrame(frame, frame.tick + frame.duration, ends_window=True, is_last=following is None)
        else:
            is_full = count == length or following.tick + following.duration / 2 - first_tick > most_ticks
            marked = MarkedFrame(frame, following.tick, is_full or following.clock != frame.clock, is_last=False)
        if marked.ends_window:
            count = 0
        yield marked


def frames_by_window(frames: Iterator[MarkedFrame]) -> Iterator[Iterator[MarkedFrame]]:
    """Yields each window's frames, which must be read to their end before the next window's."""

    def to_end_of_window(marked: MarkedFrame) -> Iterator[MarkedFrame]:
        yield marked
        while not marked.ends_window:
            yield (marked := next(frames))

    return map(to_end_of_window, frames)


def checksum_after(checksum: int, picture: Picture) -> int:
    """Continues a checksum over one more picture, whose planes are contiguous."""
    for plane in picture:
        checksum = zlib.crc32(plane.data, checksum)
    return checksum


def read_windows(source: Source, length: int) -> Iterator[Window]:
    """Yields windows of at most `length` frames. The caller closes their stores."""
    header = source.header
    start = 0

    def keep(store: FrameStore, picture: Picture, checksum: int) -> int:
        return checksum_after(checksum, store.append(picture))

    for frames in frames_by_window(marked_frames(source, length)):
        store = FrameStore(header.width, header.height, header.depth)
        ticks = []
        vectors = []
        with ThreadPoolExecutor(1) as pool:  # it stores a frame while the next is decoded
            kept = pool.submit(int)
            for marked in frames:
                kept = pool.submit(keep, store, marked.frame.picture, kept.result())
                ticks.append(marked.frame.tick)
                vectors.append(marked.frame.vectors)
        all_ticks = np.array([*ticks, marked.end])
        yield Window(header, start, all_ticks, store, vectors, marked.is_last, marked.frame.clock, kept.result())
        start += len(ticks)
