"""Turns the errors of the system and of FFmpeg into obvc's own."""

from collections.abc import Iterator
from contextlib import contextmanager

import av

from .bitstream.errors import ObvcError


@contextmanager
def as_obvc_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise ObvcError("the output pipe was closed") from None
    except OSError as error:
        cause = error.strerror or str(error)
        named = error.filename and not str(error.filename).startswith("/dev/fd/")
        raise ObvcError(f"{error.filename}: {cause}" if named else cause) from error
    except MemoryError:
        raise ObvcError("out of memory") from None
    except av.FFmpegError as error:
        raise ObvcError(f"FFmpeg failed: {error}") from error
