"""What is thought of each track: its score, its label, and the visit that it is a piece of.

They are the last numbers of a segment's chunk header, which readers before version 2.0 ignore.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from . import limits
from .wire import numbers, unzigzag, zigzag

MARK = 86  # tells them from other numbers that may follow the CRF
CERTAIN = 100
JUDGED, THINNED = 1, 2  # flags of a segment


class Verdict(NamedTuple):
    """Of one track. That of the segment with its last box counts."""

    score: int  # how likely it is a visitor, in percent
    joins: int | None = None  # another track of the same visit
    label: str | None = None


GIVEN = Verdict(CERTAIN)  # of a track that a user brings


class Verdicts(NamedTuple):
    """Of a segment's tracks."""

    usual_score: int
    others: Mapping[int, Verdict]
    flags: int = 0

    @classmethod
    def of(cls, verdicts: Mapping[int, Verdict], flags: int) -> "Verdicts":
        plain = Counter(each.score for each in verdicts.values() if each == Verdict(each.score))
        usual = max(plain, key=plain.__getitem__, default=CERTAIN)
        return cls(usual, {track: each for track, each in verdicts.items() if each != Verdict(usual)}, flags)

    def of_track(self, track: int) -> Verdict:
        return self.others.get(track) or Verdict(self.usual_score)


def write_verdicts(verdicts: Verdicts) -> bytes:
    """If they do not all fit, those with the lowest scores are left out."""
    rows = []
    room = limits.VERDICT_BYTES
    for track, (score, joins, label) in sorted(verdicts.others.items(), key=lambda each: -each[1].score):
        link = 0 if joins is None else zigzag(joins - track)
        row = numbers(track, score, link, len(label or ""), *map(ord, label or ""))
        room -= len(row)
        if room >= 0:
            rows.append(row)
    return numbers(MARK, verdicts.usual_score, len(rows)) + b"".join(rows) + numbers(verdicts.flags)


def read_verdicts(values: Iterator[int]) -> Verdicts | None:
    """Returns None unless the numbers are valid verdicts."""
    opening = list(islice(values, 3))
    if len(opening) < 3 or opening[0] != MARK or opening[1] > CERTAIN:
        return None
    others = {}
    for _ in range(opening[2]):
        if len(row := list(islice(values, 4))) < 4:
            return None
        track, score, link, length = row
        joins = track + unzigzag(link)
        letters = list(islice(values, min(length, limits.LABEL_LETTERS)))
        is_text = len(letters) == length and all(each < 0xD800 or 0xDFFF < each <= 0x10FFFF for each in letters)
        if score > CERTAIN or not 0 <= joins < limits.INTEGER or not is_text:
            return None
        others[track] = Verdict(score, joins if link else None, "".join(map(chr, letters)) or None)
    return Verdicts(opening[1], others, flags) if (flags := next(values, None)) is not None else None
