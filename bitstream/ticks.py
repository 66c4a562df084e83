"""When the frames of a segment are shown."""

from typing import NamedTuple

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .integers import get_array, put_array
from .wire import Cursor, blob, numbers, signed

LATEST_TICK = 1 << 60


class Durations(NamedTuple):
    """How long the frames of a segment last, in ticks."""

    usual: int
    coded_differences: bytes  # from the usual; empty if there are none

    @classmethod
    def read(cls, cursor: Cursor) -> "Durations":
        return cls(cursor.number("duration", 1, limits.INTEGER - 1), cursor.blob())

    def ticks(self, frames: int, first: int) -> np.ndarray:
        """Returns the ticks of frames that start at the tick `first`."""
        durations = np.full(frames, self.usual, np.int64)
        if self.coded_differences:
            durations += get_array(Coder(self.coded_differences), frames)[0]
        check(abs(first) < LATEST_TICK and durations.min() > 0, "timestamps out of order or range")
        return np.cumsum(np.hstack([first, durations]))


def write_durations(ticks: np.ndarray) -> bytes:
    durations = np.diff(ticks)
    coder = Coder()
    if (durations != durations[0]).any():
        put_array(coder, durations - durations[0])
    return numbers(durations[0]) + blob(coder.finish())


def write_ticks(ticks: np.ndarray) -> bytes:
    return signed(int(ticks[0])) + write_durations(ticks)


def read_ticks(cursor: Cursor, frames: int) -> np.ndarray:
    first = cursor.signed()
    return Durations.read(cursor).ticks(frames, first)
