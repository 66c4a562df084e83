"""What has arrived in a pipe and waits for the encoder."""

import threading
import time
from collections import deque

from obvc.core.notices import Notify

MOST_BYTES = 32 << 20
LONGEST_HOLD = 2.0  # seconds that a source may be held up without a notice
LONGEST_WAIT = 60.0  # seconds that a block may wait without one
BEHIND = "the encoder falls behind the pipe: {}; a camera needs a faster --preset, or smaller frames"


class Backlog:
    """A queue of blocks between two threads, with a bound on their bytes. An empty block marks the end."""

    def __init__(self, notify: Notify) -> None:
        self.notify = notify
        self.blocks: deque[tuple[bytes, float]] = deque()  # each with the time when it came
        self.size = 0
        self.changed = threading.Condition()

    def has_room(self) -> bool:
        return self.size < MOST_BYTES

    def wait_for_room(self) -> None:
        with self.changed:
            self.changed.wait_for(self.has_room)

    def put(self, block: bytes) -> None:
        """Adds a block, and then waits until there is room for another."""
        with self.changed:
            self.blocks.append((block, now := time.monotonic()))
            self.size += len(block)
            self.changed.notify_all()
            if not block:
                return
            if now - self.blocks[0][1] > LONGEST_WAIT:
                self.notify(BEHIND.format("it is more than a minute late"))
            if not self.changed.wait_for(self.has_room, LONGEST_HOLD):
                self.notify(BEHIND.format(f"{MOST_BYTES >> 20} MB wait, and the source is held up"))
                self.changed.wait_for(self.has_room)

    def get(self) -> bytes:
        with self.changed:
            self.changed.wait_for(lambda: self.blocks)
            block, _ = self.blocks.popleft()
            self.size -= len(block)
            self.changed.notify_all()
            return block
