"""A run of frames, and a window of a source."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from obvc.bitstream.boxes import NO_BOXES, Boxes
from obvc.bitstream.header import Header
from obvc.bitstream.verdicts import Verdict
from obvc.core.importance import NOTHING_KNOWN, Importance
from obvc.core.memory import release_freed_memory
from obvc.core.picture import Picture, at_depth
from obvc.core.times import MICROSECONDS

WORKING_AREA = 240_000  # pixels
HD_AREA = 1_000_000  # pixels; above this, the encoder holds less at once, to keep its memory down
FULL_HD_AREA = 1920 * 1080
THREADS_A_CODER = 3  # about what a texture coder keeps busy, with the work around it
MOST_HALVINGS = 3  # so that a mask cell of 8 working pixels is within the format's 64

Vectors = tuple[int, np.ndarray]  # the picture's type; then past or future, row, column, axis, NaN where there is none


def halvings_for(width: int, height: int, area: int) -> int:
    halvings = 0
    while (width >> halvings) * (height >> halvings) > area and min(width, height) >> halvings >= 64:
        halvings += 1
    return halvings


def spread(items: np.ndarray, count: int) -> np.ndarray:
    """Returns at most `count` evenly spaced items, with both ends."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int))]


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames in a row, read by their number within the run."""

    store: Sequence[Picture]
    span: range  # of the store
    vectors: Sequence[Vectors | None]  # the source's own
    importance: Sequence[Importance]  # of each frame
    threads: int  # that work on these frames may use
    depth: int = 8  # that frames are handed out at, whatever the store holds

    @classmethod
    def of(
        cls,
        store: Sequence[Picture],
        vectors: Sequence[Vectors | None] = (),
        threads: int = 1,
        importance: Sequence[Importance] = (),
    ) -> "Frames":
        count = len(store)
        return cls(store, range(count), vectors or [None] * count, importance or [NOTHING_KNOWN] * count, threads)

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, index: int) -> Picture:
        return at_depth(self.store[self.span[index]], self.depth)

    def __iter__(self) -> Iterator[Picture]:
        return map(self.__getitem__, range(len(self)))

    def luma(self, index: int) -> np.ndarray:
        return at_depth(self.store[self.span[index]][:1], self.depth)[0]

    def at_depth(self, depth: int) -> "Frames":
        return replace(self, depth=depth)

    def part(self, start: int, stop: int) -> "Frames":
        return replace(
            self, span=self.span[start:stop], vectors=self.vectors[start:stop], importance=self.importance[start:stop]
        )

    def reordered(self, order: np.ndarray) -> "Frames":
        """Returns the frames with these numbers, as a run of their own."""
        vectors = [self.vectors[index] for index in order]
        importance = [self.importance[index] for index in order]
        return Frames.of(Picked(self, order.tolist()), vectors, self.threads, importance)

    @cached_property
    def size(self) -> tuple[int, int]:
        height, width = self.luma(0).shape
        return width, height

    @property
    def halvings(self) -> int:
        """The halvings down to working size."""
        return min(halvings_for(*self.size, WORKING_AREA), MOST_HALVINGS)

    @property
    def is_downscaled(self) -> bool:
        """Whether the frames are above working size."""
        return self.halvings > 0

    @property
    def coders_at_once(self) -> int:
        """How many texture coders may work on these frames at a time. Each holds dozens of pictures."""
        if not self.is_downscaled:
            return self.threads
        return 1 if math.prod(self.size) > HD_AREA else max(self.threads // THREADS_A_CODER, 1)

    def make_room(self) -> None:
        """Gives back the memory that a step has freed. The next one's buffers would not fit its holes."""
        if self.is_downscaled:
            release_freed_memory()


class Picked(Sequence[Picture]):
    """Some frames of a run, in any order."""

    def __init__(self, frames: Frames, numbers: list[int]) -> None:
        self.frames = frames
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        return self.frames.store[self.frames.span[self.numbers[index]]]


@dataclass(frozen=True, eq=False)
class Window:
    """Frames of a source that are encoded together, or a batch of them: their times, and what analysis saw in them."""

    header: Header
    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    last: bool  # whether the source ends with this window
    clock: int | None = None  # microseconds from 1970 to tick 0
    checksum: int = 0  # of its pictures, by which a resumed encode knows them again
    boxes: Boxes = NO_BOXES  # with frames counted from its first
    verdicts: Mapping[int, Verdict] = field(default_factory=dict)  # by track
    is_judged: bool = False  # whether its objects were looked for, or given
    has_stored_boxes: bool = False  # whether they were approximated once already, and must now stay as they are
    steps: Sequence[np.ndarray | None] = ()  # homographies from each frame to the one before; None after a cut

    @property
    def count(self) -> int:
        """Its frames."""
        return len(self.ticks) - 1

    @property
    def size(self) -> tuple[int, int]:
        return self.header.width, self.header.height

    @property
    def seconds(self) -> float:
        return float(int(self.ticks[-1] - self.ticks[0]) * self.header.time_base)

    @property
    def moment(self) -> float:
        """The second at which it starts: on the clock if there is one, and else into the video."""
        return (self.clock or 0) / MICROSECONDS + float(int(self.ticks[0]) * self.header.time_base)
