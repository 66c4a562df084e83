"""The boxes and verdicts that a file stores, read without decoding a picture."""

from functools import cached_property
from itertools import chain

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.chunks import Entry
from obvc.bitstream.objects import extents_of, merged_extents
from obvc.bitstream.segment_header import read_segment_header
from obvc.bitstream.verdicts import Verdict, Verdicts
from obvc.core.cache import Cache
from obvc.decoder.stream import Stream

TABLE_BYTES = 32 << 20  # of boxes that are kept for the next question


class StoredTracks:
    """The index lists the tracks, and their boxes are read from the segments on demand."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.tables = Cache[Entry, Boxes](TABLE_BYTES, lambda boxes: 2 * boxes.edges.nbytes + 400)
        reader = stream.reader
        unlisted = stream.entries(range(reader.listed_frames, stream.frames))
        self.stretches = list(chain(reader.tracks, *(extents_of(self.of_segment(entry)) for entry in unlisted)))
        self.extents = {each.track: each for each in sorted(merged_extents(self.stretches))}

    @cached_property
    def verdicts(self) -> dict[int, Verdict]:
        """The last verdict of each track that has one."""
        by_segment: dict[Entry, Verdicts | None] = {}
        verdicts = {}
        for track, extent in self.extents.items():
            if entry := self.stream.reader.segment_at(extent.last_frame):
                if entry not in by_segment:
                    by_segment[entry] = read_segment_header(entry.head).verdicts
                if stated := by_segment[entry]:
                    verdicts[track] = stated.of_track(track)
        return verdicts

    def of_segment(self, entry: Entry) -> Boxes:
        return self.tables.get(entry, lambda: self.stream.boxes(entry).shifted(entry.start))

    def of_frames(self, span: range) -> Boxes:
        return Boxes.joined(self.of_segment(entry).within(span) for entry in self.stream.entries(span))

    def of_frame(self, frame: int) -> Boxes:
        return self.of_frames(range(frame, frame + 1))

    def of_track(self, track: int) -> Boxes:
        extent = self.extents[track]
        entries = self.stream.entries(range(extent.first_frame, extent.last_frame + 1))
        return Boxes.joined(self.of_segment(entry).of_track(track) for entry in entries)
