"""The start of a segment chunk of version 3, which is all that a search needs."""

import numpy as np

from ._coder import Coder
from .errors import check
from .integers import get_array
from .objects import Passage, read_objects, with_verdicts
from .segment_header import read_segment_header
from .ticks import Durations
from .wire import Cursor


class Preamble:
    """A segment's times, repeats and objects. Each is decoded only when it is asked for."""

    def __init__(self, cursor: Cursor) -> None:
        """Reads up to the first substream."""
        self.head = read_segment_header(cursor.blob())
        self.durations = Durations.read(cursor)
        self.coded_repeats = cursor.blob()
        self.coded_objects = cursor.blob()

    def ticks(self) -> np.ndarray:
        """Returns when each frame starts, and then when the last one ends."""
        ticks = self.durations.ticks(self.head.frames, self.head.first_tick)
        check(ticks[-1] - ticks[0] == self.head.ticks, "timestamps out of order or range")
        return ticks

    def tick(self, index: int) -> int:
        """Returns one of the ticks, which is quicker where all frames last the same."""
        if self.durations.coded_differences:
            return int(self.ticks()[index])
        return self.head.first_tick + index * self.durations.usual

    def repeats(self) -> np.ndarray:
        """Returns 1 for each frame that shows its substream's last picture again, and else 0."""
        if not self.coded_repeats:
            return np.zeros(self.head.frames, int)
        repeats = get_array(Coder(self.coded_repeats), self.head.frames)[0]
        check(repeats.min() >= 0 and repeats.max() <= 1, "a repeat is out of range")
        return repeats

    def passages(self) -> tuple[Passage, ...]:
        passages = read_objects(self.coded_objects, self.head.frames)
        if not (stated := self.head.verdicts):
            return passages
        return with_verdicts(passages, {each.track: stated.of_track(each.track) for each in passages})
