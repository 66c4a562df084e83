"""Follows the structure of an MP4 or Matroska stream that passes only once."""

from collections.abc import Callable

from obvc.bitstream.errors import FormatError
from obvc.media.ffmpeg.boxes import box_step
from obvc.media.ffmpeg.matroska import EBML, element_step

HEAD = 16  # bytes that hold the name and size of any element


class ElementWalker:
    """Steps from one outer element to the next. It stops at anything that it does not know."""

    def __init__(self) -> None:
        self.step: Callable[[bytes], tuple[bytes, int]] | None = self.first_step
        self.head = b""  # of the next element, while it is incomplete
        self.owed = 0  # bytes of the current element that are still to come
        self.mp4_headers = 0

    def first_step(self, head: bytes) -> tuple[bytes, int]:
        self.step = box_step if head[4:8] == b"ftyp" else element_step if head[:4] == EBML else None
        return self.step(head) if self.step else (b"", 0)

    def feed(self, block: bytes) -> None:
        if not self.step:
            return
        data = self.head + block
        position = self.owed
        while position + HEAD <= len(data):
            try:
                name, length = self.step(data[position : position + HEAD])
            except FormatError:
                length = 0
            if not length:
                self.step, self.owed = None, 0
                return
            self.mp4_headers += name == b"moov"
            position += length
        self.head = data[position:]
        self.owed = max(position - len(data), 0)
