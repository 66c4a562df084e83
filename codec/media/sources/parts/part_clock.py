"""Places each part of a recording against those before it, by its date or its running clock."""

from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from obvc.core.notices import Notify
from obvc.core.times import MICROSECONDS, date_of, microseconds_of
from obvc.media.sources.parts.ordering import shares_clock
from obvc.media.sources.parts.part import Part

DATE_STEP = 1  # seconds; dates are stated in whole ones, so parts that differ by less follow each other
LEAST_GAP = Fraction(1, 4)  # seconds on the running clock, or two frames if those are longer
LONGEST_PAUSE = 6000  # seconds; a longer gap is closed if there is no clock time to hold it
LONGEST_STEP = 10  # seconds between two frames; a longer one may be a false timestamp


class Placing(NamedTuple):
    """How a part is joined. All are seconds."""

    date: Fraction | None  # from 1970 to its first frame
    overlap: Fraction = Fraction(0)  # at its start, that are coded already
    pause: Fraction = Fraction(0)  # before it, that its timestamps must hold


def seconds_of(date: datetime | None) -> Fraction | None:
    return None if date is None else Fraction(microseconds_of(date), MICROSECONDS)


def as_date(seconds: Fraction) -> datetime:
    return date_of(round(seconds * MICROSECONDS))


class PartClock:
    """Knows where the last part that was coded ends. With `trims`, an overlap is coded only once."""

    def __init__(self, trims: bool, first_date: datetime | None, notify: Notify) -> None:
        self.trims = trims
        self.first_date = first_date  # for a first part that has none
        self.notify = notify
        self.before: Part | None = None
        self.date: Fraction | None = None  # of that part's first frame, as are the next
        self.is_dated = False  # whether the date is known, and not assumed
        self.first = Fraction(0)
        self.end = Fraction(0)  # on that part's running clock
        self.leaps = Fraction(0)  # seconds within it that have no frames
        self.is_timed = False  # whether its length is known, and not that of an assumed rate

    def place(self, part: Part, first: Fraction, frame: Fraction) -> Placing:
        """Takes a part whose first frame has that timestamp and length. Gives notice of a gap or an overlap."""
        if not self.before:
            return Placing(seconds_of(part.date or self.first_date))
        date = seconds_of(part.date)
        reached = None if self.date is None else self.date + self.end - self.first
        gap = first - self.end if shares_clock(self.before, part, self.end - self.first) else None
        if date is not None and reached is not None and (gap is None or abs(date - reached - gap) >= DATE_STEP):
            gap, least, is_sure = date - reached, Fraction(DATE_STEP), self.is_dated
        else:
            least, is_sure = max(LEAST_GAP, 2 * frame), True
        if gap is None or abs(gap) < least:
            return Placing(reached if date is None else date)
        if date is None and reached is not None:
            date = reached + gap
        if gap > 0:
            self.notify(f"{part.name} starts after a gap of {float(gap):.1f} s")
            is_pause = gap < LONGEST_PAUSE and (reached is None or gap < DATE_STEP)
            return Placing(date, pause=gap if is_pause else Fraction(0))
        overlap = -gap - self.leaps
        if self.trims and is_sure and self.is_timed and overlap > 0:
            self.notify(f"{part.name} overlaps {self.before.name} by {float(-gap):.1f} s, which are coded once")
            return Placing(date, overlap)
        self.notify(f"{part.name} starts {float(-gap):.1f} s before {self.before.name} ends; all its frames are kept")
        return Placing(date)

    def begin(self, part: Part, placing: Placing, first: Fraction, is_timed: bool) -> None:
        """Takes a part of which something is coded."""
        self.before, self.date, self.is_timed = part, placing.date, is_timed
        self.is_dated = part.date is not None
        self.first = first
        self.end = first + placing.overlap
        self.leaps = Fraction(0)

    def advance(self, start: Fraction, end: Fraction) -> None:
        """Takes the timestamps of a frame that is coded."""
        if start - self.end > LONGEST_STEP:
            self.leaps += start - self.end
        self.end = end
