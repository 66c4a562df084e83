"""Decides which blobs continue which tracks."""

import numpy as np

from obvc.analysis.tracking.blobs import Blob
from obvc.analysis.tracking.tracks import OpenTrack, around

REACH = 4.0  # pixels that boxes are grown by, so that small ones overlap
LEAST_OVERLAP = 0.05  # intersection over union
SENIORITY = 0.2  # is added to that for a known object
PART_INSIDE = 0.6  # share of a blob that lies in an object's expected box, if it is a part of it
PARTS_FILL = 0.5  # share of the box around them that an object's parts fill; else they have parted
LEAP = 3.0  # sides of its box that a new and fast thing may move between views


def areas(boxes: np.ndarray) -> np.ndarray:
    return np.maximum(boxes[..., 2:] - boxes[..., :2], 0).prod(-1)


def intersections(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the area that each of the first boxes shares with each of the second."""
    near = np.maximum(first[:, None, :2], second[:, :2])
    far = np.minimum(first[:, None, 2:], second[:, 2:])
    return np.maximum(far - near, 0).prod(-1)


def affinities(tracks: list[OpenTrack], expected: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Returns how well each blob continues each track; 0 if not at all."""
    margin = REACH * np.array([-1, -1, 1, 1])
    shared = intersections(expected + margin, found + margin)
    overlap = shared / np.maximum(areas(expected + margin)[:, None] + areas(found + margin) - shared, 1)
    is_known = np.array([[track.id is not None] for track in tracks])
    is_new = np.array([[track.count == 1] for track in tracks])
    sides = np.sqrt(areas(expected))[:, None]
    is_alike = np.abs(np.sqrt(areas(found)) - sides) < 0.3 * sides
    leaps = np.abs(expected[:, None] - found).max(-1) / (LEAP * sides + REACH)
    by_leap = is_new * is_alike * np.maximum(1 - leaps, 0) * LEAST_OVERLAP
    return np.where(overlap > LEAST_OVERLAP, overlap + SENIORITY * is_known, by_leap)


def match(tracks: list[OpenTrack], blobs: list[Blob]) -> tuple[dict[OpenTrack, list[Blob]], list[Blob]]:
    """Returns the blobs of each track that has any, and those that are left over."""
    if not (tracks and blobs):
        return {}, blobs
    expected = np.array([track.expected_box() for track in tracks])
    found = np.array([blob.box for blob in blobs])
    affinity = affinities(tracks, expected, found)
    parts: dict[int, list[int]] = {}
    while affinity.max() > 0:
        owner, index = divmod(int(affinity.argmax()), len(blobs))
        parts[owner] = [index]
        affinity[owner] = affinity[:, index] = 0
    inside = intersections(expected, found) / areas(found)
    inside[[owner not in parts or track.id is None for owner, track in enumerate(tracks)]] = 0
    left_over = []
    for index in sorted(set(range(len(blobs))) - {own[0] for own in parts.values()}):
        owner = int(inside[:, index].argmax())
        if inside[owner, index] >= PART_INSIDE and belong_together(found[[*parts[owner], index]]):
            parts[owner].append(index)
        else:
            left_over.append(blobs[index])
    return {tracks[owner]: [blobs[index] for index in sorted(own)] for owner, own in parts.items()}, left_over


def belong_together(boxes: np.ndarray) -> bool:
    return bool(areas(boxes).sum() >= PARTS_FILL * areas(around(list(boxes))))
