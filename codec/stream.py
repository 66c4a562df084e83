"""An open file, as segments and pictures. Errors name the file and the place."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from .bitstream.container import AUDIO, Entry, Reader
from .bitstream.errors import FormatError, ObvcError, check
from .bitstream.segment import Segment, read_segment
from .notices import notifier
from .options import check_range
from .parallel import core_count
from .picture import Picture, Timed
from .reconstruction.frames import reconstruct
from .summary import Summary
from .video.outputs import PathLike

Render = Callable[[Segment, int], Iterator[Picture]]  # a segment's pictures, from one of them on


def seekable(path: PathLike) -> BinaryIO:
    file = open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        shutil.copyfileobj(file, copy := tempfile.TemporaryFile())  # noqa: SIM115
    copy.flush()
    return copy


class Stream:
    def __init__(self, path: PathLike, threads: int | None = None, salvage: bool = False) -> None:
        check_range("threads", threads, 1)
        self.name, self.salvage, self.threads = (
            "standard input" if path == "-" else str(path),
            salvage,
            threads or core_count(),
        )
        self.notify = notifier()
        self.file = seekable(path)
        try:
            self.reader = Reader(self.file, salvage)
        except FormatError as error:
            self.file.close()
            raise FormatError(f"{self.name}: {error}") from None
        self.header = self.reader.header
        self.size = self.header.width, self.header.height
        self.frames = self.reader.segments[-1].start + self.reader.segments[-1].frames
        if salvage and self.reader.listed is None:
            self.notify(f"the file is cut off or has lost its index; any frames from {self.frames} on are lost")
        elif salvage and (self.reader.listed or 0) > self.frames:
            self.notify(f"frames {self.frames} to {(self.reader.listed or 0) - 1} are lost")
        if self.reader.audio_lost:
            self.notify("some of the audio is lost")

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    @contextmanager
    def at(self, entry: Entry, lenient: bool = False) -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            damage = f"{self.name}: {self.reader.describe(entry)} is damaged ({error})"
            if not lenient:
                raise FormatError(f"{damage}; --salvage recovers the intact segments") from None
            self.notify(damage)

    def segment(self, entry: Entry) -> Segment:
        return read_segment(self.reader.read(entry)[1], self.header)[0]

    def span(self, seek: int | None = None, frames: int | None = None) -> range:
        check_range("seek", seek := seek or 0, 0)
        check_range("frames", frames, 1)
        if seek >= self.frames:
            raise ObvcError(f"{self.name}: cannot seek to frame {seek}; there are {self.frames}")
        return range(self.frames)[seek:][:frames]

    def entries(self, span: range) -> list[Entry]:
        return [
            entry
            for entry in self.reader.segments
            if entry.start < span.stop and entry.start + entry.frames > span.start
        ]

    def render(self, segment: Segment, first: int) -> Iterator[Picture]:
        return reconstruct(segment, *self.size, self.threads, first)

    def pictures(self, span: range, render: Render | None = None) -> Iterator[Timed]:
        expected, latest = span.start, None
        for entry in self.entries(span):
            if entry.start > expected:
                self.notify(f"frames {expected} to {entry.start - 1} are lost")
            expected = entry.start + entry.frames
            with self.at(entry, lenient=self.salvage):
                segment, first = self.segment(entry), max(span.start - entry.start, 0)
                ticks = segment.ticks.tolist()
                check(latest is None or ticks[0] > latest, "it starts before the last one's frames are over")
                latest = ticks[-2]
                for index, picture in enumerate((render or self.render)(segment, first), first):
                    if entry.start + index == span.stop:
                        return
                    yield Timed(entry.start + index, picture, ticks[index], ticks[index + 1] - ticks[index])
        if expected < span.stop:
            self.notify(f"frames {expected} to {span.stop - 1} are lost")

    def side_chunks(self, span: range) -> Iterator[tuple[bytes, bytes]]:
        """The other chunks that bear on these frames: those before them, and the next, for audio that came late."""
        needed, others = self.entries(span), [entry for entry in self.reader.entries if not entry.frames]
        before = [entry.offset for entry in others if entry.offset < needed[0].offset and span.start]
        after = [entry.offset for entry in others if entry.offset > needed[-1].offset and span.stop < self.frames]
        first, last = max(before, default=0), min(after, default=self.reader.size)
        for entry in others:
            if first <= entry.offset <= last:
                with self.at(entry, lenient=self.salvage):
                    yield self.reader.read(entry)

    def audio(self, span: range) -> Iterator[bytes]:
        return (payload for tag, payload in self.side_chunks(span) if tag == AUDIO)

    def info(self) -> dict[str, Any]:
        summary = Summary(self.header)
        for entry in self.reader.entries:
            with self.at(entry, lenient=self.salvage):
                tag, payload = self.reader.read(entry)
                if entry.frames:
                    summary.add_segment(*read_segment(payload, self.header))
                elif tag == AUDIO:
                    summary.add_audio(entry.size)
        return summary.report(self.reader.size)
