"""A window's frames at their own size and at working size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obvc.analysis.images import shrunk
from obvc.core.frames import Frames, Vectors
from obvc.core.importance import Importance
from obvc.core.parallel import ordered_map
from obvc.core.picture import Picture
from obvc.core.store import FrameStore


def shrunk_vectors(vectors: Vectors, halvings: int) -> Vectors:
    """Returns the source's vectors for frames that are shrunk by 2**bits."""
    kind, field = vectors
    known = np.isfinite(field)
    totals, counts = (
        np.array([shrunk(side.astype(np.float32), halvings) for side in part])
        for part in (np.where(known, field, 0), known)
    )
    return kind, np.where(counts > 0, totals / np.maximum(counts, 1e-9), np.nan) / (1 << halvings)


@dataclass(frozen=True, eq=False)
class Pyramid:
    """The same frames at two sizes."""

    full: Frames
    reduced: Frames | None = None  # the working frames, if they are already at hand

    @cached_property
    def working(self) -> Frames:
        """The same frames at the size where motion, objects and modes are found."""
        full = self.full
        halvings = self.full.halvings
        if self.reduced or not full.is_downscaled:
            return self.reduced or full

        def reduce(index: int) -> Picture:
            return tuple(shrunk(plane, halvings) for plane in full[index])

        store = FrameStore(*(-(-side >> halvings) for side in full.size))
        for picture in ordered_map(reduce, range(len(full)), full.threads):
            store.append(picture)
        vectors = [entry and shrunk_vectors(entry, halvings) for entry in full.vectors]
        return Frames.of(store, vectors, full.threads, [Importance(given=each.given) for each in full.importance])

    def reordered(self, order: np.ndarray) -> "Pyramid":
        return Pyramid(self.full.reordered(order), self.working.reordered(order))

    def full_size(self, working: Frames) -> Frames:
        """Returns the full frames that a run of working frames was made from."""
        return self.full.part(working.span.start, working.span.stop)
