"""Shares the parts of a recording out among the periods of `--split`, by their dates alone."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from obvc.bitstream.errors import ObvcError
from obvc.core.times import next_period, parse_clock_time, period_of
from obvc.media.sources.clocks import as_date, seconds_of, shares_clock
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.part import Part, Recording

LEAST_REST = Fraction(1, 10)  # seconds; a part's stated length may pass its last frame by so much
NO_CLOCK = "--split goes by the clock, which this source does not state; give --start-time or --name-time"


def dated(parts: list[Part], input_options: InputOptions) -> Iterator[tuple[Part, Fraction]]:
    """Yields each part with its start in seconds from 1970. One that has no date follows the one before."""
    given = input_options.start_time and seconds_of(parse_clock_time("start_time", input_options.start_time))
    own = seconds_of(parts[0].date)
    start = given if isinstance(given, Fraction) else own
    if start is None:
        raise ObvcError(NO_CLOCK)
    correction = 0 if own is None else start - own
    for before, part in zip([None, *parts], parts):
        if (stated := seconds_of(part.date)) is not None:
            start = stated + correction
        elif before and shares_clock(before, part, before.length):
            start += (part.start or 0) - (before.start or 0)
        elif before:
            start += before.length
        yield replace(part, date=part.date and as_date(start)), start


def by_period(
    recording: Recording,
    length: Fraction,
    input_options: InputOptions,
    is_done: Callable[[Part, Fraction], bool],
) -> list[tuple[Fraction, Recording]]:
    """Returns what each file gets, with its first second. Every frame that is not done yet goes into exactly one."""
    periods: dict[Fraction, tuple[Fraction, list[Part]]] = {}
    for part, start in dated(recording.parts, input_options):
        first: Fraction | None = start
        while first is not None:
            period = period_of(first + LEAST_REST, length, input_options.zone)
            end = next_period(period, length, input_options.zone)
            goes_on = start + part.length > end + LEAST_REST
            share = replace(part, kept_from=first - start, kept_until=end - start if goes_on else None)
            if not is_done(share, first):
                _, shares = periods.setdefault(period, (max(first, period), []))
                shares.append(share if shares else replace(share, date=as_date(start)))
            first = end if goes_on else None
    return [(first, replace(recording, parts=parts)) for first, parts in periods.values()]
