"""Frames for random access: the first ones in memory, the rest in a temporary file."""

import tempfile
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.bitstream.header import Header
from obvc.core.picture import SAMPLE_TYPES, Picture, picture_bytes, split_planes
from obvc.core.system import read_at

MEMORY = 4 << 20  # bytes of frames held in memory


class FrameStore(Sequence[Picture]):
    def __init__(self, width: int, height: int, depth: int = 8) -> None:
        self.size = (width, height)
        self.sample_type = np.dtype(SAMPLE_TYPES[depth])
        self.frame_bytes = picture_bytes(width, height) * self.sample_type.itemsize
        self.held: list[Picture] = []
        self.spool: BinaryIO | None = None
        self.spooled = 0

    @classmethod
    def for_header(cls, header: Header) -> "FrameStore":
        return cls(header.width, header.height, header.depth)

    def append(self, picture: Picture) -> None:
        """Keeps a copy of the picture."""
        samples = np.empty(picture_bytes(*self.size), self.sample_type)
        copy = split_planes(samples, *self.size)
        for target, plane in zip(copy, picture):
            target[...] = plane
        if len(self.held) * self.frame_bytes < MEMORY:
            self.held.append(copy)
            return
        try:
            self.spool = self.spool or tempfile.TemporaryFile()  # noqa: SIM115
            self.spool.write(samples.data)
            self.spool.flush()
        except OSError as error:
            raise ObvcError(f"cannot keep frames in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR") from None
        self.spooled += 1

    def __len__(self) -> int:
        return len(self.held) + self.spooled

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        index = range(len(self))[index]
        if index < len(self.held):
            return self.held[index]
        assert self.spool
        data = read_at(self.spool, (index - len(self.held)) * self.frame_bytes, self.frame_bytes)
        return split_planes(np.frombuffer(data, self.sample_type), *self.size)

    def close(self) -> None:
        self.held = []
        self.spooled = 0
        if self.spool:
            self.spool.close()

    __del__ = close
