"""Decides which blobs continue which tracks."""

from typing import NamedTuple

import numpy as np

from obvc.analysis.tracking.blobs import Blob
from obvc.analysis.tracking.geometry import OUTWARD, areas, around, intersections, overlaps
from obvc.analysis.tracking.tracks import OpenTrack

REACH = 4.0  # pixels that boxes are grown by, so that small ones overlap
LEAST_OVERLAP = 0.05  # intersection over union
SENIORITY = 0.2  # is added to that for a candidate
OTHER_COLOURS = 30.0  # grey levels of difference that halve a candidate's claim
COLOUR_WEIGHTS = np.array([0.5, 1.5, 1.5])
PART_INSIDE = 0.6  # share of a blob that lies in an object's expected box, if it is a part of it
PARTS_FILL = 0.5  # share of the box around them that an object's parts fill; else they have parted
LEAP = 3.0  # sides of its box that a new and fast thing may move between views
LEAST_REMAINDER = 0.12  # share of a track's box; a smaller blob is something that it has left behind
MEMBER_INSIDE = 0.5  # share of a track's expected box that lies in another's blob, if the two have met


class Matches(NamedTuple):
    """The blobs of each track that has any, the tracks that have met each of those, and the blobs that are new."""

    parts: dict[OpenTrack, list[Blob]]
    met: dict[OpenTrack, list[OpenTrack]]
    left_over: list[Blob]
    fits: dict[OpenTrack, float]  # the overlap of each track's blob with its expected box


def colour_distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first - second).mean(0) @ COLOUR_WEIGHTS)


def affinities(tracks: list[OpenTrack], blobs: list[Blob], expected: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Returns how well each blob continues each track; 0 if not at all."""
    overlap = overlaps(expected + REACH * OUTWARD, found + REACH * OUTWARD)
    is_known = np.array([[track.id > 0] for track in tracks])
    is_new = np.array([[track.count == 1] for track in tracks])
    sides = np.sqrt(areas(expected))[:, None]
    is_alike = np.abs(np.sqrt(areas(found)) - sides) < 0.3 * sides
    leaps = np.abs(expected[:, None] - found).max(-1) / (LEAP * sides + REACH)
    by_leap = is_new * is_alike * np.maximum(1 - leaps, 0) * LEAST_OVERLAP
    affinity = np.where(overlap > LEAST_OVERLAP, overlap + SENIORITY * is_known, by_leap)
    for row, column in np.argwhere(is_known & (overlap > LEAST_OVERLAP)).tolist():
        track, blob = tracks[row], blobs[column]
        if blob.mask.size < LEAST_REMAINDER * track.sides.prod():
            affinity[row, column] = 0
        else:
            difference = colour_distance(track.evidence.colours, blob.colours)
            affinity[row, column] /= 1 + (difference / OTHER_COLOURS) ** 2
    return affinity


def match(tracks: list[OpenTrack], blobs: list[Blob]) -> Matches:
    if not (tracks and blobs):
        return Matches({}, {}, blobs, {})
    expected = np.array([track.expected_box() for track in tracks])
    found = np.array([blob.box for blob in blobs])
    affinity = affinities(tracks, blobs, expected, found)
    parts: dict[int, list[int]] = {}
    while affinity.max() > 0:
        owner, index = divmod(int(affinity.argmax()), len(blobs))
        parts[owner] = [index]
        affinity[owner] = affinity[:, index] = 0
    shared = intersections(expected, found)
    fits = overlaps(expected, found)
    inside = shared / areas(found)
    inside[[owner not in parts or track.id == 0 for owner, track in enumerate(tracks)]] = 0
    owners = {own[0]: owner for owner, own in parts.items()}
    left_over = []
    for index in sorted(set(range(len(blobs))) - set(owners)):
        owner = int(inside[:, index].argmax())
        if inside[owner, index] >= PART_INSIDE and belong_together(found[[*parts[owner], index]]):
            parts[owner].append(index)
        else:
            left_over.append(blobs[index])
    met: dict[OpenTrack, list[OpenTrack]] = {}
    for row, track in enumerate(tracks):
        index = int(shared[row].argmax())
        is_inside = shared[row, index] >= MEMBER_INSIDE * areas(expected[row])
        if track.id > 0 and row not in parts and index in owners and is_inside:
            met.setdefault(tracks[owners[index]], []).append(track)
    return Matches(
        {tracks[owner]: [blobs[index] for index in sorted(own)] for owner, own in parts.items()},
        met,
        left_over,
        {tracks[owner]: float(fits[owner, own[0]]) for owner, own in parts.items()},
    )


def belong_together(boxes: np.ndarray) -> bool:
    return bool(areas(boxes).sum() >= PARTS_FILL * areas(around(list(boxes))))
