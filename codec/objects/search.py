"""Finds the objects that were in a zone at some time, from the index and the starts of a few segments."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.objects import Passage, TrackExtent, boxes_of
from obvc.bitstream.preamble import Preamble
from obvc.core.times import MICROSECONDS, date_of
from obvc.core.zones import Edges
from obvc.decoder.stream import Stream
from obvc.objects.boxes import overlap
from obvc.objects.stored_tracks import StoredTracks


class Sighting(NamedTuple):
    """The whole of a track that a search has found."""

    extent: TrackExtent
    start: float  # the second at which its first frame starts
    end: float  # and at which its last one ends
    date: datetime | None  # of its start


def meet(first: Edges, second: Edges) -> bool:
    return first[0] < second[2] and second[0] < first[2] and first[1] < second[3] and second[1] < first[3]


def lies_within(inner: Edges, outer: Edges) -> bool:
    return outer[0] <= inner[0] and outer[1] <= inner[1] and inner[2] <= outer[2] and inner[3] <= outer[3]


class Search:
    """One search of a file of version 3. A day has thousands of tracks, so most are settled by the index alone."""

    def __init__(self, stream: Stream, spans: list[range], zone: Edges | None) -> None:
        self.stream = stream
        self.spans = spans  # of the frames that are searched, in order
        self.zone: Edges = zone or (0, 0, *stream.size)
        self.tracks = StoredTracks(stream)
        self.tick_size = stream.header.time_base.as_integer_ratio()
        self.preambles: dict[int, Preamble] = {}  # by first frame, as are the passages
        self.passages: dict[int, tuple[Passage, ...]] = {}

    def sightings(self) -> Iterator[Sighting]:
        try:
            for extent in filter(self.was_there, self.tracks.extents.values()):
                start, date = self.time_of(extent.first_frame, 0)
                yield Sighting(extent, start, self.time_of(extent.last_frame, 1)[0], date)
        except FormatError as error:
            raise FormatError(f"{self.stream.name} is damaged ({error}); `obvc decode --verify` says where") from None

    def spans_within(self, frames: range) -> list[range]:
        """Returns those of these frames that are searched."""
        first = bisect_right(self.spans, frames.start, key=lambda span: span.stop)
        spans = self.spans[first : bisect_left(self.spans, frames.stop, key=lambda span: span.start)]
        return [range(max(span.start, frames.start), min(span.stop, frames.stop)) for span in spans]

    def was_there(self, extent: TrackExtent) -> bool:
        spans = self.spans_within(range(extent.first_frame, extent.last_frame + 1))
        way = extent.left, extent.top, extent.right, extent.bottom
        if not (spans and meet(way, self.zone)):
            return False
        return lies_within(way, self.zone) or any(
            self.enters(passage, range(span.start - entry.start, min(span.stop - entry.start, entry.frames)))
            for span in spans
            for entry in self.stream.entries(span)
            for passage in self.passages_of(entry)
            if passage.track == extent.track
        )

    def enters(self, passage: Passage, frames: range) -> bool:
        """Whether a passage has a box in the zone, in these frames of its segment. Its knots mostly tell."""
        knots = passage.edges.tolist()
        first = max(frames.start, 0)
        if any(
            first <= frame < frames.stop and meet(box, self.zone) for frame, box in zip(passage.frames.tolist(), knots)
        ):
            return True
        legs = ((*map(min, one[:2], other[:2]), *map(max, one[2:], other[2:])) for one, other in pairwise(knots))
        if not any(meet(leg, self.zone) for leg in legs):
            return False
        boxes = boxes_of([passage], frames.stop, self.stream.size).within(frames)
        return bool(overlap(boxes.edges, self.zone).any())

    def preamble_of(self, entry: Entry) -> Preamble:
        if entry.start not in self.preambles:
            self.preambles[entry.start] = self.stream.reader.preamble(entry)
        return self.preambles[entry.start]

    def passages_of(self, entry: Entry) -> tuple[Passage, ...]:
        if entry.start not in self.passages:
            self.passages[entry.start] = self.preamble_of(entry).passages()
        return self.passages[entry.start]

    def time_of(self, frame: int, later: int) -> tuple[float, datetime | None]:
        """Returns the second and the clock time at which a frame starts or, with `later` 1, ends."""
        entry = self.stream.reader.segment_at(frame)
        check(entry, "the index lists a track beyond the frames")
        assert entry
        preamble = self.preamble_of(entry)
        numerator, denominator = self.tick_size
        scaled = preamble.tick(frame - entry.start + later) * numerator
        clock = preamble.head.clock
        date = None if clock is None or later else date_of(clock + round(scaled * MICROSECONDS / denominator))
        return scaled / denominator, date
