"""Hands the library from each window to the next, while several windows are under way."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from obvc.encoder.library import Library


@dataclass(frozen=True, eq=False)
class Turn:
    """One window's place in the line."""

    before: Future[Library]
    after: Future[Library] = field(default_factory=Future)

    def library(self) -> Library:
        """Waits for the library that the window before leaves."""
        return self.before.result()

    def hand_on(self, library: Library) -> None:
        """Lets the next window go on. A window that is encoded again gives the same library, so once is enough."""
        if not self.after.done():
            self.after.set_result(library)

    def give_up(self) -> None:
        """Wakes the next window, if it still waits, with an error."""
        self.after.cancel()


def turns() -> Iterator[Turn]:
    """Yields a turn for each window."""
    before: Future[Library] = Future()
    before.set_result(Library())
    while True:
        yield (turn := Turn(before))
        before = turn.after
