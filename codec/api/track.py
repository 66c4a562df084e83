"""The ways of a file's objects, read without decoding a picture."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from obvc.bitstream.chunks import Entry
from obvc.bitstream.objects import boxes_of, extents_of, merged_extents
from obvc.core.cache import Cache
from obvc.core.frames import no_boxes
from obvc.decoder.stream import Stream
from obvc.objects.boxes import upright_boxes

TABLE_BYTES = 32 << 20  # of boxes that are kept for the next track


@dataclass(frozen=True, eq=False)
class Track:
    """The way of one object."""

    frames: np.ndarray  # the numbers of those in which it has a box, in order
    boxes: np.ndarray  # for each of them x, y, width and height, in the upright frame


class Tracks(Mapping[int, Track]):
    """A file's tracks by id. The index lists them, and each is read from its own segments on demand."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._tables = Cache[Entry, np.ndarray](TABLE_BYTES, lambda table: table.nbytes + 100)
        reader = stream.reader
        unlisted = stream.entries(range(reader.listed_frames, stream.frames)) if stream.header.version >= 3 else []
        extents = chain(reader.tracks, *(extents_of(self._table(entry), 0) for entry in unlisted))
        self._extents = {each.track: each for each in sorted(merged_extents(extents))}

    def _table(self, entry: Entry) -> np.ndarray:
        """Returns a segment's boxes, with the file's numbers for their frames."""

        def read() -> np.ndarray:
            table = boxes_of(self._stream.timing(entry).passages, entry.frames, self._stream.size)
            table[:, 0] += entry.start
            return table

        return self._tables.get(entry, read)

    def __len__(self) -> int:
        return len(self._extents)

    def __iter__(self) -> Iterator[int]:
        return iter(self._extents)

    def __contains__(self, track: object) -> bool:
        return track in self._extents

    def __getitem__(self, track: int) -> Track:
        extent = self._extents[track]
        tables = map(self._table, self._stream.entries(range(extent.first_frame, extent.last_frame + 1)))
        rows = np.concatenate([no_boxes(), *(table[table[:, 1] == track] for table in tables)])
        return Track(rows[:, 0], upright_boxes(rows[:, 2:], self._stream.header))
