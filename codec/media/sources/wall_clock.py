"""The clock time of a source's frames."""

from datetime import UTC, datetime
from fractions import Fraction

import av

from obvc.core.times import MICROSECONDS, TimeLike, microseconds_of, parse_clock_time
from obvc.media.sources.clock import Clock
from obvc.media.sources.input import Input

LEAST_JUMP = MICROSECONDS  # dates are stated in whole seconds, so parts that differ by less follow each other


class WallClock:
    """Follows the dates that an input states, as microseconds from 1970 to tick 0."""

    def __init__(self, source: Input, clock: Clock, start: Fraction, trusts_dates: bool) -> None:
        self.input = source
        self.clock = clock
        self.start = start  # the second that the input stamps its very first frame with
        self.trusts_dates = trusts_dates
        self.correction = 0  # microseconds that the user's start time adds to the input's dates
        self.current: int | None = None
        self.given: int | None = None  # the user's, or the time when a pipe began
        self.dated = source.date
        self.steps_before_date = 0  # count of the clock's breaks

    def stated(self) -> int | None:
        """Returns what the input's latest date says, apart from breaks in its timestamps."""
        if not (self.trusts_dates and self.input.date):
            return None
        date, second = self.input.date
        return microseconds_of(date) + round(
            (self.clock.origin - (self.start if second is None else second)) * MICROSECONDS
        )

    def begin(self, first: av.VideoFrame, start_time: TimeLike | None) -> int | None:
        """Takes the first frame that is kept, and returns the microseconds from 1970 to tick 0."""
        stated = self.stated()
        if start_time is not None:
            base = self.input.stamp_base
            lead = first.pts * base - self.clock.origin if base and first.pts is not None else 0
            self.given = microseconds_of(parse_clock_time("start_time", start_time)) - round(lead * MICROSECONDS)
            self.correction = 0 if stated is None else self.given - stated
            self.trusts_dates = stated is not None
        elif stated is None and self.trusts_dates and self.input.is_pipe:
            self.given = microseconds_of(datetime.now(UTC))
        self.current = stated if self.given is None else self.given
        return self.current

    def at(self, tick: int) -> int | None:
        """Returns the microseconds for the frame that was just read. A gap closed in its ticks still counts."""
        date = self.input.date
        if (
            date
            and date[1] is not None
            and tick * self.clock.time_base + self.clock.origin < date[1] - self.clock.time_base
        ):
            return self.current  # the deinterlacer is a frame behind
        if date != self.dated:
            self.dated, self.steps_before_date = date, len(self.clock.steps)
        stated = self.stated()
        clock = self.given if stated is None else stated + self.correction
        if clock is not None:
            steps = (step for at, step in enumerate(self.clock.steps) if step < 0 or at < self.steps_before_date)
            clock -= round(sum(steps) * MICROSECONDS)
            if self.current is None or abs(clock - self.current) >= LEAST_JUMP:
                self.current = clock
        return self.current
