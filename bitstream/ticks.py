"""When the frames of a segment are shown."""

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .integers import get_array, put_array
from .wire import Cursor, blob, numbers, signed

LATEST_TICK = 1 << 60


def write_durations(ticks: np.ndarray) -> bytes:
    durations = np.diff(ticks)
    coder = Coder()
    if (durations != durations[0]).any():
        put_array(coder, durations - durations[0])
    return numbers(durations[0]) + blob(coder.finish())


def write_ticks(ticks: np.ndarray) -> bytes:
    return signed(int(ticks[0])) + write_durations(ticks)


def read_ticks(cursor: Cursor, frames: int) -> np.ndarray:
    return read_durations(cursor, frames, cursor.signed())


def read_durations(cursor: Cursor, frames: int, first: int) -> np.ndarray:
    """Returns the ticks of frames that start at the tick `first`."""
    duration = cursor.number("duration", 1, limits.INTEGER - 1)
    data = cursor.blob()
    durations = np.full(frames, duration, np.int64) + (get_array(Coder(data), frames)[0] if data else 0)
    check(abs(first) < LATEST_TICK and durations.min() > 0, "timestamps out of order or range")
    return np.cumsum(np.append(first, durations))
