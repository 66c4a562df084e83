"""A pipe, read for FFmpeg, so that obvc sees its bytes too."""

import os

from obvc.media.ffmpeg.element_walker import ElementWalker


class PipeReader:
    """A file object that gives what has arrived, and does not wait for more. It owns its descriptor."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.walker = ElementWalker()
        self.size = 0  # so far
        self.kept: bytearray | None = bytearray()  # the last bytes, which wait for `take`; None keeps none
        self.interrupted = False

    def read(self, size: int) -> bytes:
        try:
            block = b"" if self.interrupted else os.read(self.descriptor, size)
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
        if self.descriptor >= 0:
            os.close(self.descriptor)
            self.descriptor = -1
