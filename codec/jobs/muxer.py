"""Writes coded windows into the file, and keeps account of them."""

from typing import Any

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.chunks import SEGMENT
from obvc.bitstream.container import Writer
from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.core.distortion import psnr_report, squared_errors
from obvc.core.frames import Window
from obvc.core.picture import Timed
from obvc.decoder.frames import reconstruct
from obvc.decoder.references import StoredSprite, sprites_by_id, with_references
from obvc.decoder.summary import Summary, facts_of
from obvc.encoder.coded_window import CodedWindow
from obvc.media.outputs.sinks import Write
from obvc.media.sources.collector import Chunk


class Muxer:
    """Writes windows in order. With `measure`, it also decodes them, to sum their error and to feed `recon`."""

    def __init__(self, writer: Writer, header: Header, recon: Write | None, measure: bool, threads: int) -> None:
        self.writer = writer
        self.summary = Summary(header)
        self.recon = recon
        self.measure = measure
        self.threads = threads
        self.sprites: dict[int, StoredSprite] = {}  # that later ones may rest on
        self.errors = np.zeros(3, np.int64)

    def add(self, window: Window, before: list[Chunk], coded: CodedWindow, after: list[Chunk]) -> None:
        """Writes a window's segments, between its other chunks."""
        self.add_side_chunks(before)
        for stored in coded.segments:
            self.writer.add(SEGMENT, stored.payload)
            for facts in facts_of(stored):
                self.summary.add_segment(facts)
            if self.measure:
                self.compare(window, stored.interleaved)
        self.add_side_chunks(after)
        self.writer.file.flush()  # so that a kill costs no finished window

    def add_side_chunks(self, chunks: list[Chunk]) -> None:
        for tag, payload in chunks:
            self.summary.add_side_chunk(tag, payload, self.writer.add(tag, payload))

    def compare(self, window: Window, interleaved: InterleavedSegment) -> None:
        """Decodes an interleaved segment, and adds up its error."""
        width, height = window.store.size
        oldest = interleaved.start - limits.REFERENCE_DISTANCE * limits.REFERENCE_DEPTH
        self.sprites = {name: each for name, each in self.sprites.items() if name >= oldest} | sprites_by_id(
            interleaved
        )
        interleaved = with_references(interleaved, self.sprites.__getitem__)
        pictures = interleaved.in_display_order(
            lambda substream, first: reconstruct(substream, width, height, self.threads, first)
        )
        for number, picture in enumerate(pictures, interleaved.start):
            self.errors += squared_errors([window.store[number - window.start]], [picture])[0]
            if self.recon:
                self.recon(Timed(number, picture))

    def finish(self) -> dict[str, Any]:
        """Ends the file. Returns its figures."""
        self.writer.finish()
        stats = self.summary.report(self.writer.size)
        return stats | (psnr_report(self.errors, stats["frames"], self.summary.header) if self.measure else {})
