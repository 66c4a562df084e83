"""What a segment chunk holds: substreams whose frames take turns, so that each camera keeps its own across the cuts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .objects import Passage
from .substream import Substream

Item = TypeVar("Item")
Coded = TypeVar("Coded")  # a Substream, or a PackedSubstream where the pictures are not needed


@dataclass(frozen=True, eq=False)
class InterleavedSegment(Generic[Coded]):
    """Frames with their times, and the picture that each shows. Most have a single substream."""

    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    substreams: tuple[Coded, ...]  # whose own numbers and times mean nothing
    owners: np.ndarray  # for each frame, an index into substreams
    pictures: np.ndarray  # for each frame, the picture of its substream that it shows
    cameras: np.ndarray  # for each frame, from 1, or 0 if unknown
    clock: int | None = None  # microseconds from 1970 to tick 0
    passages: tuple[Passage, ...] = ()
    crf: int | None = None  # tells a transcoder how good the frames are
    is_judged: bool = False  # whether all its visitors are thought to be among its tracks
    is_thinned: bool = False  # whether most of its frames were dropped, and repeat a picture instead

    @staticmethod
    def of(segment: Substream) -> "InterleavedSegment[Substream]":
        return InterleavedSegment.of_substreams(segment.start, segment.ticks, (segment,), np.zeros(segment.frames, int))

    @staticmethod
    def of_substreams(
        start: int, ticks: np.ndarray, substreams: Sequence[Substream], owners: np.ndarray
    ) -> "InterleavedSegment[Substream]":
        """Returns the segment that shows each picture once."""
        pictures, cameras = np.zeros((2, len(owners)), int)
        for index, substream in enumerate(substreams):
            own = np.flatnonzero(owners == index)
            pictures[own] = np.arange(len(own))
            if substream.cameras is not None:
                cameras[own] = substream.cameras
        return InterleavedSegment(start, ticks, tuple(substreams), owners, pictures, cameras)

    def with_substreams(self, substreams: Iterable[Item]) -> "InterleavedSegment[Item]":
        values: dict[str, Any] = vars(self) | {"substreams": tuple(substreams)}
        return InterleavedSegment(**values)

    @property
    def frames(self) -> int:
        return len(self.owners)

    def numbers(self, substream: int) -> np.ndarray:
        """Returns the numbers of a substream's frames in the file."""
        return self.start + np.flatnonzero(self.owners == substream)

    def in_display_order(self, read: Callable[[Coded, int], Iterator[Item]], first: int = 0) -> Iterator[Item]:
        """Yields an item for each frame from `first` on. `read` gives those of a substream, from a picture on."""
        left = Counter(self.owners[first:].tolist())
        begun: dict[int, Iterator[Item]] = {}
        shown: dict[int, tuple[int, Item]] = {}  # by substream, the last picture and its item
        for owner, picture in zip(self.owners[first:].tolist(), self.pictures[first:].tolist()):
            if owner not in begun:
                begun[owner] = read(self.substreams[owner], picture)
            if owner not in shown or shown[owner][0] != picture:
                shown[owner] = picture, next(begun[owner])
            yield shown[owner][1]
            left[owner] -= 1
            if not left[owner]:
                del shown[owner]
                next(begun.pop(owner), None)  # so that it checks how its stream ends
