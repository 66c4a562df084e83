"""Finished windows, kept beside the output until it is whole, so that a killed encode can be resumed."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from obvc.analysis.motion.views import View
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.header import Header
from obvc.bitstream.sprite_chunk import read_sprite, write_sprite
from obvc.bitstream.wire import Cursor, blob, numbers, signed
from obvc.core.frames import Window
from obvc.core.picture import split_planes
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.packing import CodedWindow
from obvc.encoder.reference_store import CameraView
from obvc.jobs.versions import versions
from obvc.media.outputs.working_files import open_working_file

WORD = 8  # bytes of a record's length, and of its checksum


def record(data: bytes) -> bytes:
    return len(data).to_bytes(WORD, "little") + zlib.crc32(data).to_bytes(WORD, "little") + data


def fingerprint(window: Window) -> bytes:
    return numbers(window.start, window.checksum, zlib.crc32(window.ticks.tobytes()))


def write_view(seen: CameraView) -> bytes:
    return numbers(seen.camera, len(seen.view.luma)) + blob(zlib.compress(seen.view.luma.tobytes(), 1))


def read_view(cursor: Cursor) -> CameraView:
    camera = cursor.number()
    rows = cursor.number()
    return CameraView(camera, View(np.frombuffer(zlib.decompress(cursor.blob()), np.uint8).reshape(rows, -1)))


def write_key(key: KeySprite) -> bytes:
    assert key.coded
    samples = b"".join(plane.tobytes() for plane in key.picture)
    return (
        numbers(key.showings, key.is_busy)
        + signed(round(4 * (key.coder_offset or 0)))
        + blob(write_sprite(key.coded))
        + blob(zlib.compress(samples, 1))
    )


def read_key(cursor: Cursor, header: Header) -> KeySprite:
    showings = cursor.number()
    is_busy = bool(cursor.number())
    coder_offset = cursor.signed() / 4
    coded = read_sprite(cursor.blob(), header)
    samples = np.frombuffer(zlib.decompress(cursor.blob()), np.uint16)
    return KeySprite(split_planes(samples, header.width, header.height), showings, coder_offset, coded, is_busy)


class Journal:
    """Records: the versions of the code, the options, the source's identity, then one for each window.

    Without a path, it keeps nothing.
    """

    def __init__(self, path: Path | None = None, options: str = "", source: str = "", resume: bool = False) -> None:
        self.path = path
        self.preamble = [versions().encode(), options.encode(), source.encode()]
        self.end = 0  # of the last whole record
        self.file: BinaryIO | None = None
        self.records = self.read(path) if resume and path and path.exists() else iter(())
        for expected, change in zip(
            self.preamble, ("obvc or its libraries have", "the options have", "the source has")
        ):
            if (found := next(self.records, None)) is None:
                self.end = 0
            elif found != expected:
                raise self.refusal(change)
        self.resuming = self.end > 0
        self.upcoming = next(self.records, None)

    @property
    def has_next(self) -> bool:
        """Whether an earlier run has coded the next window."""
        return self.upcoming is not None

    @staticmethod
    def refusal(change: str) -> ObvcError:
        return ObvcError(f"cannot resume: {change} changed; leave out --resume to start again")

    def read(self, path: Path) -> Iterator[bytes]:
        """Yields the whole records."""
        with open_working_file(path) as file:
            size = os.fstat(file.fileno()).st_size
            while head := file.read(2 * WORD):
                data = file.read(min(int.from_bytes(head[:WORD], "little"), size))
                if record(data)[: 2 * WORD] != head or not data:  # torn by the kill
                    return
                self.end = file.tell()
                yield data

    def recall(self, window: Window) -> CodedWindow | None:
        """Returns the window as an earlier run coded it, if one did. Call it for each window in order."""
        if self.upcoming is None:
            return None
        cursor = Cursor(self.upcoming)
        self.upcoming = next(self.records, None)
        if cursor.blob() != fingerprint(window):
            raise self.refusal("the source has")
        chunks = [(cursor.blob(), cursor.blob()) for _ in range(cursor.number())]
        keys = [read_key(cursor, window.header) for _ in range(cursor.number())]
        views = [read_view(cursor) for _ in range(cursor.number())]
        return CodedWindow(chunks, keys, views, cursor.rest().decode().splitlines())

    def keep(self, window: Window, coded: CodedWindow) -> None:
        """Appends a coded window, unless it is the last."""
        if self.path is None or window.last:
            return
        if not self.file:
            self.file = open_working_file(self.path)
            self.file.truncate(self.file.seek(self.end))
            self.file.write(b"" if self.end else b"".join(map(record, self.preamble)))
        payloads = numbers(len(coded.chunks)) + b"".join(blob(tag) + blob(content) for tag, content in coded.chunks)
        payloads += numbers(len(coded.keys)) + b"".join(map(write_key, coded.keys))
        views = numbers(len(coded.views)) + b"".join(map(write_view, coded.views))
        self.file.write(record(blob(fingerprint(window)) + payloads + views + "\n".join(coded.notices).encode()))
        self.file.flush()

    def close(self) -> None:
        if self.file:
            self.file.close()

    def remove(self) -> None:
        self.close()
        if self.path:
            self.path.unlink(missing_ok=True)
