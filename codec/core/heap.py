"""When glibc gives freed memory back to the system. With other C libraries, these do nothing."""

from obvc.core.system import c_function

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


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
