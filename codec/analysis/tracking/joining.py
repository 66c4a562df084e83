"""Finds the tracks that are pieces of one visit, and gives each track its verdict."""

from collections.abc import Iterable

import numpy as np

from obvc.analysis.tracking.crossing import PART_HEIGHT
from obvc.analysis.tracking.geometry import gap_between
from obvc.analysis.tracking.matching import OTHER_COLOURS, colour_distance
from obvc.analysis.tracking.tracks import LONGEST_GAP, OpenTrack
from obvc.bitstream.verdicts import CERTAIN, Verdict

# Distances are shares of the taller track's height.
KIN_REACH = 0.15  # within which a new track may be a part of another
PARTED = 0.4  # beyond which they are two objects
PIECE_REACH = 0.4  # between the end of a track and the start of one that continues it
LONGEST_PAUSE = 10.0  # seconds between those two
LONGEST_DETOUR = 2.0  # seconds for which an object may go on behind something, or be outside the picture
LIKELY = 0.3  # the score from which a track may make a visit longer
WEATHER = 15  # percent; a lower score decides nothing
SHORT_LIVED = 0.5  # of the other's sightings


def reach_between(first: OpenTrack, second: OpenTrack) -> float:
    return gap_between(first.box, second.box) / max(first.sides[1], second.sides[1])


def find_kin(track: OpenTrack, others: Iterable[OpenTrack]) -> None:
    """Notes the candidates that a new one lies beside."""
    for other in others:
        if other is not track and other.id > 0 and reach_between(track, other) < KIN_REACH:
            track.kin.add(other)
            other.kin.add(track)


def part_kin(track: OpenTrack) -> None:
    """Forgets the kin that have gone their own way."""
    for other in [each for each in track.kin if each.blobs and reach_between(track, each) > PARTED]:
        track.kin.discard(other)
        other.kin.discard(track)
        for one, another in (track, other), (other, track):
            if one.joins == another.id:
                one.joins = None


def are_one_object(first: OpenTrack, second: OpenTrack, slack: float) -> bool:
    """Whether one of two kin is a part of the other. Two who walk together are alike in height, and both last."""
    lesser, better = sorted((first, second), key=lambda track: track.score)
    is_within = better.first_frame - slack <= lesser.first_frame and lesser.last_alive <= better.last_alive + slack
    heights, counts = (sorted(each) for each in zip(*((t.evidence.height, t.count) for t in (first, second))))
    are_unlike = heights[0] < PART_HEIGHT * heights[1] or counts[0] < SHORT_LIVED * counts[1]
    return are_unlike and (is_within or lesser.score >= LIKELY)


def cost_of_continuing(lost: OpenTrack, track: OpenTrack, rate: float) -> float:
    """Returns infinity if the track cannot be the lost one again."""
    pause = (track.first_frame - lost.last_alive) / rate
    has_left = min(*lost.box[:2], *(lost.size - lost.box[2:])) <= 1
    if not (-LONGEST_GAP / 2 < pause <= (LONGEST_DETOUR if has_left else LONGEST_PAUSE) and lost.id < track.id):
        return np.inf
    usual_velocity = (lost.box - lost.origin).reshape(2, 2).mean(0) / max(lost.evidence.seconds, LONGEST_GAP)
    places = (
        lost.box + np.tile(each, 2) * min(pause, LONGEST_DETOUR) for each in ((0, 0), lost.velocity, usual_velocity)
    )
    gap = min(gap_between(place, track.origin) for place in places) / max(lost.evidence.height, track.evidence.height)
    colours = colour_distance(lost.evidence.colours, track.evidence.colours)
    if gap > PIECE_REACH or colours > OTHER_COLOURS:
        return np.inf
    return gap + pause / LONGEST_DETOUR + colours / OTHER_COLOURS


def verdict_of(track: OpenTrack) -> Verdict:
    """Weather gets the score 0 and joins no other weather, so that a swarm shares one verdict and costs no bytes."""
    score = round(CERTAIN * track.score)
    if score >= WEATHER:
        return Verdict(score, track.joins)
    joins_weather = any(each.id == track.joins and CERTAIN * each.score < WEATHER for each in track.kin)
    return Verdict(0, None if joins_weather else track.joins)


class Joiner:
    """Remembers the tracks that were lost lately."""

    def __init__(self) -> None:
        self.lost: list[OpenTrack] = []  # that nothing has continued yet

    def verdicts(self, ended: list[OpenTrack], going: list[OpenTrack], frame: int, rate: float) -> dict[int, Verdict]:
        """Judges the candidates that have ended since the last call, and those that go on after this frame."""
        self.lost += [track for track in ended if track.score >= LIKELY]
        verdicts = {}
        for track in sorted(ended + going, key=lambda each: each.id):
            elders = sorted((each for each in track.kin if each.id < track.id), key=lambda each: -each.score)
            if elders and track.joins in (None, *(each.id for each in elders)):
                wholes = (each.id for each in elders if are_one_object(each, track, LONGEST_GAP * rate / 2))
                track.joins = next(wholes, None)
            if track.joins is None and track.score >= LIKELY:
                self.find_predecessor(track, rate)
            verdicts[track.id] = verdict_of(track)
        for track in ended:
            for other in track.kin:
                other.kin.discard(track)
        self.lost = [track for track in self.lost if frame - track.last_alive < 2 * LONGEST_PAUSE * rate]
        return verdicts

    def find_predecessor(self, track: OpenTrack, rate: float) -> None:
        costs = [cost_of_continuing(each, track, rate) if each.shot == track.shot else np.inf for each in self.lost]
        if np.isfinite(min(costs, default=np.inf)):
            track.joins = self.lost.pop(int(np.argmin(costs))).id
