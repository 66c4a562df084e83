"""Ordered work on threads, with a bound on what is in flight, and a Ctrl-C that cannot get lost."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import chain, islice
from typing import TypeVar

from obvc.core.system import SIGNAL_POLL, usable_cores

_interrupted = threading.Event()

Item = TypeVar("Item")
Result = TypeVar("Result")


def interrupt(*_: object) -> None:
    """A signal handler that ends the process's work."""
    _interrupted.set()
    raise KeyboardInterrupt


def check_interrupt() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt


def core_count() -> int:
    return len(usable_cores())


def done(future: Future[Result]) -> Future[Result]:
    """Waits for a future in a way that Ctrl-C can end."""
    while not future.done():
        wait([future], SIGNAL_POLL)
    return future


def result_of(future: Future[Result]) -> Result:
    return done(future).result()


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
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def read_ahead(items: Iterable[Item], size: int) -> Generator[Item, None, None]:
    """Yields the items, while a thread makes the next `size`. A failure comes after all the items before it."""
    rest = iter(items)

    def fill(batch: list[Item]) -> None:
        for item in islice(rest, size):
            batch.append(item)

    with ThreadPoolExecutor(1) as pool:
        filling = pool.submit(fill, upcoming := list[Item]())
        while True:
            failure = done(filling).exception()
            batch = upcoming
            if failure or len(batch) < size:
                yield from batch
                return filling.result()
            filling = pool.submit(fill, upcoming := list[Item]())
            yield from batch


def batched_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int, size: int = 8) -> Iterator[Result]:
    """Works like `ordered_map`, for work that is too short to hand to a thread by itself."""
    rest = iter(items)
    batches = iter(lambda: list(islice(rest, size)), [])
    return chain.from_iterable(ordered_map(lambda batch: list(map(work, batch)), batches, threads))
