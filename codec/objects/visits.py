"""A file's visits: its tracks, joined and scored. tools/player/visits.js is its twin."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from obvc.bitstream.errors import OptionError
from obvc.bitstream.objects import TrackExtent
from obvc.bitstream.verdicts import CERTAIN, Verdict
from obvc.decoder.stored_tracks import StoredTracks

LISTED = 0.5  # the score from which a visit is listed
LIKELY = 0.15  # and from which it may be somebody, where a mistake would leave a person sharp
# A track without a score is likely a visitor if it lasts so long and its way is so large, or if the way is so wide.
VISIT_SECONDS = 1.0
VISIT_WAY = 0.012  # share of the frame's area
WIDE_WAY = 0.12
KINDS = {
    "vehicle": ("bicycle", "boat", "bus", "car", "motorbike", "motorcycle", "train", "truck", "van"),
    "animal": ("bear", "bird", "cat", "cow", "deer", "dog", "elephant", "fox", "giraffe", "horse", "sheep", "zebra"),
}


class Visit(NamedTuple):
    """The tracks of one object."""

    tracks: tuple[int, ...]  # in the order of their first frames
    score: float  # the best of theirs, from 0 to 1
    label: str | None  # of the best one that has any


def kind_of(label: str) -> str:
    """Returns a label's general name, such as vehicle for car."""
    name = label.casefold()
    return next((kind for kind, names in KINDS.items() if name in names), name)


def judged(extent: TrackExtent, size: tuple[int, int], rate: float) -> Verdict:
    """Scores a track by what the index says. Drops are gone at once, and ghosts stay in one place."""
    seconds = (extent.last_frame + 1 - extent.first_frame) / rate
    way = max((extent.right - extent.left) * (extent.bottom - extent.top), 0) / math.prod(size)
    odds = max(min(seconds / VISIT_SECONDS, way / VISIT_WAY), way / WIDE_WAY) ** 2
    return Verdict(math.floor(CERTAIN * odds / (1 + odds)))


def all_verdicts(tracks: StoredTracks) -> dict[int, Verdict]:
    """Returns one for every track, in the order of their first frames."""
    size, rate = tracks.stream.size, float(tracks.stream.header.rate)
    extents = sorted(tracks.extents.values(), key=lambda each: each.first_frame)
    return {each.track: tracks.verdicts.get(each.track) or judged(each, size, rate) for each in extents}


def visits_of(verdicts: Mapping[int, Verdict]) -> list[Visit]:
    """Joins the tracks that name each other, or the same third one. Their order stays."""
    parents: dict[int, int] = {}

    def root_of(track: int) -> int:
        while track in parents:
            parents[track] = parents.get(parents[track], parents[track])
            track = parents[track]
        return track

    for track, verdict in verdicts.items():
        if verdict.joins is not None and (own := root_of(track)) != (other := root_of(verdict.joins)):
            parents[own] = other
    groups: dict[int, list[int]] = {}
    for track in verdicts:
        groups.setdefault(root_of(track), []).append(track)
    visits = []
    for tracks in groups.values():
        ranked = sorted((verdicts[track] for track in tracks), key=lambda each: -each.score)
        label = next((each.label for each in ranked if each.label), None)
        visits.append(Visit(tuple(tracks), ranked[0].score / CERTAIN, label))
    return visits


def likely_tracks(tracks: StoredTracks) -> set[int]:
    """Returns those that may be somebody. That is any without a stored score."""
    visits = (visit for visit in visits_of(tracks.verdicts) if visit.score < LIKELY)
    return set(tracks.extents).difference(*(visit.tracks for visit in visits))


def tracks_with(tracks: StoredTracks, wanted: Iterable[int]) -> list[int]:
    """Returns these tracks with the other pieces of their visits, or refuses one that the file does not have."""
    wanted = set(wanted)
    for track in wanted.difference(tracks.extents):
        raise OptionError(f"{tracks.stream.name} has no track {track!r}; `obvc find` lists its tracks")
    visits = visits_of(all_verdicts(tracks))
    return [track for visit in visits if not wanted.isdisjoint(visit.tracks) for track in visit.tracks]
