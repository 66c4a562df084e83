"""Ctrl-C that cannot get lost. A library may swallow the exception, so it is raised again at the next safe place."""

import threading

_interrupted = threading.Event()


def interrupt(*_: object) -> None:
    """A signal handler that ends the process's work."""
    _interrupted.set()
    raise KeyboardInterrupt


def check_interrupt() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt
