"""Ordered work on threads, with a bound on what is in flight."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from obvc.core.interrupts import check_interrupt

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 2
) -> Iterator[Result]:
    """Works like `map`, on threads. At most `ahead` results a thread are waiting or under way."""
    check_interrupt()
    if threads <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            del item
            if len(pending) >= ahead * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def run_behind(work: Callable[[Item], None], items: Iterable[Item]) -> None:
    """Works on each item in a thread, while this one makes the next. A result does not wait for that item."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: None)
        for item in items:
            running.result()
            running = pool.submit(work, item)
        running.result()


def batched_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int, size: int = 8) -> Iterator[Result]:
    """Works like `ordered_map`, for work that is too short to hand to a thread by itself."""
    rest = iter(items)
    batches = iter(lambda: list(islice(rest, size)), [])
    return chain.from_iterable(ordered_map(lambda batch: list(map(work, batch)), batches, threads))
