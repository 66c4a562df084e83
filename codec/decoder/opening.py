"""Opens a file, and chooses what reads its version of the format."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import BinaryIO, TypeVar, cast

from obvc.bitstream.container import Reader
from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.header import VERSION
from obvc.core.checks import PathLike, check_range
from obvc.core.notices import Notify, notifier
from obvc.core.parallel import core_count
from obvc.core.system import is_named_pipe, is_seekable, open_descriptor, read_at
from obvc.decoder.old_formats import OldStream
from obvc.decoder.stream import Stream
from obvc.media.outputs.files import holds_frames, how_to_recover, is_stream, unfinished_files
from obvc.media.outputs.working_files import beside, is_being_written

Result = TypeVar("Result")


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


class ReopenedFile(io.RawIOBase):
    """Is open only while it is read, so that any number of files can be in use."""

    def __init__(self, file: BinaryIO) -> None:
        """Takes the place of a named file."""
        with file:
            self.name = os.path.abspath(file.name)
            self.status = os.fstat(file.fileno())
        self.position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (self.status.st_size if whence == os.SEEK_END else 0)
        return self.position

    def read(self, size: int = 0) -> bytes:
        with open(self.name, "rb", opener=open_descriptor) as file:
            if not os.path.samestat(self.status, os.fstat(file.fileno())):
                raise ObvcError(f"{self.name} was replaced while it was read")
            data = read_at(file, self.position, size)
        self.position += len(data)
        return data


def existing(path: PathLike, notify: Notify) -> PathLike:
    """Returns the path itself or, if it names a recording that does not have its name yet, that recording."""
    if path == "-" or is_named_pipe(path) or os.path.exists(path):
        return path
    recordings = unfinished_files(path)
    if len(recordings) == 1 and holds_frames(recordings[0]):
        notify(f"{path} is not finished; {recordings[0]} is read instead")
        return recordings[0]
    if is_being_written(path):
        raise ObvcError(f"{path} is being written, and has no frames to read yet")
    for unfinished in filter(os.path.exists, [*recordings, beside(path, "obvc-part")]):
        raise ObvcError(f"{path} was not finished; {how_to_recover(unfinished)}")
    return path


def seekable(path: PathLike) -> BinaryIO:
    """Opens a file for reading. A pipe is copied to a temporary file first."""
    file = open(os.dup(sys.stdin.fileno()) if path == "-" else path, "rb", opener=open_descriptor)  # noqa: SIM115
    if is_seekable(file):
        return file
    with file:
        shutil.copyfileobj(file, copy := tempfile.TemporaryFile())  # noqa: SIM115
    copy.flush()
    return copy


def grown(stream: Stream) -> Stream:
    """Returns a recording as far as it has come by now. Both streams read the same open file."""
    if stream.reader.has_end or os.fstat(stream.file.fileno()).st_size == stream.reader.size:
        return stream
    reader = Reader(cast(BinaryIO, FileView(stream.file)))
    later = type(stream)(stream.name, stream.path, stream.file, reader, stream.threads, lambda notice: None)
    later.notify = stream.notify  # it has said once that the file grows
    later.skips_side_damage = stream.skips_side_damage
    return later


def open_file(path: PathLike, threads: int | None = None, salvage: bool = False, stays_open: bool = True) -> Stream:
    check_range("threads", threads, 1)
    name = "standard input" if path == "-" else str(path)
    notify = notifier()
    path = existing(path, notify)
    file = seekable(path)
    try:
        view = FileView(file) if stays_open or is_stream(path) else ReopenedFile(file)
        reader = Reader(cast(BinaryIO, view), salvage)
        kind = Stream if reader.header.version == VERSION else OldStream
        return kind(name, path, file, reader, threads or core_count(), notify)
    except FormatError as error:
        file.close()
        raise FormatError(f"{name}: {error}") from None


def open_intact_parts(path: PathLike, stays_open: bool = True) -> Stream:
    """Opens all that is intact in a damaged file, and gives notice of what is lost."""
    stream = open_file(path, salvage=True, stays_open=stays_open)
    with ExitStack() as on_failure:
        on_failure.enter_context(stream)
        stream.report_gaps()
        on_failure.pop_all()
    return stream


def past_damage(path: PathLike, work: Callable[[Stream], Result]) -> Result:
    """Does some work on a file. If that meets damage, it is done again on what is intact."""
    try:
        with open_file(path) as stream:
            return work(stream)
    except FormatError as error:
        if is_stream(path):
            raise
        damage = error
    try:
        with open_intact_parts(path) as stream:
            check(stream.has_gaps, "its bytes are whole, so it was written wrongly")
            result = work(stream)
    except FormatError:
        raise damage from None
    stream.notify(f"{stream.name} is damaged, so only what is intact is read")
    return result
