"""Memory: telling a lack of it from other failures, and when glibc gives it back to the system."""

import errno

from obvc.core.system import c_function

SPARE_BYTES = 64 << 20  # a process that cannot get this much more has run out of memory
BYTES_A_PIXEL = 8  # that a texture decoder may ask for at once

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def require_memory(pixels: int = 0) -> None:
    """Raises MemoryError if memory is short. Call it after a failure whose report does not show that cause."""
    bytes(SPARE_BYTES + BYTES_A_PIXEL * pixels)  # whose pages are never touched


def is_out_of_memory(error: BaseException) -> bool:
    """Whether a lack of memory caused the error. Threads and libraries that cannot start do not say so."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    try:
        require_memory()
    except MemoryError:
        return True
    return "Insufficient memory" in str(error)  # OpenCV's words


def keep_freed_memory() -> None:
    """glibc gives each frame's buffers back to the system, and faults them in again: a tenth of the time at 1080p."""
    if mallopt := c_function("mallopt"):
        mallopt(M_MMAP_THRESHOLD, 8 << 20)
        mallopt(M_TRIM_THRESHOLD, 64 << 20)
        mallopt(M_ARENA_MAX, 1)  # or each thread would keep its own


def release_freed_memory() -> None:
    """Gives back the holes in the heap, which would otherwise grow from window to window."""
    if trim := c_function("malloc_trim"):
        trim(0)
