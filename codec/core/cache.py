"""A cache with a bound on the size of what it holds."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Cache(Generic[Key, Value]):
    """Keeps what was used last, up to a total size; and always the very last. Threads may share one."""

    def __init__(self, room: int, size_of: Callable[[Value], int] = lambda value: 1) -> None:
        self.room = room
        self.size_of = size_of
        self.values: dict[Key, Value] = {}  # the oldest first
        self.lock = threading.RLock()

    def __contains__(self, key: Key) -> bool:
        return key in self.values

    def get(self, key: Key, make: Callable[[], Value]) -> Value:
        """Returns the value for a key, which is made if it is not held."""
        with self.lock:
            if key in self.values:
                self.values[key] = self.values.pop(key)
                return self.values[key]
            self.values[key] = value = make()
            self.room -= self.size_of(value)
            while self.room < 0 and len(self.values) > 1:
                self.room += self.size_of(self.values.pop(next(iter(self.values))))
            return value
