"""Reads a pipe ahead of the encoder, so that a recording can be stopped and loses nothing that has arrived."""

import io
import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from obvc.core.notices import Notify
from obvc.core.system import open_descriptor

BLOCK = 1 << 16  # bytes; what a pipe holds
MOST_BYTES = 32 << 20
STALL = 1.0  # seconds that the last read may take
POLL = 0.05  # seconds between looks at the token
LONGEST_HOLD = 2.0  # seconds that a source may be held up without a notice
LONGEST_WAIT = 60.0  # seconds that a block may wait without one
BEHIND = "the encoder falls behind the pipe: {}; a camera needs a faster --preset, or smaller frames"


Block = TypeVar("Block")


class Backlog(Generic[Block]):
    """A queue of blocks between two threads, with a bound on their bytes. An empty block marks the end."""

    def __init__(self, notify: Notify, size_of: Callable[[Any], int] = len) -> None:
        self.notify = notify
        self.size_of = size_of
        self.blocks: deque[tuple[Block, float]] = deque()  # each with the time when it came
        self.size = 0
        self.changed = threading.Condition()

    def has_room(self) -> bool:
        return self.size < MOST_BYTES

    def put(self, block: Block) -> None:
        """Adds a block, and then waits until there is room for another."""
        with self.changed:
            self.blocks.append((block, now := time.monotonic()))
            self.size += self.size_of(block)
            self.changed.notify_all()
            if not self.size_of(block):
                return
            if now - self.blocks[0][1] > LONGEST_WAIT:
                self.notify(BEHIND.format("it is more than a minute late"))
            if not self.changed.wait_for(self.has_room, LONGEST_HOLD):
                self.notify(BEHIND.format(f"{MOST_BYTES >> 20} MB wait, and the source is held up"))
                self.changed.wait_for(self.has_room)

    def get(self, timeout: float | None = None) -> Block | None:
        """Returns None if no block comes within so many seconds."""
        with self.changed:
            if not self.changed.wait_for(lambda: self.blocks, timeout):
                return None
            block, _ = self.blocks.popleft()
            self.size -= self.size_of(block)
            self.changed.notify_all()
            return block


def has_news(pipe: io.FileIO) -> bool:
    """Waits a moment for data or the end. Windows cannot tell, so there a read may stall."""
    return os.name == "nt" or bool(select.select([pipe], [], [], POLL)[0])


class StoppablePipe(io.RawIOBase):
    """Gives what arrives in a pipe, until that ends or the token is set.

    Opening a pipe cannot be ended, nor can reading one on Windows. So a thread does it, and is left behind if need be.
    """

    def __init__(self, open_pipe: Callable[[], int], stop: threading.Event, notify: Notify) -> None:
        self.stop = stop
        self.notify = notify
        self.backlog = Backlog[bytes](notify)
        self.rest = b""  # of the latest block
        self.has_ended = False
        self.failure: OSError | None = None
        threading.Thread(target=self.fill, args=(open_pipe,), daemon=True).start()

    def fill(self, open_pipe: Callable[[], int]) -> None:
        try:
            with io.FileIO(open_pipe()) as pipe, suppress(OSError):
                is_last = False
                while not (is_last or self.closed):
                    is_last = self.stop.is_set()  # one more read takes what the pipe holds by then
                    if not has_news(pipe):
                        continue
                    if not (block := pipe.read(BLOCK)):
                        break
                    self.backlog.put(block)
        except OSError as error:
            self.failure = error
        self.backlog.put(b"")

    def next_block(self) -> bytes:
        while not self.stop.is_set():
            if (block := self.backlog.get(POLL)) is not None:
                return block
        return self.backlog.get(STALL) or b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (self.rest or self.has_ended):
            self.rest = self.next_block()
            self.has_ended = not self.rest
        if self.failure:
            raise self.failure
        count = min(len(buffer), len(self.rest))
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count

    def close(self) -> None:
        if not self.closed and self.stop.is_set() and (size := self.backlog.size):
            self.notify(f"dropped: {size:,} bytes that waited in the pipe's buffer")
        super().close()
        while self.backlog.get(0):  # the thread may be waiting for room
            pass


def open_pipe_file(path: Path | None, stop: threading.Event | None, notify: Notify) -> io.RawIOBase:
    """Opens a named pipe, or standard input. Each read gives what has arrived, and does not wait for more."""
    opener = partial(os.dup, 0) if path is None else partial(open_descriptor, path, os.O_RDONLY)
    return StoppablePipe(opener, stop, notify) if stop else io.FileIO(opener())
