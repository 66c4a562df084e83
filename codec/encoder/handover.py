"""Hands the reference store from each window to the next, while several windows are under way."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from obvc.encoder.reference_store import ReferenceStore


@dataclass(frozen=True, eq=False)
class Handover:
    """Takes the reference store from the window before, and passes it to the one after."""

    before: Future[ReferenceStore]
    after: Future[ReferenceStore] = field(default_factory=Future)

    def receive(self) -> ReferenceStore:
        """Waits for the reference store that the window before leaves."""
        return self.before.result()

    def send(self, references: ReferenceStore) -> None:
        """Lets the next window go on. A window that is encoded again gives the same store, so once is enough."""
        if not self.after.done():
            self.after.set_result(references)

    def give_up(self) -> None:
        """Wakes the next window, if it still waits, with an error."""
        self.after.cancel()


def handovers() -> Iterator[Handover]:
    """Yields a handover for each window."""
    before: Future[ReferenceStore] = Future()
    before.set_result(ReferenceStore())
    while True:
        yield (handover := Handover(before))
        before = handover.after
