"""Turns the first Ctrl-C of a recording into the token that stops it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from obvc.bitstream.errors import NothingRead
from obvc.core.notices import notifier
from obvc.core.system import HANGUPS, TERMINATIONS
from obvc.media.sources.addresses import is_address
from obvc.media.sources.input import is_pipe

ECHO = 0.5  # seconds in which a second signal counts as the first; `timeout` sends each twice
STOPPING = "stopping: what was read is being coded; another Ctrl-C gives that up"


class Stopper:
    """A signal handler. The first signal sets the token, and a later one gives up."""

    def __init__(self) -> None:
        self.token = threading.Event()
        self.first_time = 0.0

    def __call__(self, number: int, _: object) -> None:
        if number in HANGUPS:  # the terminal is gone, and writing to it would fail
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())
        if not self.first_time:
            self.first_time = time.monotonic()
            self.token.set()
            notifier()(STOPPING)
        elif number not in HANGUPS and time.monotonic() > self.first_time + ECHO:
            raise KeyboardInterrupt


@contextmanager
def stopping_on_signals(inputs: list[str]) -> Iterator[threading.Event | None]:
    """Gives a token for a pipe or a camera. A file can be read again, so a signal simply ends its encode."""
    is_recording = is_address(inputs[0]) or is_pipe(inputs[0])
    if len(inputs) > 1 or not is_recording or threading.current_thread() is not threading.main_thread():
        yield None
        return
    stopper = Stopper()
    with ExitStack() as stack:
        for number in (signal.SIGINT, *TERMINATIONS, *HANGUPS):
            if number not in HANGUPS or signal.getsignal(number) is not signal.SIG_IGN:  # as it is under nohup
                stack.callback(signal.signal, number, signal.signal(number, stopper))
        try:
            yield stopper.token
        except NothingRead:
            raise KeyboardInterrupt from None
