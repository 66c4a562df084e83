"""Reads a pipe for the encoder, so that Ctrl-C ends the recording and loses none of it."""

import os
import queue
import select
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from obvc.core.notices import notifier
from obvc.media.inputs import is_pipe

BLOCK = 1 << 16  # bytes
MOST_BLOCKS = 512  # that wait while the encoder is busy, so that a live source need not
SIGNALS = signal.SIGINT, signal.SIGTERM
STOPPING = "stopping: what was read is being coded; another Ctrl-C gives that up"


def read_pipe(pipe: int, alarm: int, blocks: "queue.Queue[bytes]") -> None:
    """Queues what arrives, until the pipe ends or a signal comes. An empty block marks the end."""
    with suppress(OSError):
        while alarm not in select.select([pipe, alarm], [], [])[0] and (block := os.read(pipe, BLOCK)):
            blocks.put(block)
    blocks.put(b"")


def write_pipe(pipe: int, blocks: "queue.Queue[bytes]") -> None:
    with suppress(OSError), open(pipe, "wb") as file:
        for block in iter(blocks.get, b""):
            file.write(block)
            file.flush()


def on_first_signal(*_: object) -> None:
    for number in SIGNALS:
        signal.signal(number, signal.default_int_handler)
    notifier()(STOPPING)


@contextmanager
def recording(source: str) -> Iterator[str]:
    """Gives the source to encode. A pipe becomes standard input, which the first Ctrl-C or SIGTERM ends.

    FFmpeg goes on waiting for a stalled pipe whatever signal comes, so threads stand between the two.
    """
    if not is_pipe(source) or threading.current_thread() is not threading.main_thread():
        yield source
        return
    pipe = os.dup(0) if source == "-" else os.open(source, os.O_RDONLY)
    alarm, bell = os.pipe()
    os.set_blocking(bell, False)
    near, far = os.pipe()
    os.dup2(near, 0)
    blocks: queue.Queue[bytes] = queue.Queue(MOST_BLOCKS)
    handlers = [signal.signal(number, on_first_signal) for number in SIGNALS]
    earlier_bell = signal.set_wakeup_fd(bell)
    threading.Thread(target=read_pipe, args=(pipe, alarm, blocks), daemon=True).start()
    threading.Thread(target=write_pipe, args=(far, blocks), daemon=True).start()
    try:
        yield "-"
    finally:
        signal.set_wakeup_fd(earlier_bell)
        for number, handler in zip(SIGNALS, handlers):
            signal.signal(number, handler)
