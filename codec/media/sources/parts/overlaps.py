"""Tells an overlap of two parts from other footage that has the same clock time."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction

import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.core.parallel import check_interrupt
from obvc.media.sources.input import Input, timed_frames
from obvc.media.sources.part import OpenPart, Part

SLACK = Fraction(3, 2)  # seconds by which the same frame may differ in its times, as dates are in whole ones
CELL = 8  # pixels that are averaged in each direction, at least
MOST_CELLS = 160  # along the width
MOST_DIFFERENCE = 16  # grey levels in any cell, which coding the same picture twice stays below
MOST_MEAN_DIFFERENCE = 2


def glimpses(opened: Input, start: Fraction, end: Fraction, shape: list[int]) -> Iterator[tuple[Fraction, np.ndarray]]:
    """Yields small copies of the frames between two seconds of a part. The very first frame fills in their `shape`."""
    first = None
    for frame, begins, ends in timed_frames(opened):
        check_interrupt()
        first = begins if first is None else first
        if (begins + ends) / 2 - first >= end:
            return
        if begins - first >= start:
            cell = max(CELL, frame.width // MOST_CELLS)
            shape[:] = shape or (max(frame.width // cell, 1), max(frame.height // cell, 1))
            small = frame.reformat(shape[0], shape[1], "gray", interpolation="AREA")
            yield begins - first, small.to_ndarray().astype(np.int16)


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    difference = np.abs(first - second)
    return difference.max() <= MOST_DIFFERENCE and difference.mean() <= MOST_MEAN_DIFFERENCE


def repeats(open_part: OpenPart, before: Part, part: Part, lead: Fraction, seconds: Fraction) -> Fraction:
    """Returns how many of a part's first seconds show what another does, which starts `lead` seconds earlier.

    That is all of them, about, or none: a scene in which nothing moves looks alike for a while on any day.
    """
    if lead < -SLACK:
        return Fraction(0)
    shape: list[int] = []
    near = deque[tuple[Fraction, np.ndarray]]()
    with (
        suppress(ObvcError),
        closing(open_part(before, lambda _: None)) as earlier,
        closing(open_part(part, lambda _: None)) as later,
    ):
        known = glimpses(earlier, lead - SLACK, lead + seconds + SLACK, shape)
        for second, picture in glimpses(later, Fraction(0), seconds, shape):
            while (not near or near[-1][0] < lead + second + SLACK) and (glimpse := next(known, None)):
                near.append(glimpse)
            while len(near) > 1 and near[1][0] < lead + second - SLACK:
                near.popleft()
            if not any(are_alike(picture, each) for _, each in near):
                return second if seconds - second < SLACK else Fraction(0)
        return seconds
    return Fraction(0)
