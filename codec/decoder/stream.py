"""An open file, as segments and pictures. Errors name the file and the place."""

import math
import os
import shutil
import sys
import tempfile
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, groupby
from typing import Any, BinaryIO, TypeVar, cast

from obvc.bitstream import limits
from obvc.bitstream.audio_header import AudioHeader, read_audio_header
from obvc.bitstream.budget import Budget
from obvc.bitstream.chunks import AUDIO, METADATA, SHARED_TAGS, SPRITE, TIMED_TEXT, Entry
from obvc.bitstream.container import SALVAGE_ADVICE, Reader
from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.metadata import Metadata, read_metadata
from obvc.bitstream.salvage import Salvage
from obvc.bitstream.sprite_chunk import read_sprite_header
from obvc.bitstream.substream import Substream
from obvc.bitstream.timed_text import CAPTIONS, Cue
from obvc.core.checks import check_range
from obvc.core.file_view import FileView
from obvc.core.notices import Notify, notifier
from obvc.core.parallel import core_count
from obvc.core.paths import PathLike
from obvc.core.picture import Picture, Timed
from obvc.core.system import is_named_pipe, is_seekable, open_descriptor
from obvc.core.times import microseconds_of
from obvc.decoder.frames import reconstruct
from obvc.decoder.old_segments import OldSegments
from obvc.decoder.segment_facts import SegmentFacts
from obvc.decoder.segments import Segments
from obvc.decoder.summary import Summary
from obvc.decoder.timed_text import TimedText
from obvc.media.audio.containers import audio_parts
from obvc.media.metadata.tags import recording_date
from obvc.media.outputs.files import holds_frames, how_to_recover, unfinished_files
from obvc.media.outputs.working_files import beside

AUDIO_MARGIN = 1000  # milliseconds of sound around some frames, for a decoder to settle

Item = TypeVar("Item")

Render = Callable[[InterleavedSegment[Substream], int], Iterator[Picture]]  # a segment's frames, from one of them on


def existing(path: PathLike, notify: Notify) -> PathLike:
    """Returns the path itself or, if it names a recording that does not have its name yet, that recording."""
    if path == "-" or is_named_pipe(path) or os.path.exists(path):
        return path
    recordings = unfinished_files(path)
    if len(recordings) == 1 and holds_frames(recordings[0]):
        notify(f"{path} is not finished; {recordings[0]} is read instead")
        return recordings[0]
    for unfinished in filter(os.path.exists, [*recordings, beside(path, "obvc-part")]):
        raise ObvcError(f"{path} was not finished; {how_to_recover(unfinished)}")
    return path


def seekable(path: PathLike) -> BinaryIO:
    """Opens a file for reading. A pipe is copied to a temporary file first."""
    file = open(os.dup(sys.stdin.fileno()) if path == "-" else path, "rb", opener=open_descriptor)  # noqa: SIM115
    if is_seekable(file):
        return file
    with file:
        shutil.copyfileobj(file, copy := tempfile.TemporaryFile())  # noqa: SIM115
    copy.flush()
    return copy


def budget_of(reader: Reader) -> Budget:
    header = reader.header
    allowances = limits.FILE_ALLOWANCES if header.version >= 3 else limits.OLD_FILE_ALLOWANCES
    return Budget(allowances, reader.size, sum(entry.frames for entry in reader.segments), header.width * header.height)


class Stream:
    """An open file, which parses and decodes its chunks on demand."""

    def __init__(self, path: PathLike, threads: int | None = None, salvage: bool = False) -> None:
        check_range("threads", threads, 1)
        self.name = "standard input" if path == "-" else str(path)
        self.salvage = salvage
        self.skips_side_damage = salvage  # whether a damaged chunk of sound, cues or tags is only a notice
        self.threads = threads or core_count()
        self.notify = notifier()
        self.path = existing(path, self.notify)
        self.file = seekable(self.path)
        try:
            self.reader = Reader(cast(BinaryIO, FileView(self.file)), salvage)
            budget = budget_of(self.reader)
            is_old = self.reader.header.version < 3
            self.segments = OldSegments(self.reader, budget) if is_old else Segments(self.reader, budget, self.notify)
        except FormatError as error:
            self.file.close()
            raise FormatError(f"{self.name}: {error}") from None
        self.timed_text = TimedText(self.reader, budget)
        self.old_audio_tracks: dict[Entry, list[int]] = {}  # the track of each chunk, unless it is damaged
        self.header = self.reader.header
        self.size = self.header.width, self.header.height
        self.frames = self.reader.segments[-1].start + self.reader.segments[-1].frames
        if self.reader.salvage:
            self.report_losses(self.reader.salvage)
        elif not self.reader.has_end:
            self.notify(f"{self.name} is still growing, or was cut off; its {self.frames} whole frames are read")

    def report_losses(self, salvage: Salvage) -> None:
        """Gives notice of lost audio, and of frames lost at the end. Others are named as decoding passes them."""
        if not salvage.has_end:
            self.notify(f"the file is cut off or has lost its index; any frames from {self.frames} on are lost")
        elif (listed := max(entry.start + entry.frames for entry in salvage.listed or [Entry(0, 0)])) > self.frames:
            self.notify(f"frames {self.frames} to {listed - 1} are lost")
        if salvage.side_chunk_lost():
            self.notify("some of the audio is lost, or of the subtitles or tags")

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.reader.repaired:
            self.notify(f"{self.name} is damaged; its parity has repaired {len(self.reader.repaired)} of its chunks")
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

    def clock_of(self, segment_clock: int | None) -> int | None:
        """Returns the microseconds from 1970 to tick 0. Before version 3, only the file's date tells."""
        if self.header.version < 3 and (date := recording_date(self.metadata.tags)):
            return microseconds_of(date)
        return segment_clock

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
        """The chunks of each kind. Version 1 knows only audio beside its segments."""
        entries = defaultdict(list)
        for entry in self.reader.entries:
            if self.header.version > 1 or entry.tag not in (TIMED_TEXT, METADATA):
                entries[entry.tag].append(entry)
        return entries

    def side_entries(self, span: range) -> list[Entry]:
        """Returns the optional chunks that bear on these frames: those before them, and the next, for late audio."""
        segments = self.reader.segments
        needed = self.entries(span)
        side = [entry for entry in self.reader.entries if not entry.frames and entry.tag not in SHARED_TAGS]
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
        """The audio chunks of version 3."""
        headers = []
        for entry in self.by_tag[AUDIO]:
            with self.at(entry, lenient=self.skips_side_damage):
                headers.append((entry, read_audio_header(entry.head)))
        return headers

    def audio_entries(self, span: range) -> list[tuple[Entry, int]]:
        """Returns the audio chunks that play with these frames or next to them, each with its track."""
        if self.header.version < 3:
            entries = [entry for entry in self.side_entries(span) if entry.tag == AUDIO]
            for entry in entries:
                if entry not in self.old_audio_tracks:
                    self.old_audio_tracks[entry] = [parts[1] for parts in self.parsed([entry], audio_parts)]
            return [(entry, track) for entry in entries for track in self.old_audio_tracks[entry]]
        first, after = self.entries(span)[0], self.entries(range(span.stop, self.frames))[1:2]
        scale = self.header.time_base * 1000
        start = self.segments.first_tick(first)[0] * scale - AUDIO_MARGIN if span.start else -math.inf
        end = self.segments.first_tick(after[0])[0] * scale + AUDIO_MARGIN if after else math.inf
        start, end = float(start), float(end)
        return [(entry, head.track) for entry, head in self.audio_headers if start - head.length <= head.start <= end]

    def audio(self, span: range, track: int) -> Iterator[bytes]:
        """Yields the contents of one track's chunks."""
        return self.parsed((entry for entry, own in self.audio_entries(span) if own == track), bytes)

    def audio_tracks(self, span: range) -> list[int]:
        return sorted({track for _, track in self.audio_entries(span)})

    def cues(self, track: int) -> Iterator[Cue]:
        """Yields all cues of one track."""
        for entry in self.by_tag[TIMED_TEXT]:
            with self.at(entry, lenient=self.skips_side_damage):
                yield from self.timed_text.cues(entry, track)

    @cached_property
    def metadata(self) -> Metadata:
        entries = self.by_tag[METADATA]
        if self.header.version < 3:
            entries = [entry for entry in entries if entry in (self.reader.entries[0], self.reader.entries[-1])]
        return next(self.parsed(reversed(entries), read_metadata), Metadata())

    def info(self) -> dict[str, Any]:
        """Returns the file's figures. From version 3 on the index has them; before, every chunk is read and checked."""
        summary = Summary(self.header)
        if self.header.version >= 3:
            for entry in self.by_tag[SPRITE]:
                with self.at(entry, lenient=self.salvage):
                    summary.add_sprite_chunk(read_sprite_header(entry.head), entry.size)
        for facts in self.facts(self.reader.segments, self.salvage):
            summary.add_segment(facts)
        if self.header.version < 3:
            self.check_chunks(self.side_entries(self.span()))
        summary.add_audio_chunk(sum(entry.size for entry in self.by_tag[AUDIO]))
        summary.metadata = self.metadata
        captions = self.cues(CAPTIONS)
        summary.add_timed_text(captions if self.header.version >= 3 else list(captions))
        if summary.clock is None:
            summary.clock = self.clock_of(None)
        return summary.report(self.reader.size)
