"""A run of one file's frames, as the chunks and tracks that it needs."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from obvc.bitstream.audio import Audio, read_audio
from obvc.bitstream.chunks import TIMED_TEXT, Entry
from obvc.bitstream.errors import FormatError
from obvc.bitstream.metadata import Metadata
from obvc.bitstream.objects import Passage, with_verdicts
from obvc.bitstream.segment_chunk import PackedSegment
from obvc.bitstream.timed_text import CAPTIONS, Cue, read_timed_text
from obvc.bitstream.verdicts import Verdict
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.media.metadata.subtitles import cues_between
from obvc.media.metadata.tags import MILLISECOND, part_of, with_date


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Frames of an open file of version 3 or later. Its times are seconds on that file's clock.

    In a salvage, segments may be missing within it. The others keep their times.
    """

    stream: Stream
    span: range

    @cached_property
    def entries(self) -> list[Entry]:
        """The segments that can be copied."""
        return [entry for entry in self.stream.entries(self.span) if self.is_usable(entry)]

    @cached_property
    def stand_ins(self) -> dict[tuple[bytes, int], bytes]:
        """By tag and id, the contents for the lost chunks that its segments name."""
        return {}

    def is_usable(self, entry: Entry) -> bool:
        stream = self.stream
        if not stream.salvage or stream.segments.has_all_for(entry):
            return True
        try:
            self.stand_ins.update(stream.segments.stand_ins(entry))
        except FormatError as error:
            stream.notify(f"{stream.name}: frames {entry.start} to {entry.start + entry.frames - 1} are lost; {error}")
            return False
        return True

    def content_of(self, tag: bytes, name: int) -> bytes:
        return self.stand_ins.get((tag, name)) or self.stream.segments.content_of(tag, name)

    @cached_property
    def firsts(self) -> list[int]:
        """For each segment, how many frames come before it; and then the count of all."""
        counts = (
            min(each.start + each.frames, self.span.stop) - max(each.start, self.span.start) for each in self.entries
        )
        return list(accumulate(counts, initial=0))

    def place_of(self, frame: int) -> int | None:
        """Returns how many of its frames come before that one of the file, if it has it."""
        index = bisect_right(self.entries, frame, key=lambda entry: entry.start) - 1
        if index < 0 or frame not in self.span or frame >= (entry := self.entries[index]).start + entry.frames:
            return None
        return self.firsts[index] + frame - max(entry.start, self.span.start)

    def segments(self) -> Iterator[PackedSegment]:
        for entry in self.entries:
            first = max(self.span.start - entry.start, 0)
            part = part_of_segment(self.stream.timing(entry), first, min(self.span.stop - entry.start, entry.frames))
            yield replace(part, passages=with_verdicts(part.passages, self.verdicts))

    @cached_property
    def verdicts(self) -> dict[int, Verdict]:
        """The final ones, although the excerpt may end before its tracks do."""
        return StoredTracks(self.stream).verdicts

    def time_of(self, frame: int) -> Fraction:
        """Returns when a frame starts; or, for the frame after the excerpt, when the one before ends."""
        entry = self.stream.entries(range(min(frame, self.span[-1]), frame + 1))[0]
        return int(self.stream.timing(entry).ticks[frame - entry.start]) * self.stream.header.time_base

    @cached_property
    def start(self) -> Fraction:
        return self.time_of(self.span.start)

    @cached_property
    def end(self) -> Fraction:
        return self.time_of(self.span.stop)

    def metadata(self, start: Fraction) -> Metadata:
        """Returns the file's metadata as it holds for the excerpt, with the second `start` as zero."""
        stream = self.stream
        end = None if self.span.stop == stream.frames else self.end
        part = part_of(stream.metadata, start, end, self.span.start, stream.header.rate)
        date = Timeline(stream).date_at(stream.entries(self.span)[0], start)
        return with_date(part, date) if date and self.span.start else part

    def audio(self) -> Iterator[Audio]:
        """Yields the audio chunks that may play with these frames."""
        return self.stream.parsed((entry for entry, _ in self.stream.audio_entries(self.span)), read_audio)

    def cues(self, shift: Fraction, first_frame: int) -> Iterator[Cue]:
        """Yields its subtitles `shift` seconds later, and its captions as if it started at that frame."""
        length = round((self.end - self.start) / MILLISECOND)
        later = round((self.start + shift) / MILLISECOND)
        for cues in self.stream.parsed(self.stream.by_tag[TIMED_TEXT], read_timed_text):
            for cue in cues:
                if cue.track == CAPTIONS and (place := self.place_of(cue.start)) is not None:
                    yield replace(cue, start=first_frame + place)
            subtitles = (cue for cue in cues if cue.track != CAPTIONS)
            for cue in cues_between(subtitles, self.start, self.end):
                yield replace(cue, start=cue.start + later, length=min(cue.length, max(length - cue.start, 1)))


def intact_excerpts(stream: Stream, spans: Iterable[range]) -> Iterator[Excerpt]:
    """Yields an excerpt for each span, from its first frame that can be copied to its last."""
    for span in spans:
        if entries := Excerpt(stream, span).entries:
            stop = entries[-1].start + entries[-1].frames
            yield Excerpt(stream, range(max(span.start, entries[0].start), min(span.stop, stop)))


def part_of_segment(segment: PackedSegment, first: int, stop: int) -> PackedSegment:
    """Returns some of a segment's frames. The others' pictures are hidden, or dropped with their whole substream."""
    used, owners = np.unique(segment.owners[first:stop], return_inverse=True)
    return replace(
        segment,
        start=segment.start + first,
        ticks=segment.ticks[first : stop + 1],
        substreams=tuple(segment.substreams[index] for index in used),
        owners=owners,
        pictures=segment.pictures[first:stop],
        cameras=segment.cameras[first:stop],
        passages=tuple(passages_within(segment.passages, first, stop)),
    )


def passages_within(passages: Iterable[Passage], first: int, stop: int) -> Iterator[Passage]:
    """Yields the knots that give the boxes of these frames, with the first as frame 0."""
    for each in passages:
        if each.frames[0] < stop and each.frames[-1] >= first:
            needed = slice(
                max(np.searchsorted(each.frames, first, "right") - 1, 0), np.searchsorted(each.frames, stop - 1) + 1
            )
            yield Passage(each.track, each.frames[needed] - first, each.edges[needed])
