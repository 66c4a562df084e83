"""Undoes the real-time priority that SVT-AV1 takes when it runs as root, which starves the rest of the machine."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

THREADS = "/proc/self/task"


def thread_ids() -> set[int]:
    return set(map(int, os.listdir(THREADS))) if os.path.isdir(THREADS) else set()


@contextmanager
def same_priority() -> Iterator[None]:
    """Gives this thread its scheduling back afterwards, and gives the same to the threads that began meanwhile."""
    if not hasattr(os, "sched_getscheduler"):
        yield
        return
    policy = os.sched_getscheduler(0)
    priority = os.sched_getparam(0)
    earlier = thread_ids()
    try:
        yield
    finally:
        for thread in {threading.get_native_id()} | (thread_ids() - earlier):
            with suppress(OSError):  # it may have ended
                if os.sched_getscheduler(thread) != policy:
                    os.sched_setscheduler(thread, policy, priority)
