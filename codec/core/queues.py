"""Queues between threads, with one bound on what they hold together."""

from collections.abc import Callable, Iterator
from queue import SimpleQueue
from threading import Semaphore
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class BoundedQueue(Generic[Item]):
    """Passes items from one thread to another, until its `with` block ends. A failure there drops those that wait."""

    def __init__(self, room: Semaphore) -> None:
        self.room = room
        self.items: SimpleQueue[Item | None] = SimpleQueue()
        self.is_abandoned = False

    def put(self, item: Item) -> None:
        """Waits for room."""
        self.room.acquire()
        self.items.put(item)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.is_abandoned = failure is not None
        self.items.put(None)

    def __iter__(self) -> Iterator[Item]:
        while (item := self.items.get()) is not None:
            self.room.release()
            if not self.is_abandoned:
                yield item

    def feed(self, consumer: Callable[[Iterator[Item]], Result]) -> Result:
        """Gives the items to the consumer. If that fails, the rest are dropped, so that `put` never waits in vain."""
        items = iter(self)
        try:
            return consumer(items)
        finally:
            for _ in items:
                pass


class BoundedQueues(Generic[Item]):
    """Opens queues that hold at most so many items together."""

    def __init__(self, most: int) -> None:
        self.room = Semaphore(most)

    def open(self) -> BoundedQueue[Item]:
        return BoundedQueue(self.room)
