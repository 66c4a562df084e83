"""The hidden files beside an output: its unfinished bytes, its journal, and the lock that keeps other runs away."""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from obvc.bitstream.errors import ObvcError
from obvc.core.checks import PathLike
from obvc.core.system import open_descriptor

LONGEST_NAME = 60  # characters, of up to four bytes each
LOCK_ATTEMPTS = 3


class Busy(ObvcError):
    """Another run is writing that output."""


def beside(path: PathLike, suffix: str) -> Path:
    """Returns the path of a hidden file next to the output, on the same file system."""
    real = Path(os.path.realpath(path))
    name = real.name
    if len(name) > LONGEST_NAME:
        name = f"{zlib.crc32(os.fsencode(name)):08x}{name[8 - LONGEST_NAME :]}"
    return real.with_name(f".{name}.{suffix}")


def is_own_file(status: os.stat_result) -> bool:
    """Whether writing to this can change nothing that has another name."""
    return stat.S_ISREG(status.st_mode) and status.st_nlink <= 1


def open_working_file(path: Path) -> BinaryIO:
    """Opens or makes a hidden file, to read and write. A link that has its name is removed, and never followed."""
    with suppress(FileNotFoundError):
        if not is_own_file(path.lstat()):
            path.unlink()
    file = open(path, "r+b", opener=lambda name, flags: open_descriptor(name, flags | os.O_CREAT, follow=False))  # noqa: SIM115
    if not is_own_file(os.fstat(file.fileno())):
        file.close()
        raise ObvcError(f"{path} was replaced by a link")
    return file


def take_lock(file: BinaryIO) -> bool:
    """Locks a file until it is closed. Returns False if another has it."""
    import filelock  # what only reads starts sooner without it

    with suppress(OSError):  # this file system has no locks
        return filelock.lock_descriptor(file.fileno(), blocking=False)
    return True


def has_its_name(file: BinaryIO) -> bool:
    with suppress(OSError):
        return os.path.samestat(os.fstat(file.fileno()), os.stat(file.name))
    return False


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keeps other runs from the output at `path`. The lock has its own file, since on Windows it would bar readers."""
    name = beside(path, "obvc-lock")
    for attempts_left in reversed(range(LOCK_ATTEMPTS)):
        with open_working_file(name) as file:
            if not take_lock(file):
                raise Busy(f"another obvc is writing {path}")
            if attempts_left and not has_its_name(file):  # its last holder has just removed it
                continue
            try:
                yield
            finally:
                with suppress(OSError):
                    name.unlink()
            return


def is_being_written(path: PathLike) -> bool:
    """Whether a run holds the lock of this output."""
    with suppress(OSError), open(beside(path, "obvc-lock"), "rb", opener=open_descriptor) as file:
        return not take_lock(file)
    return False
