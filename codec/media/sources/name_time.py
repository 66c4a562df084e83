"""The clock time in the name of a recorder's file."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.system import in_local_zone

EXAMPLE = "%Y-%m-%d/%H/%M.%S.mp4"
EPOCH_SECONDS = "%s"  # which strptime of the C library reads, and Python's does not
DIRECTIVES = set("aAbBcdfGHIjmMpsSuUVwWxXyYzZ%")
NEAR = 1800  # seconds, which is half of the hour that repeats


def check_pattern(pattern: object) -> None:
    used = set(re.findall("%(.?)", pattern)) if isinstance(pattern, str) else set()
    if not used <= DIRECTIVES or not used & set("YyGcxs"):
        raise OptionError(f"name_time must be a pattern for strptime with the date, such as {EXAMPLE}, not {pattern!r}")


def local_time(date: datetime, hints: Iterable[float]) -> datetime:
    """Gives a date the local zone. In the hour that comes twice, the first hint that is near either time decides."""
    first, second = (in_local_zone(date.replace(fold=fold)) for fold in (0, 1))
    near = (each for hint in hints for each in (first, second) if abs(each.timestamp() - hint) < NEAR)
    return next(near, first)


def parsed(text: str, pattern: str, hints: Iterable[float]) -> datetime:
    before, found, after = pattern.partition(EPOCH_SECONDS)
    if found and (match := re.fullmatch(f"{re.escape(before)}([0-9]+){re.escape(after)}", text)):
        return in_local_zone(datetime.fromtimestamp(int(match[1]), UTC))
    date = datetime.strptime(text, pattern)
    return date if date.tzinfo else local_time(date, hints)


def name_time(path: Path, pattern: str, hints: Iterable[float]) -> datetime:
    """Returns the time in the longest end of the path that fits the pattern. It is local unless it names a zone.

    `hints` are other guesses at that time, in seconds from 1970, with the best first.
    """
    tail = "/".join(Path(os.path.abspath(path)).parts[-pattern.count("/") - 1 :])
    for start in range(len(tail)):
        with suppress(ValueError, OverflowError, OSError, re.error):
            return parsed(tail[start:], pattern, hints)
    raise ObvcError(f"{path}: the end of its path does not fit --name-time {pattern}")
