"""Finds the frames of a file by their time, or by the clock."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from itertools import groupby

from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import ObvcError
from obvc.core.times import MICROSECONDS, Time, date_of, microseconds_of
from obvc.decoder.stream import Stream


class Timeline:
    """Times are seconds on the video's clock. A clock time may jump either way from one segment to the next.

    A run is some segments in a row, given by their places in the file's list.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.segments = stream.reader.segments
        self.time_base = stream.header.time_base

    def first_tick(self, place: int) -> int:
        return self.stream.segment_start(self.segments[place])[0]

    def date_at(self, entry: Entry, second: Fraction) -> datetime | None:
        """Returns the clock time of a second within a segment, if the file knows it."""
        clock = self.stream.segment_start(entry)[1]
        return None if clock is None else date_of(clock + round(second * MICROSECONDS))

    def clock_runs(self) -> Iterator[tuple[range, int]]:
        """Yields the runs in which the clock does not jump, each with its microseconds from 1970 to tick 0."""
        run = range(0)
        for clock, same in groupby(self.stream.clocks()):
            run = range(run.stop, run.stop + len(list(same)))
            if clock is not None:
                yield run, clock

    def run_end(self, run: range) -> int:
        """Returns the tick at which a run is over. Only the file's last segment must be read for that."""
        if run.stop < len(self.segments):
            return self.first_tick(run.stop)
        return int(self.stream.timing(self.segments[-1]).ticks[-1])

    def frame_from(self, time: Time, run: range, clock: int) -> int:
        """Returns the first frame of a run that starts at that time or later; or the run's end, if none does.

        It reads no segment that the time lies outside of, so damage there does no harm.
        """
        second = Fraction(microseconds_of(time) - clock, MICROSECONDS) if isinstance(time, datetime) else time
        # A source's timestamps are rounded to its ticks, and a user's time to the microsecond.
        tick = math.ceil((second - Fraction(1, MICROSECONDS)) / self.time_base)
        if tick <= self.first_tick(run.start):
            return self.segments[run.start].start
        if run.stop < len(self.segments) and tick >= self.first_tick(run.stop):
            return self.frames_in(run).stop
        place = run[bisect_right(run, tick, key=self.first_tick) - 1]
        entry = self.segments[place]
        if tick == self.first_tick(place):
            return entry.start
        return entry.start + bisect_left(self.stream.timing(entry).ticks[:-1].tolist(), tick)

    def frames_in(self, run: range) -> range:
        """Returns the frames of a run. Those that are lost at the start of the file count for its first."""
        last = self.segments[run[-1]]
        return range(self.segments[run.start].start if run.start else 0, last.start + last.frames)

    def spans(self, start: Time | None, end: Time | None) -> list[range]:
        """Returns the frames that start from one time on, and before another.

        They are in several spans only if the clock goes back or is missing in between, as in a file that was joined.
        """
        by_clock = isinstance(start, datetime) or isinstance(end, datetime)
        runs = list(self.clock_runs()) if by_clock else [(range(len(self.segments)), 0)]
        if not runs:
            raise ObvcError(f"{self.stream.name} has no clock time; give seconds, or encode it with --start-time")
        spans: list[range] = []
        for run, clock in runs:
            whole = self.frames_in(run)
            first = whole.start if start is None else self.frame_from(start, run, clock)
            stop = whole.stop if end is None else self.frame_from(end, run, clock)
            if first < stop:
                follows = spans and (spans[-1].stop == first or not self.stream.entries(range(spans[-1].stop, first)))
                spans.append(range(spans.pop().start if follows else first, stop))
        return spans


def end_time(stream: Stream, span: range) -> Fraction | None:
    """Returns the second at which these frames end, or None if they run to the end of the file."""
    if span.stop >= stream.frames:
        return None
    entry = stream.entries(span)[-1]
    return int(stream.timing(entry).ticks[min(span.stop - entry.start, entry.frames)]) * stream.header.time_base
