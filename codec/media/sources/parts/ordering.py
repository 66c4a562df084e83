"""Puts the parts of a folder in the order of their clock."""

import filecmp
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from obvc.core.notices import Notify
from obvc.media.sources.clocks import DATE_STEP, Repeats, shares_clock
from obvc.media.sources.part import Part

SEAM = Fraction(1, 2)  # seconds between two parts that still follow each other


def seamless_joints(parts: list[Part]) -> int:
    return sum(abs((later.start or 0) - (part.start or 0) - part.length) < SEAM for part, later in pairwise(parts))


def by_running_clock(parts: list[Part]) -> list[Part]:
    """Keeps the order if the clock starts again on the way, as after a camera's restart."""
    ordered = sorted(parts, key=lambda part: part.start or 0)
    is_one_clock = all(shares_clock(part, later, part.length) for part, later in pairwise(ordered))
    names_fit = seamless_joints(parts) >= max(seamless_joints(ordered), 1)
    return ordered if is_one_clock and not names_fit else parts


def by_date(parts: list[Part]) -> list[Part]:
    """A part without a date stays behind the one that its name follows."""
    groups: list[list[Part]] = []
    for part in parts:
        if part.date or not groups:
            groups.append([])
        groups[-1].append(part)
    groups.sort(key=lambda group: group[0].date.timestamp() if group[0].date else 0)
    return [part for group in groups for part in group]


def was_reset(by_name: list[Part], ordered: list[Part], repeats: Repeats) -> bool:
    """Whether two parts that the dates bring together have the same times but other pictures."""
    neighbours = set(pairwise(part.files for part in by_name))
    for part, later in pairwise(ordered):
        if part.date and later.date and (part.files, later.files) not in neighbours:
            lead = Fraction((later.date - part.date).total_seconds())
            overlap = min(part.length - lead, later.length) - DATE_STEP
            if overlap > 0 and not repeats(part, later, lead, overlap):
                return True
    return False


def in_clock_order(parts: list[Part], repeats: Repeats) -> list[Part]:
    """Takes parts in the order of their names. That stays if the clock was reset on the way."""
    if len({part.date for part in parts}) == 1:
        return by_running_clock(parts)
    ordered = by_date(parts)
    return parts if was_reset(parts, ordered, repeats) else ordered


def without_repeated_dates(parts: list[Part], notify: Notify) -> Iterator[Part]:
    """Some recorders give each part the date of the first. Only a copy of a file really starts at the same time."""
    dated = None
    for part in parts:
        if dated and part.date == dated.date and not filecmp.cmp(part.files[0], dated.files[0], shallow=False):
            notify(f"several parts have the date of {dated.name}; they are taken to follow it")
            yield replace(part, date=None)
            continue
        if dated and not part.date:
            notify(f"{part.name} has no date, and is taken to follow {dated.name}")
        dated = part if part.date else dated
        yield part
