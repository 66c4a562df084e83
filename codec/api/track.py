"""The ways of a file's objects, read without decoding a picture."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from obvc.decoder.stream import Stream
from obvc.objects.boxes import upright_boxes
from obvc.objects.stored_tracks import StoredTracks


@dataclass(frozen=True, eq=False)
class Track:
    """The way of one object."""

    frames: np.ndarray  # the numbers of those in which it has a box, in order
    boxes: np.ndarray  # for each of them x, y, width and height, in the upright frame


class Tracks(Mapping[int, Track]):
    """A file's tracks by id. The index lists them, and each is read from its own segments on demand."""

    def __init__(self, stream: Stream) -> None:
        self._header = stream.header
        self._stored = StoredTracks(stream)

    def __len__(self) -> int:
        return len(self._stored.extents)

    def __iter__(self) -> Iterator[int]:
        return iter(self._stored.extents)

    def __contains__(self, track: object) -> bool:
        return track in self._stored.extents

    def __getitem__(self, track: int) -> Track:
        table = self._stored.of_track(track)
        return Track(table[:, 0], upright_boxes(table[:, 2:], self._header))
