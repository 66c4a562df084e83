"""Divides a file into the fragments in which it is served as ordinary video."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from obvc.decoder.stream import Stream
from obvc.media.outputs.fragments import LONGEST_FRAGMENT

SECONDS = 2  # that a fragment lasts, unless its frames do not add up to that


@dataclass(frozen=True)
class Fragment:
    """Some frames and their seconds. The first frame shows from the start, and the last until the end."""

    frames: range
    start: Fraction
    end: Fraction
    is_lost: bool = False  # to damage
    paused: Fraction = Fraction(0)  # seconds before its start that no fragment covers


@dataclass(frozen=True)
class Cut:
    """Where a fragment starts."""

    frame: int
    second: Fraction
    is_lost: bool = False


def cuts_of(stream: Stream) -> Iterator[Cut]:
    """Yields the start of each fragment, then the end of the last. Damaged segments get one of their own."""
    base = stream.header.time_base
    due = -math.inf  # tick
    end = Fraction(0)
    was_lost = False
    for entry in stream.reader.segments:
        ticks = []
        with stream.at(entry, lenient=True):
            ticks = stream.segments.timing(entry).ticks.tolist()
        if not ticks and not was_lost:
            yield Cut(entry.start, end, is_lost=True)
            due = -math.inf
        for number, tick in enumerate(ticks[:-1], entry.start):
            if tick >= due:
                yield Cut(number, tick * base)
                due = tick + math.ceil(SECONDS / base)
        end = ticks[-1] * base if ticks else end + entry.frames / stream.header.rate
        was_lost = not ticks
    yield Cut(stream.frames, end)


def plan_fragments(stream: Stream) -> list[Fragment]:
    """Returns the fragments. They start at second 0 or earlier, as sound may come before the first frame."""
    first, *rest = cuts_of(stream)
    cuts = [replace(first, second=min(first.second, Fraction(0))), *rest]
    if first.second > SECONDS:
        cuts.insert(1, first)
    plan: list[Fragment] = []
    for cut, later in pairwise(cuts):
        paused = plan[-1].paused + cut.second - plan[-1].end if plan else Fraction(0)
        frames = range(cut.frame, max(later.frame, cut.frame + 1))
        end = min(max(later.second, cut.second), cut.second + LONGEST_FRAGMENT)
        plan.append(Fragment(frames, cut.second, end, cut.is_lost, paused))
    return plan
