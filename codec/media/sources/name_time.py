"""The clock time in the name of a recorder's file."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from fractions import Fraction
from pathlib import Path

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.times import MICROSECONDS, date_of, in_zone

EXAMPLE = "%Y-%m-%d/%H/CAMERA/%M.%S.mp4"
EPOCH_SECONDS = "%s"  # which strptime of the C library reads, and Python's does not
DIRECTIVES = set("aAbBcdfGHIjmMpsSuUVwWxXyYzZ%")
UNIVERSAL = "UTC", "GMT", "Z"
MOST_SECONDS = 10**11  # since 1970; a larger count is of a smaller unit
NEAR = 1800  # seconds, which is half of the hour that repeats


def check_pattern(pattern: object) -> None:
    used = set(re.findall("%(.?)", pattern)) if isinstance(pattern, str) else set()
    if not used <= DIRECTIVES or not used & set("YyGcxs"):
        raise OptionError(f"name_time must be a pattern for strptime with the date, such as {EXAMPLE}, not {pattern!r}")


def both_times(date: datetime, zone: tzinfo | None) -> list[datetime]:
    """Returns what a time of day means in a zone. The two differ only in the hour that comes twice."""
    return [in_zone(date.replace(fold=fold), zone) for fold in (0, 1)]


def since_1970(text: str, pattern: str) -> datetime:
    """The count of digits tells seconds from milliseconds and microseconds."""
    before, after = (
        re.sub("%.", "[^/]+?", re.escape(each)) for each in re.split(EPOCH_SECONDS + r"(?:\.%f)?", pattern)
    )
    if not (match := re.fullmatch(rf"{before}([0-9]+(\.[0-9]+)?){after}", text)):
        raise ValueError
    seconds = Fraction(match[1])
    while seconds > MOST_SECONDS:
        seconds /= 1000
    return date_of(round(seconds * MICROSECONDS))


def with_zone_name(text: str, pattern: str, zone: tzinfo | None) -> datetime:
    """Python's strptime reads %Z, and then ignores it."""
    for name in re.findall("(?=([A-Z]{3,5}|Z))", text):
        for each in (name[:length] for length in range(len(name), 0, -1)):
            with suppress(ValueError):
                date = datetime.strptime(text, pattern.replace("%Z", each))
                if date.tzinfo or each in UNIVERSAL:
                    return date.replace(tzinfo=date.tzinfo or UTC)
                for meant in both_times(date, zone):
                    if meant.tzname() == each:
                        return meant
                raise ObvcError(f"{text}: its zone is {each}; name that with --time-zone, such as Europe/Berlin")
    raise ValueError


def parsed(text: str, pattern: str, zone: tzinfo | None, hints: Iterable[float]) -> datetime:
    if EPOCH_SECONDS in pattern:
        return since_1970(text, pattern)
    if "%Z" in pattern:
        return with_zone_name(text, pattern, zone)
    date = datetime.strptime(text, pattern)
    meant = [date] if date.tzinfo else both_times(date, zone)
    return next((each for hint in hints for each in meant if abs(each.timestamp() - hint) < NEAR), meant[0])


def name_time(path: Path, pattern: str, zone: tzinfo | None, hints: Iterable[float]) -> datetime:
    """Returns the time in the longest end of the path that fits the pattern. It is in `zone` unless it names another.

    `hints` are other guesses at that time, in seconds from 1970, with the best first.
    In the hour that comes twice, the first that is near either time decides.
    """
    tail = "/".join(Path(os.path.abspath(path)).parts[-pattern.count("/") - 1 :])
    for start in range(len(tail)):
        with suppress(ValueError, OverflowError, OSError, re.error):
            return parsed(tail[start:], pattern, zone, hints)
    raise ObvcError(f"{path}: the end of its path does not fit --name-time {pattern}")
