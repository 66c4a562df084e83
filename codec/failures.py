"""Turns the errors of the system and of FFmpeg into obvc's own."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import av
import numpy as np

from .bitstream.errors import ClosedPipe, ObvcError

SPARE_BYTES = 64 << 20  # a process that cannot get this much more has run out of memory
BYTES_A_PIXEL = 8  # that a texture decoder may ask for at once


def require_memory(pixels: int = 0) -> None:
    """Raises MemoryError if memory is short. Call it after a failure whose report does not show that cause."""
    np.empty(SPARE_BYTES + BYTES_A_PIXEL * pixels, np.uint8)


def is_out_of_memory(error: BaseException) -> bool:
    """Threads that cannot start and libraries that cannot load have errors of their own for it."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    try:
        require_memory()
    except MemoryError:
        return True
    return "Insufficient memory" in str(error)  # OpenCV's words


@contextmanager
def as_obvc_errors() -> Iterator[None]:
    try:
        yield
    except ObvcError:
        raise
    except BrokenPipeError:
        raise ClosedPipe("the output pipe was closed") from None
    except Exception as error:
        if is_out_of_memory(error):
            raise ObvcError("out of memory") from None
        if isinstance(error, OSError):
            cause = error.strerror or str(error)
            named = error.filename and not str(error.filename).startswith("/dev/fd/")
            raise ObvcError(f"{error.filename}: {cause}" if named else cause) from error
        if isinstance(error, av.FFmpegError):
            raise ObvcError(f"FFmpeg failed: {error}") from error
        raise
