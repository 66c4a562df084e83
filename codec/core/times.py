"""Times as users give them: seconds into a file, or the time on a clock."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fractions import Fraction
from numbers import Real

from obvc.bitstream.errors import OptionError
from obvc.core.system import in_local_zone

MICROSECONDS = 1_000_000  # a second
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST, LATEST = (datetime(year, 1, 1, tzinfo=UTC) for year in (2, 6000))
ELAPSED = re.compile(r"(?:(?:([0-9]+):)?([0-9]+):)?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)")

Time = Fraction | datetime  # seconds into a file, or a clock time
TimeLike = float | Fraction | str | datetime | timedelta


def date_of(microseconds: int) -> datetime:
    """Returns a clock time in UTC. One that no calendar has becomes the nearest that does."""
    least, most = microseconds_of(EARLIEST), microseconds_of(datetime(9999, 1, 1, tzinfo=UTC))
    return EPOCH + timedelta(microseconds=min(max(microseconds, least), most))


def local_text(date: datetime) -> str:
    """Returns a clock time as users give it, in the local zone."""
    return in_local_zone(date).strftime("%Y-%m-%d %H:%M:%S")


def elapsed_text(seconds: float, rounding: Callable[[float], int] = math.floor) -> str:
    """Returns seconds into a file as users give them, H:MM:SS with hundredths."""
    minutes, hundredths = divmod(max(rounding(round(100 * seconds, 4)), 0), 6000)
    return f"{minutes // 60}:{minutes % 60:02}:{hundredths / 100:05.2f}"


def microseconds_of(date: datetime) -> int:
    """Returns the microseconds since 1970. A date without a zone is in the local one."""
    return ((date if date.tzinfo else in_local_zone(date)) - EPOCH) // timedelta(microseconds=1)


def parse_time_zone(name: object) -> tzinfo | None:
    """None stands for the local zone."""
    if name is None or isinstance(name, tzinfo):
        return name
    import zoneinfo  # commands start sooner without it

    with suppress(KeyError, ValueError, OSError):
        return UTC if str(name).upper() == "UTC" else zoneinfo.ZoneInfo(str(name))
    raise OptionError(f"time_zone must be a name such as UTC or Europe/Berlin, not {name!r}")


def in_zone(date: datetime, zone: tzinfo | None) -> datetime:
    """Returns a clock time in a zone, or in the local one. A date that has none is taken to be in it."""
    if zone is None:
        return in_local_zone(date)
    date = date.astimezone(zone) if date.tzinfo else date.replace(tzinfo=zone)
    return date.replace(tzinfo=timezone(date.utcoffset() or timedelta(), date.tzname() or ""))


def parse_date(text: str, zone: tzinfo | None = None) -> datetime | None:
    """Reads ISO 8601, with a time of day."""
    with suppress(ValueError, OverflowError, OSError):
        date = datetime.fromisoformat(text := text.strip())
        date = date if date.tzinfo else in_zone(date, zone)
        if re.search(r"[0-9][T ][0-9]", text) and EARLIEST < date < LATEST:
            return date
    return None


def parse_time(name: str, value: TimeLike, zone: tzinfo | None = None) -> Fraction | datetime:
    """Returns seconds into a file, or a clock time with its zone. `name` is that of the option."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, datetime):
        value = value.isoformat()
    if isinstance(value, Real) and 0 <= float(value) < math.inf:
        return Fraction(float(value)).limit_denominator(MICROSECONDS)
    if isinstance(value, str) and (match := ELAPSED.fullmatch(value.strip())):
        hours, minutes, seconds = (Fraction(part or 0) for part in match.groups())
        if (not match[2] or seconds < 60) and (not match[1] or minutes < 60):
            return 3600 * hours + 60 * minutes + seconds
    if isinstance(value, str) and (date := parse_date(value, zone)):
        return date
    raise OptionError(
        f"{name} must be seconds, M:SS, H:MM:SS or a clock time such as 2026-12-22 14:20:35, not {value!r}"
    )


def parse_clock_time(name: str, value: TimeLike, zone: tzinfo | None = None) -> datetime:
    with suppress(OptionError):
        if isinstance(time := parse_time(name, value, zone), datetime):
            return time
    raise OptionError(f"{name} must be a clock time such as 2026-12-22 14:20:35, not {value!r}")


def parse_times(start: TimeLike | None, end: TimeLike | None) -> tuple[Time | None, Time | None]:
    """Reads the two ends of a stretch, of which either may be open."""
    first = None if start is None else parse_time("the start (--from)", start)
    last = None if end is None else parse_time("the end (--to)", end)
    if first is not None and type(first) is type(last) and last <= first:  # type: ignore[operator]
        raise OptionError(f"the end, {end}, must be after the start, {start}")
    return first, last


def common_base(bases: list[Fraction]) -> Fraction:
    """Returns the longest tick of which each of these is a multiple."""
    return Fraction(math.gcd(*(base.numerator for base in bases)), math.lcm(*(base.denominator for base in bases)))


def period_of(second: Fraction, length: Fraction, zone: tzinfo | None) -> Fraction:
    """Returns when a zone's clock last showed a multiple of so many seconds. Both times count from 1970."""

    def offset_at(moment: Fraction) -> int:
        return round(
            (in_zone(date_of(math.floor(moment) * MICROSECONDS), zone).utcoffset() or timedelta()).total_seconds()
        )

    start = second - (second + offset_at(second)) % length
    shown = start + offset_at(second) - offset_at(start)  # summer time has begun or ended since
    return shown if shown <= second and (shown + offset_at(shown)) % length == 0 else start


def next_period(start: Fraction, length: Fraction, zone: tzinfo | None) -> Fraction:
    """Returns when the period that starts at that second ends. Summer time makes a day shorter or longer."""
    guesses = (period_of(start + share * length, length, zone) for share in (1, Fraction(3, 2), 2))
    return next((guess for guess in guesses if guess > start), start + length)
