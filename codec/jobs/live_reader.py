"""Reads the source for `--preset live`, a batch of frames at a time."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from obvc.analysis.tracking.tracker import Tracker
from obvc.analysis.tracking.views import LIVE_VIEW_RATE
from obvc.bitstream.header import Header
from obvc.core.frames import FULL_HD_AREA, Frames, Window, moment_of
from obvc.core.store import FrameStore
from obvc.media.sources.source import Source
from obvc.media.sources.windows import MarkedFrame

BATCH_BYTES = 96 << 20  # of the frames that are tracked together; as many again may wait for the texture coders
LARGE_BATCH_BYTES = 48 << 20  # for large frames, whose texture coder needs the memory
SHORTEST_BATCH = 8  # frames


def has_large_frames(header: Header) -> bool:
    return header.width * header.height >= FULL_HD_AREA


class LiveReader:
    """Reads one segment after another, and finds the objects on the way."""

    def __init__(self, source: Source, keeps_frames: bool) -> None:
        self.header = source.header
        self.keeps_frames = keeps_frames  # in the window's store, which is otherwise left empty
        self.tracker = Tracker(LIVE_VIEW_RATE, source.hidden)
        self.start = 0  # the first frame of the segment under way
        self.ticks: list[int] = []  # of its frames so far
        self.store = self.new_store()
        self.latest: MarkedFrame  # that has been read
        room = LARGE_BATCH_BYTES if has_large_frames(self.header) else BATCH_BYTES
        self.batch_length = max(room // self.store.frame_bytes, SHORTEST_BATCH)

    def new_store(self) -> FrameStore:
        return FrameStore(self.header.width, self.header.height, self.header.depth)

    def batches(self, frames: Iterator[MarkedFrame]) -> Iterator[Frames]:
        """Yields a segment's frames in batches, with the boxes that are known so far."""
        while batch := list(islice(frames, self.batch_length)):
            first = batch[0].frame
            self.latest = batch[-1]
            self.ticks += [each.frame.tick for each in batch]
            pictures = Frames.of([each.frame.picture for each in batch])
            if self.keeps_frames:
                for picture in pictures.store:
                    self.store.append(picture)
            seconds = float((self.latest.end - first.tick) * self.header.time_base)
            self.tracker.watch(pictures, moment_of(self.header, first.clock, first.tick), seconds)
            if self.latest.ends_window:
                self.tracker.catch_up()
            yield pictures.with_boxes(self.tracker.latest_boxes(len(batch))).at_depth(self.header.depth)
            del batch, first, pictures  # before the next are read

    def window(self, checksum: int) -> Window:
        """Returns the segment that has been read, and starts the next."""
        latest = self.latest
        ticks = np.array([*self.ticks, latest.end])
        boxes = self.tracker.take_boxes()
        window = Window(
            self.header, self.start, ticks, self.store, [], latest.is_last, latest.frame.clock, checksum, boxes
        )
        self.start += len(self.ticks)
        self.ticks = []
        self.store = self.new_store()
        return window
