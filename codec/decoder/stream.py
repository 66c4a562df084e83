"""An open file, as segments and pictures. Errors name the file and the place."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, groupby, pairwise
from typing import Any, BinaryIO, TypeVar

from obvc.bitstream import limits
from obvc.bitstream.audio_header import AudioHeader, read_audio_header
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.budget import Budget
from obvc.bitstream.chunks import AUDIO, BLOCK_PARITY, METADATA, SHARED_TAGS, SPRITE, TIMED_TEXT, Entry
from obvc.bitstream.container import SALVAGE_ADVICE, Reader
from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.metadata import Metadata, read_metadata
from obvc.bitstream.objects import boxes_of
from obvc.bitstream.salvage import Salvage
from obvc.bitstream.sprite_chunk import read_sprite_header
from obvc.bitstream.substream import Substream
from obvc.bitstream.timed_text import CAPTIONS, Cue
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike, check_range
from obvc.core.notices import Notify
from obvc.core.picture import Picture, Timed
from obvc.core.times import elapsed_text
from obvc.decoder.frames import reconstruct
from obvc.decoder.segment_facts import SegmentFacts
from obvc.decoder.segments import Segments
from obvc.decoder.summary import Summary
from obvc.decoder.timed_text import TimedText
from obvc.media.audio.stored import Packets, stored_packets

DEFAULT_FLAG = 1  # of a track
AUDIO_MARGIN = 1000  # milliseconds of sound around some frames, for a decoder to settle

Item = TypeVar("Item")

Render = Callable[[InterleavedSegment[Substream], int], Iterator[Picture]]  # a segment's frames, from one of them on


class Stream:
    """An open file, which parses and decodes its chunks on demand. Get one from `open_file`."""

    allowances = limits.FILE_ALLOWANCES
    holds_tracks = True  # if not, only frames with sprites know their objects
    writer_type = Writer  # for a copy of its chunks

    def __init__(self, name: str, path: PathLike, file: BinaryIO, reader: Reader, threads: int, notify: Notify) -> None:
        self.name = name
        self.path = path
        self.file = file
        self.reader = reader
        self.threads = threads
        self.notify = notify
        self.salvage = reader.salvage is not None
        self.skips_side_damage = self.salvage  # whether a damaged chunk of sound, cues or tags is only a notice
        self.header = reader.header
        self.size = self.header.width, self.header.height
        self.frames = reader.segments[-1].start + reader.segments[-1].frames
        budget = Budget(
            self.allowances, reader.size, sum(each.frames for each in reader.segments), math.prod(self.size)
        )
        self.segments = self.open_segments(budget)
        self.timed_text = TimedText(reader, budget)
        if reader.salvage:
            self.report_losses(reader.salvage)
        elif not reader.has_end:
            notify(f"{name} is still growing, or was cut off; its {self.frames} whole frames are read")

    def open_segments(self, budget: Budget) -> Segments:
        return Segments(self.reader, budget, self.notify)

    def require_latest_format(self, lack: str) -> None:
        """Raises an ObvcError if the file's format is an earlier one. `lack` says what such a format cannot do."""

    def report_losses(self, salvage: Salvage) -> None:
        """Gives notice of lost audio, and of frames lost at the end. Others are named as decoding passes them."""
        if not salvage.has_end:
            self.notify(f"the file is cut off or has lost its index; any frames from {self.frames} on are lost")
        elif (listed := max(entry.start + entry.frames for entry in salvage.listed or [Entry(0, 0)])) > self.frames:
            self.notify(f"frames {self.frames} to {listed - 1} are lost")
        if salvage.side_chunk_lost():
            self.notify("some of the audio is lost, or of the subtitles or tags")

    @property
    def has_gaps(self) -> bool:
        """Whether a salvage has met bytes that are not intact."""
        return bool(self.reader.salvage and self.reader.salvage.gaps)

    def report_gaps(self) -> None:
        """Gives notice of the frames that are lost before the last intact one, with their times."""
        if first := self.reader.segments[0].start:
            self.notify(f"{self.name}: frames 0 to {first - 1} are lost")
        for before, entry in pairwise(self.reader.segments):
            if (stop := before.start + before.frames) < entry.start:
                ticks = int(self.timing(before).ticks[-1]), self.segment_start(entry)[0]
                start, end = (elapsed_text(float(tick * self.header.time_base)) for tick in ticks)
                self.notify(f"{self.name}: frames {stop} to {entry.start - 1} are lost, from {start} to {end}")

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.reader.repaired:
            self.notify(f"{self.name} is damaged; its parity has repaired {len(self.reader.repaired)} of its chunks")
        if self.reader.mended:
            self.notify(f"{self.name} is damaged; its parity has repaired {len(self.reader.mended)} of its blocks")
        self.file.close()

    @contextmanager
    def at(self, entry: Entry, lenient: bool = False) -> Iterator[None]:
        """Names the chunk in any FormatError from within. If `lenient`, that is only a notice."""
        try:
            yield
        except FormatError as error:
            damage = f"{self.name}: {self.reader.describe(entry)} is damaged ({error})"
            if not lenient:
                raise FormatError(f"{damage}; {SALVAGE_ADVICE}") from None
            self.notify(damage)

    def span(self, seek: int | None = None, frames: int | None = None) -> range:
        """Returns the numbers of the frames that are asked for."""
        check_range("seek", seek := seek or 0, 0)
        check_range("frames", frames, 1)
        if seek >= self.frames:
            raise ObvcError(f"{self.name}: cannot seek to frame {seek}; there are {self.frames}")
        return range(self.frames)[seek:][:frames]

    def entries(self, span: range) -> list[Entry]:
        """Returns the segments that hold any of these frames."""
        segments = self.reader.segments
        first = bisect_right(segments, span.start, key=lambda entry: entry.start + entry.frames)
        return segments[first : bisect_left(segments, span.stop, key=lambda entry: entry.start)]

    def facts(self, entries: list[Entry], lenient: bool = False) -> Iterator[SegmentFacts]:
        for entry in entries:
            try:  # entering `at` would take a third of the time
                yield from self.segments.facts(entry)
            except FormatError:
                with self.at(entry, lenient):
                    raise

    def timing(self, entry: Entry) -> InterleavedSegment[Any]:
        with self.at(entry):
            return self.segments.timing(entry)

    def segment_start(self, entry: Entry) -> tuple[int, int | None]:
        """Returns the tick at which a segment starts, and its microseconds from 1970 to tick 0."""
        with self.at(entry):
            return self.segments.first_tick(entry)

    def clocks(self) -> Iterator[int | None]:
        """Yields for each segment the microseconds from 1970 to tick 0."""
        return (self.segment_start(entry)[1] for entry in self.reader.segments)

    def boxes(self, entry: Entry) -> Boxes:
        """Returns a segment's boxes, with frames counted from its first."""
        return boxes_of(self.timing(entry).passages, entry.frames, self.size)

    def numbers(self, span: range) -> Iterator[int]:
        """Yields those of these frames that the file has. After damage, that may be few of them."""
        for entry in self.entries(span):
            yield from range(max(entry.start, span.start), min(entry.start + entry.frames, span.stop))

    def render(self, segment: Substream, first: int) -> Iterator[Picture]:
        return reconstruct(segment, *self.size, self.threads, first, self.segments.picture)

    def render_segment(self, segment: InterleavedSegment[Substream], first: int) -> Iterator[Picture]:
        return segment.in_display_order(self.render, first)

    def pictures(self, span: range, render: Render | None = None) -> Iterator[Timed]:
        """Yields these frames with their times, and gives notice of those that are lost."""
        expected = span.start
        latest = None
        for entry in self.entries(span):
            if entry.start > expected:
                self.notify(f"frames {expected} to {entry.start - 1} are lost")
            expected = entry.start + entry.frames
            with self.at(entry, lenient=self.salvage):
                interleaved = self.segments.whole(entry)
                first = max(span.start - entry.start, 0)
                ticks = interleaved.ticks.tolist()
                check(latest is None or ticks[0] > latest, "it starts before the last one's frames are over")
                latest = ticks[-2]
                for index, picture in enumerate((render or self.render_segment)(interleaved, first), first):
                    if entry.start + index == span.stop:
                        return
                    yield Timed(entry.start + index, picture, ticks[index], ticks[index + 1] - ticks[index])
        if expected < span.stop:
            self.notify(f"frames {expected} to {span.stop - 1} are lost")

    @cached_property
    def by_tag(self) -> dict[bytes, list[Entry]]:
        """The chunks of each kind."""
        entries = defaultdict(list)
        for entry in self.reader.entries:
            entries[entry.tag].append(entry)
        return entries

    def side_entries(self, span: range) -> list[Entry]:
        """Returns the optional chunks that bear on these frames: those before them, and the next, for late audio."""
        segments = self.reader.segments
        needed = self.entries(span)
        unneeded = *SHARED_TAGS, BLOCK_PARITY
        side = [entry for entry in self.reader.entries if not entry.frames and entry.tag not in unneeded]
        runs = [list(run) for _, run in groupby(side, lambda each: bisect_left(segments, each))]
        earlier = sum(run[0].offset < needed[0].offset for run in runs) if span.start else 0
        later = sum(run[0].offset > needed[-1].offset for run in runs) if span.stop < self.frames else 0
        return list(chain.from_iterable(runs[max(earlier - 1, 0) : len(runs) - later + 1]))

    def parsed(self, entries: Iterable[Entry], parse: Callable[[bytes], Item]) -> Iterator[Item]:
        """Yields what `parse` makes of each of these optional chunks."""
        for entry in entries:
            with self.at(entry, lenient=self.skips_side_damage):
                yield parse(self.reader.read(entry)[1])

    def check_chunks(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            with self.at(entry, lenient=self.salvage):
                self.reader.read(entry)

    @cached_property
    def audio_headers(self) -> list[tuple[Entry, AudioHeader]]:
        headers = []
        for entry in self.by_tag[AUDIO]:
            with self.at(entry, lenient=self.skips_side_damage):
                headers.append((entry, read_audio_header(entry.head)))
        return headers

    def audio_entries(self, span: range) -> list[tuple[Entry, int]]:
        """Returns the audio chunks that play with these frames or next to them, each with its track."""
        first, after = self.entries(span)[0], self.entries(range(span.stop, self.frames))[1:2]
        scale = self.header.time_base * 1000
        start = self.segments.first_tick(first)[0] * scale - AUDIO_MARGIN if span.start else -math.inf
        end = self.segments.first_tick(after[0])[0] * scale + AUDIO_MARGIN if after else math.inf
        start, end = float(start), float(end)
        return [(entry, head.track) for entry, head in self.audio_headers if start - head.length <= head.start <= end]

    def audio(self, span: range, track: int) -> Iterator[bytes]:
        """Yields the contents of one track's chunks."""
        return self.parsed((entry for entry, own in self.audio_entries(span) if own == track), bytes)

    def audio_packets(self, span: range, track: int) -> Packets:
        """Yields the packets of a track that play with these frames, or next to them."""
        return stored_packets(dict(enumerate(self.metadata.audio)).get(track), self.audio(span, track))

    def audio_tracks(self, span: range) -> list[int]:
        return sorted({track for _, track in self.audio_entries(span)})

    def default_audio_track(self) -> int | None:
        """Returns the sound track that plays unless another is chosen, if there is any."""
        flagged = [track for track, label in enumerate(self.metadata.audio) if label.flags & DEFAULT_FLAG]
        present = self.audio_tracks(self.span())
        return next((track for track in (*flagged, *present) if track in present), None)

    def cues(self, track: int) -> Iterator[Cue]:
        """Yields all cues of one track."""
        for entry in self.by_tag[TIMED_TEXT]:
            with self.at(entry, lenient=self.skips_side_damage):
                yield from self.timed_text.cues(entry, track)

    @cached_property
    def metadata(self) -> Metadata:
        return next(self.parsed(reversed(self.by_tag[METADATA]), read_metadata), Metadata())

    def summary(self) -> Summary:
        summary = Summary(self.header)
        for entry in self.by_tag[SPRITE]:
            with self.at(entry, lenient=self.salvage):
                summary.add_sprite_chunk(read_sprite_header(entry.head), entry.size)
        for facts in self.facts(self.reader.segments, self.salvage):
            summary.add_segment(facts)
        check(summary.frames, f"{self.name}: no segment can be listed")
        summary.add_audio_chunk(sum(entry.size for entry in self.by_tag[AUDIO]))
        summary.metadata = self.metadata
        summary.add_timed_text(self.cues(CAPTIONS))
        return summary

    def info(self) -> dict[str, Any]:
        """Returns the file's figures, which the index has."""
        return self.summary().report(self.reader.size)
