"""Turns the errors of the system and of FFmpeg into obvc's own."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

import av

from obvc.bitstream.errors import ClosedPipe, ObvcError
from obvc.core.memory import is_out_of_memory
from obvc.core.system import is_second_name


@contextmanager
def as_obvc_errors() -> Iterator[None]:
    """Raises what fails within as an ObvcError of one line. Faults of obvc itself pass unchanged."""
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
            is_missing = error.errno == errno.ENOENT  # for which Windows has several wordings
            cause = os.strerror(errno.ENOENT) if is_missing else error.strerror or str(error)
            named = error.filename and not is_second_name(str(error.filename))
            raise ObvcError(f"{error.filename}: {cause}" if named else cause) from error
        if isinstance(error, av.FFmpegError):
            raise ObvcError(f"FFmpeg failed: {error}") from error
        raise
