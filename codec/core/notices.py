"""Notices: things that a user should know, but that do not stop the work."""

import logging
from collections.abc import Callable

MOST_REMEMBERED = 1000  # notices; a recording may run for years

Notify = Callable[[str], None]


class Loss(str):
    """A notice that frames of a source are lost or damaged."""


def notifier() -> Notify:
    """Logs each distinct notice once, as a warning of the logger "obvc"."""
    said: set[str] = set()

    def notify(notice: str) -> None:
        if notice not in said:
            if len(said) > MOST_REMEMBERED:
                said.clear()
            said.add(notice)
            logging.getLogger("obvc").warning("%s", notice)

    return notify
