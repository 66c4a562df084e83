"""The boxes that a file stores, read without decoding a picture."""

from itertools import chain

import numpy as np

from obvc.bitstream.chunks import Entry
from obvc.bitstream.container import UPGRADE_ADVICE
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.objects import boxes_of, extents_of, merged_extents
from obvc.core.cache import Cache
from obvc.core.frames import no_boxes
from obvc.decoder.stream import Stream

TABLE_BYTES = 32 << 20  # of boxes that are kept for the next question


def check_has_tracks(stream: Stream) -> None:
    if stream.header.version < 3:
        raise ObvcError(f"{stream.name} has format {stream.header.version}, which holds no tracks; {UPGRADE_ADVICE}")


class StoredTracks:
    """The index lists the tracks, and their boxes are read from the segments on demand.

    A table has a row for each box, in the order of the frames: frame, track, left, top, right and bottom.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.tables = Cache[Entry, np.ndarray](TABLE_BYTES, lambda table: table.nbytes + 100)
        reader = stream.reader
        unlisted = stream.entries(range(reader.listed_frames, stream.frames)) if stream.header.version >= 3 else []
        extents = chain(reader.tracks, *(extents_of(self.of_segment(entry), 0) for entry in unlisted))
        self.extents = {each.track: each for each in sorted(merged_extents(extents))}

    def of_segment(self, entry: Entry) -> np.ndarray:
        def read() -> np.ndarray:
            table = boxes_of(self.stream.timing(entry).passages, entry.frames, self.stream.size)
            table[:, 0] += entry.start
            return table

        return self.tables.get(entry, read)

    def of_frames(self, span: range) -> np.ndarray:
        tables = map(self.of_segment, self.stream.entries(span))
        parts = (table[slice(*np.searchsorted(table[:, 0], (span.start, span.stop)))] for table in tables)
        return np.concatenate([no_boxes(), *parts])

    def of_track(self, track: int) -> np.ndarray:
        extent = self.extents[track]
        tables = map(self.of_segment, self.stream.entries(range(extent.first_frame, extent.last_frame + 1)))
        return np.concatenate([no_boxes(), *(table[table[:, 1] == track] for table in tables)])
