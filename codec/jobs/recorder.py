"""Writes coded windows into the file, and keeps account of them."""

from typing import Any

import numpy as np

from obvc.bitstream.chunks import AUDIO, SEGMENT
from obvc.bitstream.container import Writer
from obvc.bitstream.header import Header
from obvc.bitstream.segment import Segment
from obvc.core.distortion import psnr_report, squared_errors
from obvc.core.frames import Window
from obvc.core.picture import Timed
from obvc.decoder.frames import reconstruct
from obvc.decoder.summary import SegmentFacts, Summary
from obvc.encoder.window import CodedWindow
from obvc.media.sinks import Write


class Recorder:
    """With `measure`, it also decodes each segment, to sum its error and to hand its frames to `recon`."""

    def __init__(self, writer: Writer, header: Header, recon: Write | None, measure: bool, threads: int) -> None:
        self.writer = writer
        self.summary = Summary(header)
        self.recon = recon
        self.measure = measure
        self.threads = threads
        self.errors = np.zeros(3, np.int64)

    def add(self, window: Window, audio: bytes | None, coded: CodedWindow) -> None:
        """Writes a window's audio, then its segments."""
        if audio:
            self.summary.add_audio(self.writer.add(AUDIO, audio))
        for stored in coded.segments:
            self.writer.add(SEGMENT, stored.payload)
            self.summary.add_segment(SegmentFacts.of(stored))
            if self.measure:
                self.compare(window, stored.segment)

    def compare(self, window: Window, segment: Segment) -> None:
        """Decodes a segment, and adds up its error."""
        pictures = reconstruct(segment, window.header.width, window.header.height, self.threads)
        for number, picture in enumerate(pictures, segment.start):
            self.errors += squared_errors([window.store[number - window.start]], [picture])[0]
            if self.recon:
                self.recon(Timed(number, picture))

    def finish(self) -> dict[str, Any]:
        """Ends the file. Returns its figures."""
        self.writer.finish()
        stats = self.summary.report(self.writer.size)
        return stats | (psnr_report(self.errors, stats["frames"], self.summary.header) if self.measure else {})
