"""Reads a pipe for the encoder, so that Ctrl-C ends the recording and loses none of it."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import notifier
from obvc.core.system import HANGUPS, TERMINATIONS, open_descriptor
from obvc.jobs.backlog import Backlog
from obvc.media.sources.input import is_pipe
from obvc.media.sources.source import Source

BLOCK = 1 << 16  # bytes; what a pipe holds
SIGNALS = signal.SIGINT, *TERMINATIONS, *HANGUPS
STALL = 1.0  # seconds that the last read may take
ECHO = 0.5  # seconds in which a second signal counts as the first; `timeout` sends each twice
STOPPING = "stopping: what was read is being coded; another Ctrl-C gives that up"


class PipeBuffer:
    """Passes on what arrives in a pipe, until that ends or the bell rings."""

    def __init__(self) -> None:
        self.blocks = Backlog(notifier())
        self.is_empty = True
        self.stopped: float | None = None  # when the first signal came
        self.is_ending = False
        self.alarm, self.bell = socket.socketpair()  # on Windows, a signal can ring nothing else
        self.bell.setblocking(False)
        self.outlet, self.inlet = os.pipe()

    def start(self, pipe: int) -> None:
        reader = threading.Thread(target=self.read, args=(pipe,), daemon=True)
        reader.start()
        threading.Thread(target=self.watch, args=(reader,), daemon=True).start()
        threading.Thread(target=self.write, daemon=True).start()

    def read(self, pipe: int) -> None:
        is_last = False
        with suppress(OSError):
            while not is_last:
                is_last = self.is_ending  # one more read takes what the pipe held when the bell rang
                if not (block := os.read(pipe, BLOCK)):
                    break
                self.is_empty = False
                self.blocks.put(block)
        os.close(pipe)
        self.blocks.put(b"")

    def watch(self, reader: threading.Thread) -> None:
        """Ends the reading when the bell rings. A read of a stalled pipe cannot be ended, and is left behind."""
        with self.alarm, suppress(OSError):
            self.alarm.recv(1)
            self.is_ending = True
            self.blocks.wait_for_room()
            reader.join(STALL)
            self.blocks.put(b"")
            while self.alarm.recv(1):  # signals may ring until the bell is closed
                pass

    def write(self) -> None:
        blocks = iter(self.blocks.get, b"")
        with suppress(OSError), open(self.inlet, "wb") as file:
            for block in blocks:
                file.write(block)
                file.flush()
        for _ in blocks:  # the encoder wants no more, and the reader may be waiting for room
            pass

    def on_signal(self, number: int, _: object) -> None:
        if number in HANGUPS:  # the terminal is gone, and writing to it would fail
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())
        if self.stopped is None:
            self.stopped = time.monotonic()
            notifier()(STOPPING)
        elif number not in HANGUPS and time.monotonic() > self.stopped + ECHO:
            raise KeyboardInterrupt

    def close(self) -> None:
        """Ends the threads, without waiting for them."""
        os.close(self.outlet)
        self.bell.close()


@contextmanager
def counting_losses(source: Source, frames_written: Callable[[], int]) -> Iterator[None]:
    """If a recording is given up or fails, says how many frames were read from its pipe and not written."""
    try:
        yield
    except BaseException:
        if source.input.is_pipe and (lost := source.frames_read - frames_written()) > 0:
            seconds = float(lost / source.header.rate)
            source.notify(f"dropped: {lost} frames ({seconds:.1f} s) that were read and not yet written")
        raise


@contextmanager
def recording(source: str) -> Iterator[str]:
    """Gives the source to encode. A pipe becomes standard input, which the first of SIGNALS ends.

    FFmpeg goes on waiting for a stalled pipe whatever signal comes, so threads stand between the two.
    """
    if not is_pipe(source) or threading.current_thread() is not threading.main_thread():
        yield source
        return
    with ExitStack() as stack:
        stack.callback(os.close, earlier_input := os.dup(0))
        pipe = os.dup(0) if source == "-" else open_descriptor(source, os.O_RDONLY)
        buffer = stack.enter_context(closing(PipeBuffer()))
        os.dup2(buffer.outlet, 0)
        stack.callback(os.dup2, earlier_input, 0)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(buffer.bell.fileno()))
        for number in SIGNALS:
            if number in HANGUPS and signal.getsignal(number) is signal.SIG_IGN:  # as under nohup
                continue
            stack.callback(signal.signal, number, signal.signal(number, buffer.on_signal))
        buffer.start(pipe)
        try:
            yield "-"
        except KeyboardInterrupt:
            if size := buffer.blocks.size:
                notifier()(f"dropped: {size:,} bytes that waited in the pipe's buffer")
            raise
        except ObvcError as error:
            if buffer.stopped is not None and buffer.is_empty:
                raise KeyboardInterrupt from None
            if source != "-":
                error.args = (str(error).replace("standard input", source, 1),)
            raise
