"""What the encoder gives for a window."""

from dataclasses import dataclass

from obvc.bitstream.interleaved_segment import ParsedSegment
from obvc.encoder.reference_store import CameraView


@dataclass(frozen=True, eq=False)
class CodedWindow:
    """A window's segments, and what the journal needs beside them to resume after it."""

    segments: list[ParsedSegment]
    views: list[CameraView]
    notices: list[str]
