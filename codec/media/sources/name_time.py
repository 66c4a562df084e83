"""The clock time in the name of a recorder's file."""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.system import in_local_zone

EXAMPLE = "%Y-%m-%d/%H/%M.%S.mp4"
EPOCH_SECONDS = "%s"  # which strptime of the C library reads, and Python's does not
DIRECTIVES = set("aAbBcdfGHIjmMpsSuUVwWxXyYzZ%")


def check_pattern(pattern: object) -> None:
    used = set(re.findall("%(.?)", pattern)) if isinstance(pattern, str) else set()
    if not used <= DIRECTIVES or not used & set("YyGcxs"):
        raise OptionError(f"name_time must be a pattern for strptime with the date, such as {EXAMPLE}, not {pattern!r}")


def parsed(text: str, pattern: str) -> datetime:
    before, found, after = pattern.partition(EPOCH_SECONDS)
    if found and (match := re.fullmatch(f"{re.escape(before)}([0-9]+){re.escape(after)}", text)):
        return in_local_zone(datetime.fromtimestamp(int(match[1]), UTC))
    date = datetime.strptime(text, pattern)
    return date if date.tzinfo else in_local_zone(date)


def name_time(path: Path, pattern: str) -> datetime:
    """Returns the time in the longest end of the path that fits the pattern. It is local unless it names a zone."""
    tail = "/".join(Path(os.path.abspath(path)).parts[-pattern.count("/") - 1 :])
    for start in range(len(tail)):
        with suppress(ValueError, OverflowError, OSError, re.error):
            return parsed(tail[start:], pattern)
    raise ObvcError(f"{path}: the end of its path does not fit --name-time {pattern}")
