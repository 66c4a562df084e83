"""Several files, read as the one that they were cut from."""

import os
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path


class ChainedFile:
    """A file object for FFmpeg. It holds none of its files open."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = paths
        self.starts = [0, *accumulate(path.stat().st_size for path in paths)]
        self.position = 0
        self.taken = 0

    def read_at(self, position: int, size: int) -> bytes:
        """Returns at most so many bytes, all from one file."""
        index = bisect_right(self.starts, position) - 1
        if index == len(self.paths):
            return b""
        with self.paths[index].open("rb", buffering=0) as file:
            file.seek(position - self.starts[index])
            return file.read(min(size, self.starts[index + 1] - position))

    def read(self, size: int) -> bytes:
        data = self.read_at(self.position, size)
        self.position += len(data)
        return data

    def seek(self, offset: int, whence: int) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self.position, os.SEEK_END: self.starts[-1]}
        self.position = max(origins[whence] + offset, 0)
        return self.position

    def tell(self) -> int:
        return self.position

    def take(self, end: int) -> bytes:
        """Returns the bytes before `end` that no earlier call returned. This does not disturb `read`."""
        blocks = []
        while self.taken < end and (block := self.read_at(self.taken, end - self.taken)):
            blocks.append(block)
            self.taken += len(block)
        return b"".join(blocks)
