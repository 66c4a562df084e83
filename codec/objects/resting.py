"""Finds objects in the frames in which they stood still and had no box.

Someone who is there from the start gets a track only once they move, and a track ends when its object rests for
long. So the place where a track begins or ends is looked at twice: with the object, and once it has gone. In the
frames before that beginning or after that end, the object is there if the place looks like the first of the two.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.core.cache import Cache
from obvc.core.picture import Picture, at_depth
from obvc.decoder.stored_tracks import StoredTracks
from obvc.objects.boxes import grown, hull, overlap, way_beyond
from obvc.objects.visits import likely_tracks

LONGEST_REST = 180  # seconds before a track and after it, in which its object is looked for
UNSEEN_SECONDS = 1.0  # for which an object may move without a box
FIRST_SECONDS = 0.5  # of a track, whose boxes make the place; the very first may hold only a moving arm
SAMPLES_A_SIDE = 48  # of a place, at most
CLEAR_DIFFERENCE = 16  # grey levels
LEAST_SHARE = 0.05  # of a place, that must differ clearly without its object
PASSING_MARGIN = 0.2  # share of a box, for what sticks out of it
LIKENESS = 0.5  # share of the way from the look with the object to that without, up to which the object is there


class Place(NamedTuple):
    """Where a track begins or ends."""

    edges: np.ndarray
    occupied: int  # a frame that shows the object there, if it rested
    vacant: int  # a frame after it has left, or before it came
    frames: range  # beyond that end of the track


@dataclass(frozen=True, eq=False)
class Rest:
    """A place, with the samples that tell whether its object is there."""

    place: Place
    edges: np.ndarray  # around the telling samples
    telling: np.ndarray  # a mask over the samples
    occupied: np.ndarray  # the telling samples, with the object
    tolerance: float

    def shows_object(self, number: int, picture: Picture) -> bool:
        if number not in self.place.frames:
            return False
        return np.abs(samples_in(picture, self.place.edges)[self.telling] - self.occupied).mean() < self.tolerance


def grid_in(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the rows, as a column, and the columns of a coarse grid."""
    left, top, right, bottom = edges.tolist()
    rows, columns = (
        np.arange(near, far, -(-(far - near) // SAMPLES_A_SIDE)) for near, far in ((top, bottom), (left, right))
    )
    return rows[:, None], columns


def samples_in(picture: Picture, edges: np.ndarray) -> np.ndarray:
    """Returns Y, U and V on the grid."""
    rows, columns = grid_in(edges)
    planes = (plane[rows >> shift, columns >> shift] for plane, shift in zip(picture, (0, 1, 1)))
    return np.dstack(at_depth(tuple(planes), 8)).astype(np.int16)


def rest_at(place: Place, occupied: np.ndarray, vacant: np.ndarray, passing: np.ndarray) -> Rest | None:
    """Returns None if the object cannot be told from what is behind it.

    `passing` has the boxes of the vacant frame. What they hide says nothing of the background.
    """
    difference = np.abs(occupied - vacant)
    telling = difference.max(2) > CLEAR_DIFFERENCE
    rows, columns = np.broadcast_arrays(*grid_in(place.edges))
    for left, top, right, bottom in passing.tolist():
        telling &= (columns < left) | (columns >= right) | (rows < top) | (rows >= bottom)
    if telling.mean() < LEAST_SHARE:
        return None
    points = np.column_stack([columns[telling], rows[telling]])
    edges = hull(np.hstack([points, points + 1]))
    return Rest(place, edges, telling, occupied[telling], LIKENESS * difference[telling].mean())


class RestingObjects:
    """Looks at the ends of the tracks in blocks of frames, so that each segment is decoded about once."""

    def __init__(
        self,
        tracks: StoredTracks,
        span: range,
        spared: Collection[tuple[int, int]],
        picture_of: Callable[[int], Picture],
    ) -> None:
        self.tracks = tracks
        self.span = span  # of the frames that will be asked about
        self.spared = spared  # track and frame
        self.likely = likely_tracks(tracks)
        self.picture_of = picture_of
        self.rate = tracks.stream.header.rate
        self.reach = max(round(LONGEST_REST * self.rate), 1)  # frames, which is also the length of a block
        self.blocks = Cache[int, list[Rest]](3)

    def boxes(self, number: int, picture: Picture) -> Iterator[np.ndarray]:
        """Yields the places in which this frame shows an object at rest."""
        for block in range(number // self.reach - 1, number // self.reach + 2):
            for rest in self.blocks.get(block, partial(self.rests_in, block)):
                if rest.shows_object(number, picture):
                    yield rest.edges

    def rests_in(self, block: int) -> list[Rest]:
        places = list(self.places_in(range(block * self.reach, (block + 1) * self.reach)))
        looks = sorted((frame, index) for index, place in enumerate(places) for frame in (place.occupied, place.vacant))
        samples = {(frame, index): samples_in(self.picture_of(frame), places[index].edges) for frame, index in looks}
        rests = (
            rest_at(place, samples[place.occupied, index], samples[place.vacant, index], self.boxes_in(place.vacant))
            for index, place in enumerate(places)
        )
        return list(filter(None, rests))

    def boxes_in(self, frame: int) -> np.ndarray:
        boxes = self.tracks.of_frame(frame).edges
        return np.array([grown(box, PASSING_MARGIN, 2, self.tracks.stream.size) for box in boxes], int).reshape(-1, 4)

    def places_in(self, block: range) -> Iterator[Place]:
        for track, extent in self.tracks.extents.items():
            first, last = extent.first_frame, extent.last_frame
            ends = (first, 1, range(first - self.reach, first)), (last, -1, range(last + 1, last + 1 + self.reach))
            for frame, direction, beyond in ends:
                is_wanted = beyond.start < self.span.stop and self.span.start < beyond.stop
                if frame in block and is_wanted and (track, frame) not in self.spared:
                    yield from self.places_of(self.tracks.of_track(track)[::direction], direction, beyond)

    def places_of(self, boxes: Boxes, direction: int, beyond: range) -> Iterator[Place]:
        """Yields where an object may have rested, given its track's boxes from one end inward.

        That is under its first boxes or, if the tracker was late for a likely visitor, further along its way.
        """
        if not len(boxes):
            return
        stream = self.tracks.stream
        unseen = math.ceil(UNSEEN_SECONDS * self.rate)
        first_boxes = hull(boxes.edges[: 1 + round(FIRST_SECONDS * self.rate)])
        further = way_beyond(boxes.edges, unseen).clip(0, stream.size * 2)
        places = [(first_boxes, boxes.frame[0]), (further, boxes.frame[0] - direction * unseen)]
        for edges, occupied in places if boxes.track[0] in self.likely else places[:1]:
            elsewhere = boxes.frame[~overlap(boxes.edges, edges)]
            vacant = elsewhere[0] if len(elsewhere) else boxes.frame[-1] + direction * unseen
            frames = np.clip([occupied, vacant], 0, stream.frames - 1).tolist()
            if all(map(stream.reader.segment_at, frames)):
                yield Place(edges, frames[0], frames[1], beyond)
