"""Writes coded windows into the file, and keeps account of them."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from obvc.bitstream.audio_header import read_audio_header
from obvc.bitstream.chunks import AUDIO, METADATA, SEGMENT, SHARED_TAGS, SPRITE, TIMED_TEXT, Chunk, chunk_header
from obvc.bitstream.header import Header
from obvc.bitstream.metadata import read_metadata
from obvc.bitstream.segment_chunk import read_segment_chunk, unpacked_segment
from obvc.bitstream.segment_header import read_segment_header
from obvc.bitstream.sprite_chunk import SpriteHeader, read_sprite_header
from obvc.bitstream.timed_text import read_timed_text
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike
from obvc.core.distortion import psnr_report, squared_errors
from obvc.core.frames import Window
from obvc.core.parallel import core_count
from obvc.core.picture import Picture, Timed
from obvc.decoder.frames import reconstruct
from obvc.decoder.segment_facts import facts_of
from obvc.decoder.shared_chunks import SharedChunkCache, shared_id
from obvc.decoder.summary import Summary
from obvc.encoder.options import Options
from obvc.encoder.packing import CodedWindow
from obvc.encoder.reference_store import SPRITE_SECONDS
from obvc.jobs.run_options import RunOptions
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.outputs.files import secure, whole_file
from obvc.media.outputs.sinks import Write, y4m_writer
from obvc.media.sources.source import Source


class Muxer:
    """Writes windows in order. With `measure`, it also decodes them, to sum their error and to feed `recon`."""

    def __init__(self, writer: Writer, header: Header, recon: Write | None, measure: bool, threads: int) -> None:
        self.writer = writer
        self.header = header
        self.summary = Summary(header)
        self.recon = recon
        self.measure = measure
        self.threads = threads
        self.sprite_headers: dict[int, SpriteHeader] = {}
        self.shared: dict[tuple[bytes, int], bytes] = {}  # the contents that segments may still name, to measure
        self.chunks = SharedChunkCache(header, lambda *name: self.shared[name])
        self.errors = np.zeros(3, np.int64)
        self.stats: dict[str, Any] = {}  # the figures of the file, once it is ended

    def add(
        self, window: Window, source: Sequence[Picture], before: list[Chunk], coded: CodedWindow, after: list[Chunk]
    ) -> None:
        """Writes a window's chunks between its others. Audio goes just before the segment that it starts in."""
        audio = deque(sorted((each for each in before if each[0] == AUDIO), key=audio_start))
        for tag, content in before:
            if tag != AUDIO:
                self.write(tag, content)
        for tag, content in coded.chunks:
            if tag == SEGMENT:
                head = read_segment_header(chunk_header(tag, content))
                is_last = head.start + head.frames == window.start + window.count
                end = (head.first_tick + head.ticks) * self.header.time_base / MILLISECOND
                while audio and (is_last or audio_start(audio[0]) < end):
                    self.write(*audio.popleft())
            self.write(tag, content)
            if tag == SEGMENT and self.measure:
                self.compare(window, source, content)
        for tag, content in after:
            self.write(tag, content)
        secure(self.writer.file)
        oldest = window.start - 2 * SPRITE_SECONDS * window.count / window.seconds
        self.shared = {name: content for name, content in self.shared.items() if name[1] >= oldest}

    def write(self, tag: bytes, content: bytes) -> None:
        entry = self.writer.add(tag, content)
        summary = self.summary
        if tag in SHARED_TAGS and self.measure:
            self.shared[tag, shared_id(tag, entry.head)] = content
        if tag == SPRITE:
            head = read_sprite_header(entry.head)
            self.sprite_headers[head.id] = head
            summary.add_sprite_chunk(head, entry.size)
        elif tag == SEGMENT:
            for facts in facts_of(read_segment_header(entry.head), self.sprite_headers, self.header.time_base):
                summary.add_segment(facts)
        elif tag == AUDIO:
            summary.add_audio_chunk(entry.size)
        elif tag == METADATA:
            summary.metadata = read_metadata(content)
        elif tag == TIMED_TEXT:
            summary.add_timed_text(read_timed_text(content))

    def compare(self, window: Window, source: Sequence[Picture], content: bytes) -> None:
        """Decodes a segment chunk, and adds up its error."""
        segment = unpacked_segment(read_segment_chunk(content, self.header), self.header, self.chunks)
        pictures = segment.in_display_order(lambda each, first: reconstruct(each, *window.size, self.threads, first))
        for number, picture in enumerate(pictures, segment.start):
            self.errors += squared_errors([source[number - window.start]], [picture])[0]
            if self.recon:
                self.recon(Timed(number, picture))

    def finish(self) -> None:
        self.writer.finish()
        stats = self.summary.report(self.writer.size)
        self.stats = stats | (psnr_report(self.errors, stats["frames"], self.header) if self.measure else {})


def audio_start(chunk: Chunk) -> int:
    return read_audio_header(chunk_header(*chunk)).start


@contextmanager
def open_muxer(
    source: Source, path: PathLike, run_options: RunOptions, options: Options, first: int
) -> Iterator[Muxer]:
    """Opens the outputs for the frames from `first` on. If a recording fails, a notice says how much of it is lost."""
    header = source.header
    is_recording = source.input.is_recording and not run_options.resume
    with ExitStack() as stack:
        file = stack.enter_context(whole_file(path, is_recording, run_options.overwrite))
        writer = Writer(file, header, options.is_live, is_metered=options.bitrate is not None)
        recon = None
        if run_options.recon:
            recon = y4m_writer(stack.enter_context(whole_file(run_options.recon)), header, source.selection.depth or 8)
        muxer = Muxer(writer, header, recon, run_options.measures, run_options.threads or core_count())
        try:
            yield muxer
            muxer.finish()
        except BaseException:
            if source.input.is_recording and (lost := source.frames_read - first - muxer.summary.frames) > 0:
                seconds = float(lost / header.rate)
                source.notify(f"dropped: {lost} frames ({seconds:.1f} s) that were read and not yet written")
            raise
