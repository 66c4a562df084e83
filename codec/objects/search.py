"""Finds the visits that were in a zone at some time, from the index and the starts of a few segments."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.objects import Passage, TrackExtent, boxes_of, merged_extents
from obvc.bitstream.preamble import Preamble
from obvc.core.times import MICROSECONDS, date_of
from obvc.core.zones import Edges
from obvc.decoder.segment_facts import runs_of
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.objects.boxes import overlap
from obvc.objects.visits import LISTED, Visit, all_verdicts, kind_of, visits_of

SHORTEST_ABSENCE = 1.0  # seconds between two stays


@dataclass(frozen=True)
class Filters:
    """Which visits are wanted."""

    least_score: float = LISTED
    labels: Collection[str] = ()  # in lower case
    least_seconds: float = 0
    least_height: float = 0  # pixels of the upright frame, in its tallest box

    def admits(self, visit: Visit) -> bool:
        """Whether its score and its label do."""
        names = {visit.label.casefold(), kind_of(visit.label)} if visit.label else set()
        return visit.score >= self.least_score and (not self.labels or not names.isdisjoint(self.labels))


class Sighting(NamedTuple):
    """A visit that a search has found."""

    visit: Visit
    extent: TrackExtent  # of all its tracks
    start: float  # the second at which its first frame starts
    end: float  # and at which its last one ends
    date: datetime | None  # of its start
    stays: list[tuple[float, float]]  # likewise, of each time that it was in the zone, within the searched frames


def united(spans: Iterable[range], least_gap: float) -> list[range]:
    """Joins the spans that have fewer frames between them."""
    result: list[range] = []
    for span in sorted(filter(None, spans), key=lambda each: each.start):
        if result and span.start - result[-1].stop < least_gap:
            result[-1] = range(result[-1].start, max(result[-1].stop, span.stop))
        else:
            result.append(span)
    return result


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
        self.stretches: dict[int, list[TrackExtent]] = {}  # as the parts of the index list each track
        for stretch in self.tracks.stretches:
            self.stretches.setdefault(stretch.track, []).append(stretch)
        self.tick_size = stream.header.time_base.as_integer_ratio()
        self.preambles: dict[int, Preamble] = {}  # by first frame, as are the passages
        self.passages: dict[int, tuple[Passage, ...]] = {}

    def sightings(self, filters: Filters) -> Iterator[Sighting]:
        try:
            visits = filter(filters.admits, visits_of(all_verdicts(self.tracks)))
            for sighting in filter(None, map(self.sighting_of, visits)):
                is_long = sighting.end - sighting.start >= filters.least_seconds
                if is_long and self.reaches_height(sighting.visit, filters.least_height):
                    yield sighting
        except FormatError as error:
            raise FormatError(f"{self.stream.name} is damaged ({error}); `obvc decode --verify` says where") from None

    def sighting_of(self, visit: Visit) -> Sighting | None:
        stretches = [stretch for track in visit.tracks for stretch in self.stretches[track]]
        spans = (span for stretch in stretches for span in self.frames_there(stretch))
        if not (stays := united(spans, SHORTEST_ABSENCE * self.stream.header.rate)):
            return None
        (extent,) = merged_extents(stretch._replace(track=visit.tracks[0]) for stretch in stretches)
        start, date = self.time_of(extent.first_frame, 0)
        seconds = [(self.time_of(stay[0], 0)[0], self.time_of(stay[-1], 1)[0]) for stay in stays]
        return Sighting(visit, extent, start, self.time_of(extent.last_frame, 1)[0], date, seconds)

    def reaches_height(self, visit: Visit, height: float) -> bool:
        axis = 1 - self.stream.header.turns % 2
        return not height or any(self.tracks.of_track(each).sizes[:, axis].max() >= height for each in visit.tracks)

    def spans_within(self, frames: range) -> list[range]:
        """Returns those of these frames that are searched."""
        first = bisect_right(self.spans, frames.start, key=lambda span: span.stop)
        spans = self.spans[first : bisect_left(self.spans, frames.stop, key=lambda span: span.start)]
        return [range(max(span.start, frames.start), min(span.stop, frames.stop)) for span in spans]

    def frames_there(self, stretch: TrackExtent) -> Iterator[range]:
        """Yields the searched frames in which a track has a box in the zone."""
        whole = range(stretch.first_frame, stretch.last_frame + 1)
        way = stretch.left, stretch.top, stretch.right, stretch.bottom
        spans = self.spans_within(whole) if meet(way, self.zone) else []
        if spans == [whole] and lies_within(way, self.zone):
            yield whole
            return
        for span in spans:
            for entry in self.stream.entries(span):
                for passage in self.passages_of(entry):
                    for run in self.runs_in_zone(passage, entry) if passage.track == stretch.track else ():
                        yield range(max(entry.start + run.start, span.start), min(entry.start + run.stop, span.stop))

    def runs_in_zone(self, passage: Passage, entry: Entry) -> list[range]:
        """Returns the frames of its segment in which a passage has a box in the zone. Its knots mostly tell."""
        knots = passage.edges.tolist()
        lefts, tops, rights, bottoms = zip(*knots)
        if not meet((min(lefts), min(tops), max(rights), max(bottoms)), self.zone):
            return []
        if all(meet(knot, self.zone) for knot in knots):
            return [range(max(int(passage.frames[0]), 0), min(int(passage.frames[-1]) + 1, entry.frames))]
        boxes = boxes_of([passage], entry.frames, self.stream.size)
        return runs_of(boxes.frame[overlap(boxes.edges, self.zone)])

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
