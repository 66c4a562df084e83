"""Decides in which frames a track may stay sharp: only where it surely holds its first object, and no other."""

from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.core.picture import Picture
from obvc.decoder.segment_facts import named_runs, runs_of
from obvc.decoder.stored_tracks import StoredTracks
from obvc.objects.resting import samples_in
from obvc.objects.visits import all_verdicts, likely_tracks, visits_of

LEAST_HEIGHT = 0.5  # of the track's, for a box that it could be taken for
GLANCE_SECONDS = 0.5  # between two looks at its colours
COLOUR_WEIGHTS = np.array([0.5, 1.5, 1.5])  # of Y, U and V
OTHER_COLOURS = 35.0  # weighted grey levels from one look to the next
PLAIN_DIFFERENCE = 2.0  # times further from the colours of anyone whom it has met than from its own
NOISE = 3.0  # weighted grey levels


def colours_in(picture: Picture, edges: np.ndarray) -> np.ndarray:
    """Returns Y, U and V of the upper and the lower half of a box, from its middle, where the least ground shows."""
    inset = (edges[2:] - edges[:2]) // (4, 8)
    samples = samples_in(picture, edges + np.append(inset, -inset))
    middle = len(samples) // 2
    return np.array([np.median(half, (0, 1)) for half in (samples[: middle + 1], samples[middle:])])


def distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first - second).mean(0) @ COLOUR_WEIGHTS)


class Sparing:
    """Follows one track through its meetings with other visitors."""

    def __init__(
        self, tracks: StoredTracks, own: Boxes, others: Collection[int], picture_of: Callable[[int], Picture]
    ) -> None:
        self.tracks = tracks
        self.own = own
        self.picture_of = picture_of
        near = tracks.of_frames(range(own.frame[0], own.frame[-1] + 1))
        near = near[np.isin(near.track, list(others)) & np.isin(near.frame, own.frame)]
        ours = own[np.searchsorted(own.frame, near.frame)]
        touch = ((near.edges[:, :2] <= ours.edges[:, 2:]) & (ours.edges[:, :2] <= near.edges[:, 2:])).all(1)
        self.met = near[touch & (near.sizes[:, 1] >= LEAST_HEIGHT * ours.sizes[:, 1])]

    def box_at(self, frame: int) -> np.ndarray:
        return self.own.edges[np.searchsorted(self.own.frame, frame)]

    def is_at_border(self, edges: np.ndarray) -> np.ndarray:
        return np.append(edges[:2] <= 0, edges[2:] >= self.tracks.stream.size)

    def shared_spans(self) -> Iterator[range]:
        """Yields where it may hold two: after another track has ended in it, and before one has come out of it."""
        events = [(int(self.own.frame[0]), False)]  # each with whether someone joins, or else parts
        for track, met in self.met.by_track():
            extent = self.tracks.extents[track]
            for row, frame, joins in (0, extent.first_frame, False), (-1, extent.last_frame, True):
                is_at_door = (self.is_at_border(met.edges[row]) & ~self.is_at_border(self.box_at(met.frame[row]))).any()
                if met.frame[row] == frame and not is_at_door:
                    events.append((frame, joins))
        events.sort()
        company = np.cumsum([0, *(1 if joins else -1 for _, joins in events[1:])])
        frames = [*(frame for frame, _ in events), int(self.own.frame[-1]) + 1]
        for (start, stop), count in zip(pairwise(frames), company):
            if count > company.min():
                yield range(start, stop)

    def lone_runs(self) -> list[range]:
        are_lone = ~np.isin(self.own.frame, self.met.frame)
        for span in self.shared_spans():
            are_lone &= (self.own.frame < span.start) | (self.own.frame >= span.stop)
        return runs_of(self.own.frame[are_lone])

    def colours_met(self, frames: range) -> list[np.ndarray]:
        """Returns those of each visitor whom it meets in these frames, as they first touch."""
        firsts = sorted((int(met.frame[0]), met.edges[0].tolist()) for _, met in self.met.within(frames).by_track())
        return [colours_in(self.picture_of(frame), np.array(edges)) for frame, edges in firsts]

    def sure_frames(self, stop: int) -> set[int]:
        """Returns the frames before `stop`, and a few more, that lie between two looks at the first object alone."""
        step = max(round(GLANCE_SECONDS * self.tracks.stream.header.rate), 1)
        sure: set[int] = set()
        known = None  # its colours at the last look that was surely at the first object
        strangers: list[np.ndarray] = []  # the colours of those whom it has met since
        looked = 0
        for run in self.lone_runs():
            before = None  # the frame of the look before, if that was sure
            for frame in sorted({*run[::step], run[-1]}):
                if looked >= stop:
                    return sure
                strangers += self.colours_met(range(looked, frame))
                looked = frame
                colours = colours_in(self.picture_of(frame), self.box_at(frame))
                change = 0 if known is None else distance(colours, known)
                likeness = min((distance(colours, each) for each in strangers), default=np.inf)
                if known is None or (change < OTHER_COLOURS and PLAIN_DIFFERENCE * change + NOISE < likeness):
                    sure.update(range(frame if before is None else before, frame + 1))
                    known, strangers, before = colours, [], frame
                else:
                    before = None
        return sure


def spared_boxes(
    tracks: StoredTracks, spared: Collection[int], span: range, picture_of: Callable[[int], Picture]
) -> Boxes:
    """Returns the boxes of these tracks that may stay sharp, and tells the user of the others."""
    visits = visits_of(all_verdicts(tracks)) if spared else []
    parts = []
    for track in sorted(spared):
        (pieces,) = (set(each.tracks) for each in visits if track in each.tracks)
        if not len(own := tracks.of_track(track)):
            continue
        others = likely_tracks(tracks) - pieces - set(spared)
        sure = list(Sparing(tracks, own, others, picture_of).sure_frames(span.stop))
        parts.append(own[np.isin(own.frame, sure)])
        if doubtful := runs_of(np.setdiff1d(own.within(span).frame, sure)):
            tracks.stream.notify(
                f"track {track} is blurred in frames {named_runs(doubtful)}, where it may hold two or be someone else"
            )
        if rest := sorted(pieces.difference(spared)):
            tracks.stream.notify(
                f"the visit of track {track} also has {', '.join(map(str, rest))}; give each to --except if it is "
                "the same person"
            )
    return Boxes.joined(parts)
