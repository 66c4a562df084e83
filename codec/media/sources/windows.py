"""Cuts a source into windows."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.header import Header
from obvc.core.frames import Frames, Window
from obvc.core.store import FrameStore
from obvc.media.sources.clocks import LONGEST_PAUSE
from obvc.media.sources.source import Source, SourceFrame

USUAL_LENGTH = 600  # frames


def usual_length(count: int, factor: int = 1) -> int:
    """Returns the length of window for about so many frames, or for an unknown number if that is 0.

    Each window pays for its own background, so a short rest is shared out among the others.
    `factor` lengthens the windows, but not those of a pipe, where a kill loses the one under way.
    """
    length = USUAL_LENGTH * (factor if count else 1)
    return -(-count // round(count / length)) if count > length else length


class WindowCutter:
    """Ends windows after `length` frames or about `seconds`, and where the clock time jumps."""

    def __init__(self, header: Header, length: int, seconds: float = math.inf) -> None:
        self.header = header
        self.length = min(length, limits.SEGMENT_PIXELS // (header.width * header.height))
        self.most_ticks = seconds / float(header.time_base)
        self.start = 0  # the first frame of the window under way
        self.ticks: list[int] = []  # of its frames so far
        self.end = 0  # the tick at which the latest of them ends
        self.clock: int | None = None
        self.is_last = False

    def add(self, frame: SourceFrame, following: SourceFrame | None) -> bool:
        """Takes a frame, with the one after it if there is any. Returns whether the frame ends its window."""
        self.ticks.append(frame.tick)
        self.clock = frame.clock
        self.is_last = following is None
        if following is None or following.tick - frame.tick >= LONGEST_PAUSE:  # longer than a segment can hold
            self.end = frame.tick + frame.duration
            return True
        self.end = following.tick
        is_long = following.tick + following.duration / 2 - self.ticks[0] > self.most_ticks
        return is_long or len(self.ticks) == self.length or following.clock != frame.clock

    def latest(self, count: int) -> Window:
        """Returns the last so many frames of the window under way."""
        start = self.start + len(self.ticks) - count
        return Window(self.header, start, np.array([*self.ticks[-count:], self.end]), self.is_last, self.clock)

    def take(self) -> Window:
        """Returns the window that has ended, and starts the next."""
        window = self.latest(len(self.ticks))
        self.start += window.count
        self.ticks = []
        return window


def read_windows(source: Source, length: int, threads: int = 1) -> Iterator[tuple[Window, Frames]]:
    """Yields windows of at most `length` frames, each with its frames."""
    cutter = WindowCutter(source.header, length)
    store = FrameStore.for_header(source.header)
    vectors = []
    for frame, following in pairwise(chain(source, [None])):
        assert frame
        store.append(frame.picture)
        vectors.append(frame.vectors)
        if cutter.add(frame, following):
            yield cutter.take(), Frames.of(store, vectors, threads)
            store = FrameStore.for_header(source.header)
            vectors = []
