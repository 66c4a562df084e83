"""Telling a lack of memory from other failures."""

import errno

import numpy as np

SPARE_BYTES = 64 << 20  # a process that cannot get this much more has run out of memory
BYTES_A_PIXEL = 8  # that a texture decoder may ask for at once


def require_memory(pixels: int = 0) -> None:
    """Raises MemoryError if memory is short. Call it after a failure whose report does not show that cause."""
    np.empty(SPARE_BYTES + BYTES_A_PIXEL * pixels, np.uint8)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether a lack of memory caused the error. Threads and libraries that cannot start do not say so."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    try:
        require_memory()
    except MemoryError:
        return True
    return "Insufficient memory" in str(error)  # OpenCV's words
