"""Finds the frames of a file by their time, or by the clock."""

import math
from bisect import bisect_left, bisect_right
from datetime import datetime
from fractions import Fraction

from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import ObvcError
from obvc.core.times import MICROSECONDS, Time, date_of, microseconds_of
from obvc.decoder.stream import Stream


class Timeline:
    """Times are seconds on the video's clock. A clock time may jump from one segment to the next."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.time_base = stream.header.time_base

    def segment_start(self, entry: Entry) -> tuple[Fraction, int | None]:
        """Returns the second at which a segment starts, and its microseconds from 1970 to second 0."""
        with self.stream.at(entry):
            tick, clock = self.stream.segments.first_tick(entry)
        return tick * self.time_base, self.stream.clock_of(clock)

    def date_at(self, entry: Entry, second: Fraction) -> datetime | None:
        """Returns the clock time of a second within a segment, if the file knows it."""
        clock = self.segment_start(entry)[1]
        return None if clock is None else date_of(clock + round(second * MICROSECONDS))

    def frame_from(self, time: Time) -> int:
        """Returns the first frame that starts at that time or later; or the count of frames, if none does."""
        segments = self.stream.reader.segments
        if isinstance(time, datetime):
            entry, time = self.segment_for(time)
        else:
            entry = segments[max(bisect_right(segments, time, key=lambda each: self.segment_start(each)[0]) - 1, 0)]
        # A source's timestamps are rounded to its ticks, and a user's time to the microsecond.
        tick = math.ceil((time - Fraction(1, MICROSECONDS)) / self.time_base)
        return entry.start + bisect_left(self.stream.timing(entry).ticks[:-1].tolist(), tick)

    def segment_for(self, date: datetime) -> tuple[Entry, Fraction]:
        """Returns the last segment to start by that clock time, and the time as a second by its clock."""
        wanted = microseconds_of(date)
        segments = self.stream.reader.segments
        found = None
        for entry in segments:
            with self.stream.at(entry):
                tick, clock = self.stream.segments.first_tick(entry)
            if (clock := self.stream.clock_of(clock)) is None:
                continue
            is_later = (wanted - clock) * self.time_base.denominator < tick * self.time_base.numerator * MICROSECONDS
            if is_later and found:
                break
            found = entry, wanted - clock
            if is_later:
                break
        if found is None:
            raise ObvcError(f"{self.stream.name} has no clock time; give seconds, or encode it with --start-time")
        return found[0], Fraction(found[1], MICROSECONDS)

    def span(self, start: Time | None, end: Time | None) -> range:
        """Returns the frames that start from one time on, and before another."""
        first = 0 if start is None else self.frame_from(start)
        return range(first, self.stream.frames if end is None else self.frame_from(end))


def end_time(stream: Stream, span: range) -> Fraction | None:
    """Returns the second at which these frames end, or None if they run to the end of the file."""
    if span.stop >= stream.frames:
        return None
    entry = stream.entries(span)[-1]
    return int(stream.timing(entry).ticks[min(span.stop - entry.start, entry.frames)]) * stream.header.time_base
