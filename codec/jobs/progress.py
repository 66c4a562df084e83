"""Estimates how far the encoding of a window has come."""

import math
from collections.abc import Callable, Sequence
from itertools import count

from obvc.core.picture import Picture

READS_A_FRAME = 12  # in a typical encode


class Watched(Sequence[Picture]):
    """Frames that tell `advance` about how many of them are done, judged by how often they have been read."""

    def __init__(self, frames: Sequence[Picture], advance: Callable[[int], None]) -> None:
        self.frames = frames
        self.advance = advance
        self.reads = count(1)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        if (reads := next(self.reads)) % READS_A_FRAME == 1:
            share = math.tanh(reads / (READS_A_FRAME * len(self)))
            self.advance(min(int(share * len(self)), len(self) - 1))
        return self.frames[index]
