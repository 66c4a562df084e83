"""Sequences with an item for each frame of a file."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeVar, overload
from weakref import WeakSet

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.chunks import Entry
from obvc.bitstream.substream import Substream
from obvc.core.cache import Cache
from obvc.core.picture import Picture
from obvc.core.system import after_each_fork
from obvc.decoder.random_access import RandomAccess
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.objects.masks import coded_masks

Item = TypeVar("Item")
Opened = Callable[[int], Item]  # gives the item of a frame, by its place in its segment

# The open segments of the process that this one was forked from. Their decoders' threads are not here, so a decoder
# that is used or freed would wait for ever.
INHERITED: list[object] = []
SEQUENCES: "WeakSet[PerFrame[Any]]" = WeakSet()


def set_inherited_aside() -> None:
    for sequence in SEQUENCES:
        INHERITED.append(sequence._current)
        sequence._current = None


after_each_fork(set_inherited_aside)


class PerFrame(Sequence[Item]):
    """Something for each frame, decoded on demand. The segment that was read last stays open."""

    def __init__(self, stream: Stream, open_segment: Callable[[Entry], Opened[Item]]) -> None:
        self._stream = stream
        self._open_segment = open_segment
        self._current: tuple[Entry, Opened[Item]] | None = None
        SEQUENCES.add(self)

    def __len__(self) -> int:
        return self._stream.frames

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int]) -> list[Item]: ...
    def __getitem__(self, index: int | slice | Sequence[int]) -> Item | list[Item]:
        if isinstance(index, slice):
            return self.__getitems__(range(len(self))[index])
        if isinstance(index, Iterable) and np.ndim(index):
            return self.__getitems__(index)
        return self._item(self._frame_of(index))

    def __getitems__(self, indices: Iterable[int]) -> list[Item]:
        """Returns several items, and decodes each segment once. PyTorch's loader looks for this name."""
        frames = list(map(self._frame_of, indices))
        items = {frame: self._item(frame) for frame in sorted(set(frames))}
        return [items[frame] for frame in frames]

    def _frame_of(self, index: Any) -> int:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no frame {index} in a video of {len(self)}")
        return int(index) % len(self)

    def _item(self, frame: int) -> Item:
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


def by_substream(
    stream: Stream, open_substream: Callable[[Substream], Opened[Item]]
) -> Callable[[Entry], Opened[Item]]:
    """Returns what opens a segment, given what opens one of its substreams for access by picture."""

    def open_segment(entry: Entry) -> Opened[Item]:
        segment = stream.segments.whole(entry)
        opened = Cache[int, Opened[Item]](limits.OPEN_SUBSTREAMS)

        def item(index: int) -> Item:
            owner = int(segment.owners[index])
            return opened.get(owner, lambda: open_substream(segment.substreams[owner]))(int(segment.pictures[index]))

        return item

    return open_segment


def pictures_by_frame(stream: Stream) -> PerFrame[Picture]:
    return PerFrame(stream, by_substream(stream, partial(random_access, stream)))


def random_access(stream: Stream, substream: Substream) -> Opened[Picture]:
    return RandomAccess(substream, stream.size, stream.threads, stream.segments.picture).frame


def coded_masks_by_frame(stream: Stream) -> PerFrame[np.ndarray]:
    return PerFrame(stream, by_substream(stream, lambda each: in_order(partial(coded_masks, each, stream.size))))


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
