"""Tracks: one number a frame, stored as quantised knots with straight lines between them."""

from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .errors import check
from .integers import get_array, get_raw, put_array, put_raw

LONGEST_INTERVAL_BITS = 12


@dataclass(frozen=True, eq=False)
class Track:
    step: int  # 0 for a track of zeros, which has no knots
    interval_bits: int  # knots are 2**interval_bits frames apart
    knots: np.ndarray

    def values(self, frames: int) -> np.ndarray:
        """Returns the value for each frame."""
        if not self.step:
            return np.zeros(frames, np.int64)
        span = 1 << self.interval_bits
        knot, offset = np.divmod(np.arange(frames), span)
        levels = np.append(self.knots, 0).astype(np.int64) * self.step
        return (levels[knot] * (span - offset) + levels[knot + 1] * offset + span // 2) >> self.interval_bits


ZERO = Track(0, 0, np.zeros(0, np.int64))


def knot_count(frames: int, interval_bits: int) -> int:
    return 1 - (-(frames - 1) >> interval_bits)


def put_tracks(coder: Coder, tracks: tuple[Track, ...]) -> None:
    put_raw(coder, [track.step for track in tracks])
    put_raw(coder, [track.interval_bits for track in tracks])
    for track in tracks:
        if track.step:
            put_array(coder, track.knots)


def get_tracks(coder: Coder, count: int, frames: int) -> tuple[Track, ...]:
    steps = get_raw(coder, count)[0].tolist()
    intervals = get_raw(coder, count)[0].tolist()
    tracks = []
    for step, bits in zip(steps, intervals):
        check(step >= 0 and 0 <= bits <= LONGEST_INTERVAL_BITS, "track out of range")
        knots = get_array(coder, knot_count(frames, bits))[0] if step else ZERO.knots
        check(step * int(np.abs(knots).max(initial=0)) < limits.INTEGER, "track value out of range")
        tracks.append(Track(step, bits, knots))
    return tuple(tracks)
