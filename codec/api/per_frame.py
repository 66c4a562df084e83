"""Sequences with an item for each frame of a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar, overload

from obvc.bitstream import limits
from obvc.bitstream.chunks import Entry
from obvc.bitstream.segment import Segment
from obvc.core.cache import Cache
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors

Item = TypeVar("Item")
Opened = Callable[[int], Item]  # gives the item of a frame, by its place in its segment


class PerFrame(Sequence[Item]):
    """Something for each frame, decoded on demand. The segment that was read last stays open."""

    def __init__(self, stream: Stream, open_segment: Callable[[Entry], Opened[Item]]) -> None:
        self._stream = stream
        self._open_segment = open_segment
        self._current: tuple[Entry, Opened[Item]] | None = None

    def __len__(self) -> int:
        return self._stream.frames

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        if isinstance(index, slice):
            return [self[frame] for frame in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no frame {index} in a video of {len(self)}")
        frame = int(index) % len(self)
        entry = self._stream.reader.segment_at(frame)
        assert entry
        current, self._current = self._current, None  # until this has succeeded
        with as_obvc_errors(), self._stream.at(entry):
            if current is None or current[0] != entry:
                current = None  # so that its pictures are freed first
                current = entry, self._open_segment(entry)
            item = current[1](frame - entry.start)
        self._current = current
        return item


def by_substream(stream: Stream, open_substream: Callable[[Segment], Opened[Item]]) -> Callable[[Entry], Opened[Item]]:
    """Returns what opens a segment, given what opens one of its substreams for access by picture."""

    def open_segment(entry: Entry) -> Opened[Item]:
        segment = stream.segments.whole(entry)
        opened = Cache[int, Opened[Item]](limits.OPEN_SUBSTREAMS)

        def item(index: int) -> Item:
            owner = int(segment.owners[index])
            return opened.get(owner, lambda: open_substream(segment.substreams[owner]))(int(segment.pictures[index]))

        return item

    return open_segment


def in_order(read: Callable[[int], Iterator[Item]]) -> Opened[Item]:
    """Returns access by place to items that can only be read from some place on. A step back starts again."""
    items: Iterator[Item] = iter(())
    position = math.inf  # of the next

    def item(index: int) -> Item:
        nonlocal items, position
        if index < position:
            items, position = read(index), index
        found = next(islice(items, index - int(position), None))
        position = index + 1
        return found

    return item
