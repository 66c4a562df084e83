"""A run of one file's frames, as the chunks and tracks that it needs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from obvc.bitstream.audio import Audio, read_audio
from obvc.bitstream.chunks import TIMED_TEXT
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
    """Frames of an open file of version 3 or later. Its times are seconds on that file's clock."""

    stream: Stream
    span: range

    def segments(self) -> Iterator[PackedSegment]:
        for entry in self.stream.entries(self.span):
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
                if cue.track == CAPTIONS and cue.start in self.span:
                    yield replace(cue, start=cue.start - self.span.start + first_frame)
            subtitles = (cue for cue in cues if cue.track != CAPTIONS)
            for cue in cues_between(subtitles, self.start, self.end):
                yield replace(cue, start=cue.start + later, length=min(cue.length, max(length - cue.start, 1)))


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
