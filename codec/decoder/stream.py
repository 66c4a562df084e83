"""An open file, as segments and pictures. Errors name the file and the place."""

import os
import shutil
import sys
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, groupby
from typing import Any, BinaryIO, TypeVar

from obvc.bitstream.chunks import AUDIO, METADATA, TAG_BYTES, TIMED_TEXT, Entry
from obvc.bitstream.container import SALVAGE_ADVICE, Reader
from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment, ParsedSegment
from obvc.bitstream.metadata import Metadata, read_metadata
from obvc.bitstream.salvage import Salvage
from obvc.bitstream.segment import Segment
from obvc.bitstream.timed_text import Cue, read_timed_text
from obvc.core.checks import check_range
from obvc.core.notices import notifier
from obvc.core.parallel import core_count
from obvc.core.paths import PathLike
from obvc.core.picture import Picture, Timed
from obvc.decoder.frames import reconstruct
from obvc.decoder.references import StoredSprite, sprites_by_id, with_references
from obvc.decoder.summary import SegmentFacts, Summary, facts_of
from obvc.media.audio.stored import audio_parts
from obvc.media.outputs.files import beside, how_to_recover, unfinished_files

RECENT_CHUNKS = 32
Item = TypeVar("Item")

Render = Callable[[Segment, int], Iterator[Picture]]  # a segment's pictures, from one of them on


def seekable(path: PathLike) -> BinaryIO:
    """Opens a file for reading. A pipe is copied to a temporary file first."""
    if path != "-" and not os.path.exists(path):
        for unfinished in filter(os.path.exists, [*unfinished_files(path), beside(path, "obvc-part")]):
            raise ObvcError(f"{path} was not finished; {how_to_recover(unfinished)}")
    file = open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        shutil.copyfileobj(file, copy := tempfile.TemporaryFile())  # noqa: SIM115
    copy.flush()
    return copy


class Stream:
    """An open file, which parses and decodes its chunks on demand."""

    def __init__(self, path: PathLike, threads: int | None = None, salvage: bool = False) -> None:
        check_range("threads", threads, 1)
        self.name = "standard input" if path == "-" else str(path)
        self.salvage = salvage
        self.skips_side_damage = salvage  # whether a damaged chunk of sound, cues or tags is only a notice
        self.threads = threads or core_count()
        self.notify = notifier()
        self.known: dict[Entry, list[SegmentFacts]] = {}
        self.recent: dict[Entry, dict[int, StoredSprite]] = {}  # the coded sprites of the chunks that were parsed last
        self.file = seekable(path)
        try:
            self.reader = Reader(self.file, salvage)
        except FormatError as error:
            self.file.close()
            raise FormatError(f"{self.name}: {error}") from None
        self.header = self.reader.header
        self.size = self.header.width, self.header.height
        self.frames = self.reader.segments[-1].start + self.reader.segments[-1].frames
        if self.reader.salvage:
            self.report_losses(self.reader.salvage)

    def report_losses(self, salvage: Salvage) -> None:
        """Gives notice of lost audio, and of frames lost at the end. Others are named as decoding passes them."""
        if salvage.listed is None:
            self.notify(f"the file is cut off or has lost its index; any frames from {self.frames} on are lost")
        elif (listed := sum(entry.frames for entry in salvage.listed)) > self.frames:
            self.notify(f"frames {self.frames} to {listed - 1} are lost")
        if salvage.side_chunk_lost():
            self.notify("some of the audio is lost, or of the subtitles or tags")

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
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

    def parse(self, entry: Entry) -> InterleavedSegment:
        """Reads a segment chunk by itself."""
        stored = ParsedSegment.read(self.reader.read(entry)[1], self.header)
        self.known[entry] = facts_of(stored)
        self.recent.pop(entry, None)
        self.recent[entry] = sprites_by_id(stored.interleaved)
        if len(self.recent) > RECENT_CHUNKS:
            del self.recent[next(iter(self.recent))]
        return stored.interleaved

    def interleaved(self, entry: Entry) -> InterleavedSegment:
        """Reads a segment chunk, with the sprites of earlier ones that it needs."""
        return with_references(self.parse(entry), self.find_sprite)

    def entry_at(self, frame: int) -> Entry | None:
        """Returns the segment chunk that holds a frame, unless it is lost."""
        entry = self.reader.segments[bisect_right(self.reader.segments, frame, key=lambda each: each.start) - 1]
        return entry if 0 <= frame - entry.start < entry.frames else None

    def find_sprite(self, name: int) -> StoredSprite:
        """Returns the sprite with that id, from the chunk that holds the frame of that number."""
        entry = self.entry_at(name)
        if entry is None:
            raise FormatError(f"it needs sprite {name}, which is lost")
        if entry not in self.recent:
            try:
                self.parse(entry)
            except FormatError as error:
                raise FormatError(f"it needs sprite {name} from {self.reader.describe(entry)}: {error}") from None
        check(name in self.recent[entry], f"it needs sprite {name}, which does not exist")
        return self.recent[entry][name]

    def facts(self, entries: list[Entry], lenient: bool = False) -> Iterator[SegmentFacts]:
        """Yields the facts of these segments. Only those that were never parsed are read."""
        for entry in entries:
            with self.at(entry, lenient):
                if entry not in self.known:
                    self.parse(entry)
                yield from self.known[entry]

    def span(self, seek: int | None = None, frames: int | None = None) -> range:
        """Returns the numbers of the frames that are asked for."""
        check_range("seek", seek := seek or 0, 0)
        check_range("frames", frames, 1)
        if seek >= self.frames:
            raise ObvcError(f"{self.name}: cannot seek to frame {seek}; there are {self.frames}")
        return range(self.frames)[seek:][:frames]

    def entries(self, span: range) -> list[Entry]:
        """Returns the segments that hold any of these frames."""
        return [
            entry
            for entry in self.reader.segments
            if entry.start < span.stop and entry.start + entry.frames > span.start
        ]

    def numbers(self, span: range) -> Iterator[int]:
        """Yields those of these frames that the file has. After damage, that may be few of them."""
        for entry in self.entries(span):
            yield from range(max(entry.start, span.start), min(entry.start + entry.frames, span.stop))

    def render(self, segment: Segment, first: int) -> Iterator[Picture]:
        return reconstruct(segment, *self.size, self.threads, first)

    def pictures(self, span: range, render: Render | None = None) -> Iterator[Timed]:
        """Yields these frames with their times, and gives notice of those that are lost."""
        expected = span.start
        latest = None
        for entry in self.entries(span):
            if entry.start > expected:
                self.notify(f"frames {expected} to {entry.start - 1} are lost")
            expected = entry.start + entry.frames
            with self.at(entry, lenient=self.salvage):
                interleaved = self.interleaved(entry)
                first = max(span.start - entry.start, 0)
                ticks = interleaved.ticks.tolist()
                check(latest is None or ticks[0] > latest, "it starts before the last one's frames are over")
                latest = ticks[-2]
                for index, picture in enumerate(interleaved.in_display_order(render or self.render, first), first):
                    if entry.start + index == span.stop:
                        return
                    yield Timed(entry.start + index, picture, ticks[index], ticks[index + 1] - ticks[index])
        if expected < span.stop:
            self.notify(f"frames {expected} to {span.stop - 1} are lost")

    def side_entries(self, span: range) -> list[Entry]:
        """Returns the other chunks that bear on these frames: the run before them, and the next, for late audio."""
        needed = self.entries(span)
        runs = [list(run) for frames, run in groupby(self.reader.entries, lambda each: bool(each.frames)) if not frames]
        earlier = sum(run[0].offset < needed[0].offset for run in runs) if span.start else 0
        later = sum(run[0].offset > needed[-1].offset for run in runs) if span.stop < self.frames else 0
        return list(chain.from_iterable(runs[max(earlier - 1, 0) : len(runs) - later + 1]))

    def parsed(self, tag: bytes, entries: list[Entry], parse: Callable[[bytes], Item]) -> Iterator[Item]:
        """Yields what `parse` makes of each chunk with that tag. Version 1 knows only audio."""
        for entry in entries if tag == AUDIO or self.header.version > 1 else ():
            if self.reader.bytes_at(entry.offset, TAG_BYTES) == tag:
                with self.at(entry, lenient=self.skips_side_damage):
                    yield parse(self.reader.read(entry)[1])

    def check_side_chunks(self, span: range) -> None:
        for entry in self.side_entries(span):
            with self.at(entry, lenient=self.salvage):
                self.reader.read(entry)

    def audio(self, span: range, track: int) -> Iterator[bytes]:
        """Yields the payloads of one track."""
        pairs = self.parsed(AUDIO, self.side_entries(span), lambda payload: (audio_parts(payload)[1], payload))
        return (payload for own, payload in pairs if own == track)

    def audio_tracks(self, span: range) -> list[int]:
        return sorted(set(self.parsed(AUDIO, self.side_entries(span), lambda payload: audio_parts(payload)[1])))

    def cues(self, track: int) -> Iterator[Cue]:
        """Yields all cues of one track."""
        chunks = self.parsed(TIMED_TEXT, self.side_entries(self.span()), read_timed_text)
        return (cue for cues in chunks for cue in cues if cue.track == track)

    @cached_property
    def metadata(self) -> Metadata:
        ends = [self.reader.entries[-1], self.reader.entries[0]]
        return next(self.parsed(METADATA, ends, read_metadata), Metadata())

    def info(self) -> dict[str, Any]:
        """Returns the file's figures. By then every chunk has been checked."""
        summary = Summary(self.header)
        for facts in self.facts(self.reader.segments, self.salvage):
            summary.add_segment(facts)
        for entry in self.side_entries(self.span()):
            with self.at(entry, lenient=self.salvage):
                summary.add_side_chunk(*self.reader.read(entry), entry.size)
        return summary.report(self.reader.size)
