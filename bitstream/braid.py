"""A braid: segments whose frames take turns, so that each camera keeps one stream across the cuts."""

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

BRAIDED = 127  # in the place of a mode

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Braid:
    """What a segment chunk holds. Most have a single strand."""

    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    strands: tuple[Segment, ...]  # whose own numbers and times mean nothing
    owners: np.ndarray  # for each frame, an index into strands

    @classmethod
    def of(cls, segment: Segment) -> "Braid":
        return cls(segment.start, segment.ticks, (segment,), np.zeros(segment.frames, int))

    def numbers(self, strand: int) -> np.ndarray:
        """Returns the numbers of a strand's frames in the file."""
        return self.start + np.flatnonzero(self.owners == strand)

    def interleaved(self, read: Callable[[Segment, int], Iterator[Item]], first: int = 0) -> Iterator[Item]:
        """Yields an item for each frame from `first` on. `read` gives those of a strand, from a frame of it on."""
        passed = Counter(self.owners[:first].tolist())
        left = Counter(self.owners[first:].tolist())
        begun: dict[int, Iterator[Item]] = {}
        for owner in self.owners[first:].tolist():
            if owner not in begun:
                begun[owner] = read(self.strands[owner], passed[owner])
            yield next(begun[owner])
            left[owner] -= 1
            if not left[owner]:
                next(begun.pop(owner), None)  # so that it checks how its stream ends


def write_braid(braid: Braid, version: int = VERSION) -> bytes:
    if len(braid.strands) == 1:
        return write_segment(replace(braid.strands[0], start=braid.start, ticks=braid.ticks), version)
    coder = Coder()
    put_array(coder, braid.owners)
    data = numbers(braid.start, len(braid.owners), BRAIDED, len(braid.strands)) + write_ticks(braid.ticks)
    strands = (replace(strand, start=0, ticks=np.arange(strand.frames + 1)) for strand in braid.strands)
    return data + blob(coder.finish()) + b"".join(blob(write_segment(strand, version)) for strand in strands)


def read_strands(data: bytes, header: Header) -> tuple[Braid, list[dict[str, int]]]:
    """Returns the braid, and for each strand how many bytes each of its streams takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    if cursor.number("mode") != BRAIDED or header.version < 2:
        segment, sizes = read_segment(data, header)
        return Braid.of(segment), [sizes]
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    count = cursor.number("count of strands", 2, limits.STRANDS)
    ticks = read_ticks(cursor, frames)
    owners = get_array(Coder(cursor.blob()), frames)[0]
    check(set(owners.tolist()) == set(range(count)), "frames and strands do not match")
    check(most_at_once([1] * count, owners) <= limits.OPEN_STRANDS, "too many strands take turns")
    payloads = [cursor.blob() for _ in range(count)]
    lengths = [read_extent(Cursor(payload))[1] for payload in payloads]
    check(lengths == np.bincount(owners).tolist(), "frames and strands do not match")
    strands, all_sizes = zip(*(read_segment(payload, header) for payload in payloads))
    areas = [live_area(each.sprites, each.background.shown) if each.background else 0 for each in strands]
    room = limits.live_sprite_area_for(header.width * header.height)
    check(most_at_once(areas, owners) <= room, "the strands hold more sprite pixels than their frames allow")
    return Braid(start, ticks, strands, owners), list(all_sizes)


@dataclass(frozen=True, eq=False)
class StoredBraid:
    """A braid together with its bytes."""

    payload: bytes
    braid: Braid
    sizes: list[dict[str, int]]  # for each strand, the bytes of each stream

    @classmethod
    def read(cls, payload: bytes, header: Header) -> "StoredBraid":
        """Parses the payload of a segment chunk, which checks every limit that it alone can break."""
        braid, sizes = read_strands(payload, header)
        bases = [sprite.base for strand in braid.strands for sprite in strand.sprites if sprite.base]
        check(len(bases) <= limits.BASED_SPRITES, "too many sprites have a base")
        near = all(0 < braid.start - base.id <= limits.BASE_DISTANCE for base in bases)
        check(near, "a sprite's base is outside the limits")
        return cls(payload, braid, sizes)
