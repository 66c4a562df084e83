"""An interleaved segment: segments whose frames take turns, so that each camera keeps one stream across the cuts."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from . import limits
from ._coder import Coder
from .background import live_area, most_at_once
from .errors import check
from .header import VERSION, Header
from .integers import get_array, put_array
from .segment import Segment, read_extent, read_segment, read_ticks, write_segment, write_ticks
from .wire import Cursor, blob, numbers

INTERLEAVED = 127  # in the place of a mode

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class InterleavedSegment:
    """What a segment chunk holds. Most have a single substream."""

    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    substreams: tuple[Segment, ...]  # whose own numbers and times mean nothing
    owners: np.ndarray  # for each frame, an index into substreams

    @classmethod
    def of(cls, segment: Segment) -> "InterleavedSegment":
        return cls(segment.start, segment.ticks, (segment,), np.zeros(segment.frames, int))

    def numbers(self, substream: int) -> np.ndarray:
        """Returns the numbers of a substream's frames in the file."""
        return self.start + np.flatnonzero(self.owners == substream)

    def in_display_order(self, read: Callable[[Segment, int], Iterator[Item]], first: int = 0) -> Iterator[Item]:
        """Yields an item for each frame from `first` on. `read` gives those of a substream, from a frame of it on."""
        passed = Counter(self.owners[:first].tolist())
        left = Counter(self.owners[first:].tolist())
        begun: dict[int, Iterator[Item]] = {}
        for owner in self.owners[first:].tolist():
            if owner not in begun:
                begun[owner] = read(self.substreams[owner], passed[owner])
            yield next(begun[owner])
            left[owner] -= 1
            if not left[owner]:
                next(begun.pop(owner), None)  # so that it checks how its stream ends


def write_interleaved(interleaved: InterleavedSegment, version: int = VERSION) -> bytes:
    if len(interleaved.substreams) == 1:
        return write_segment(
            replace(interleaved.substreams[0], start=interleaved.start, ticks=interleaved.ticks), version
        )
    coder = Coder()
    put_array(coder, interleaved.owners)
    data = numbers(interleaved.start, len(interleaved.owners), INTERLEAVED, len(interleaved.substreams)) + write_ticks(
        interleaved.ticks
    )
    substreams = (
        replace(substream, start=0, ticks=np.arange(substream.frames + 1)) for substream in interleaved.substreams
    )
    return data + blob(coder.finish()) + b"".join(blob(write_segment(substream, version)) for substream in substreams)


def read_interleaved(data: bytes, header: Header) -> tuple[InterleavedSegment, list[dict[str, int]]]:
    """Returns the interleaved segment, and for each substream how many bytes each of its streams takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    if cursor.number("mode") != INTERLEAVED or header.version < 2:
        segment, sizes = read_segment(data, header)
        return InterleavedSegment.of(segment), [sizes]
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    count = cursor.number("count of substreams", 2, limits.SUBSTREAMS)
    ticks = read_ticks(cursor, frames)
    owners = get_array(Coder(cursor.blob()), frames)[0]
    check(set(owners.tolist()) == set(range(count)), "frames and substreams do not match")
    check(most_at_once([1] * count, owners) <= limits.OPEN_SUBSTREAMS, "too many substreams take turns")
    payloads = [cursor.blob() for _ in range(count)]
    lengths = [read_extent(Cursor(payload))[1] for payload in payloads]
    check(lengths == np.bincount(owners).tolist(), "frames and substreams do not match")
    substreams, all_sizes = zip(*(read_segment(payload, header) for payload in payloads))
    areas = [live_area(each.sprites, each.background.shown) if each.background else 0 for each in substreams]
    room = limits.live_sprite_area_for(header.width * header.height)
    check(most_at_once(areas, owners) <= room, "the substreams hold more sprite pixels than their frames allow")
    return InterleavedSegment(start, ticks, substreams, owners), list(all_sizes)


@dataclass(frozen=True, eq=False)
class ParsedSegment:
    """An interleaved segment together with its bytes."""

    payload: bytes
    interleaved: InterleavedSegment
    sizes: list[dict[str, int]]  # for each substream, the bytes of each stream

    @classmethod
    def read(cls, payload: bytes, header: Header) -> "ParsedSegment":
        """Parses the payload of a segment chunk, which checks every limit that it alone can break."""
        interleaved, sizes = read_interleaved(payload, header)
        references = [
            sprite.reference for substream in interleaved.substreams for sprite in substream.sprites if sprite.reference
        ]
        check(len(references) <= limits.PREDICTED_SPRITES, "too many sprites have a reference")
        near = all(0 < interleaved.start - reference.id <= limits.REFERENCE_DISTANCE for reference in references)
        check(near, "a sprite's reference is outside the limits")
        return cls(payload, interleaved, sizes)
