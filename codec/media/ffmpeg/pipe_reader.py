"""A pipe, read for FFmpeg, so that obvc sees its bytes too."""

import io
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


class PipeReader:
    """A file object that gives what has arrived, and does not wait for more. It owns its pipe."""

    def __init__(self, pipe: io.RawIOBase) -> None:
        self.pipe = pipe
        self.walker = ElementWalker()
        self.size = 0  # so far
        self.kept: bytearray | None = bytearray()  # the last bytes, which wait for `take`; None keeps none
        self.interrupted = False

    def read(self, size: int) -> bytes:
        try:
            block = b"" if self.interrupted else self.pipe.read(size) or b""
            self.size += len(block)
            self.walker.feed(block)
            if self.kept is not None:
                self.kept += block
        except KeyboardInterrupt:  # it cannot pass through FFmpeg
            self.interrupted = True
            return b""
        return block

    def check_interrupt(self) -> None:
        if self.interrupted:
            raise KeyboardInterrupt

    def take(self, end: int) -> bytes:
        """Returns the bytes before `end` that no earlier call returned."""
        assert self.kept is not None
        count = max(len(self.kept) - (self.size - end), 0)
        data = bytes(self.kept[:count])
        del self.kept[:count]
        return data

    def close(self) -> None:
        self.pipe.close()
