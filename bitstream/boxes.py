"""The boxes of objects over some frames."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class Boxes:
    """A table with a row for each box, in the order of the frames."""

    frame: np.ndarray
    track: np.ndarray
    edges: np.ndarray  # left, top, right and bottom

    @classmethod
    def of(cls, rows: Iterable[Iterable[int]]) -> "Boxes":
        """Takes rows of frame, track and edges, in any order."""
        table = np.array(list(rows), np.int64).reshape(-1, 6)
        return cls.joined([cls(table[:, 0], table[:, 1], table[:, 2:])])

    @classmethod
    def joined(cls, parts: Iterable["Boxes"]) -> "Boxes":
        tables = ((each.frame, each.track, each.edges) for each in (NO_BOXES, *parts))
        boxes = cls(*map(np.concatenate, zip(*tables)))
        return boxes[np.argsort(boxes.frame, kind="stable")]

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: slice | np.ndarray) -> "Boxes":
        return Boxes(self.frame[rows], self.track[rows], self.edges[rows])

    @property
    def sizes(self) -> np.ndarray:
        """The width and height of each."""
        return self.edges[:, 2:] - self.edges[:, :2]

    def with_area(self) -> "Boxes":
        return self[self.sizes.min(1) > 0]

    def shifted(self, frames: int) -> "Boxes":
        return replace(self, frame=self.frame + frames)

    def within(self, span: range) -> "Boxes":
        return self[slice(*np.searchsorted(self.frame, (span.start, span.stop)))]

    def of_track(self, track: int) -> "Boxes":
        return self[self.track == track]

    def by_frame(self, count: int) -> list["Boxes"]:
        """Returns the boxes of each of the first so many frames."""
        return [self[start:stop] for start, stop in pairwise(np.searchsorted(self.frame, np.arange(count + 1)))]

    def by_track(self) -> Iterator[tuple[int, "Boxes"]]:
        order = np.argsort(self.track, kind="stable")
        tracks, starts = np.unique(self.track[order], return_index=True)
        return zip(tracks.tolist(), (self[rows] for rows in np.split(order, starts[1:])))


NO_BOXES = Boxes(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 4), np.int64))
