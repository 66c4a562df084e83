"""An open file that a forked process can read too."""

import io
import os
from typing import BinaryIO

from obvc.core.system import read_at


class FileView(io.RawIOBase):
    """Reads a file from a position of its own. That of the file itself is shared by all processes that inherit it."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset if whence == os.SEEK_SET else self.file.seek(offset, whence)
        return self.position

    def read(self, size: int = 0) -> bytes:
        data = read_at(self.file, self.position, size)
        self.position += len(data)
        return data
