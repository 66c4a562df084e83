"""Draws the map of what matters. This is the one place that tells a ball from leaves.

A ball is a small thing that comes alone. Leaves and snow come in swarms, and care for each would double the file.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.core.importance import NOTHING_KNOWN, Importance

LASTING_SECONDS = 2.0  # from which a track is an object; twice that in a swarm, of which some always last by chance
FEW_STRAYS = 2.0  # at a time, that all matter; or as many as there are lasting objects, whose tracks break too
LARGER_THAN_SWARM = 10  # times its usual area, from which a track is no part of it
SWARM_POWER = 4  # so that each of twice as many matters a sixteenth
FORESIGHT = 0.5  # seconds before an object is first seen, and after it is last seen, in which its place matters
SETTLING = 0.5  # seconds around the camera's motion, in which it does not count as still


class Glance(NamedTuple):
    """What the tracker saw in one view."""

    frame: int
    unrest: np.ndarray  # see Importance
    strays: int  # things that are not known to be objects
    has_moved: bool = False  # whether the camera has, since the view before


def are_lasting(boxes: Boxes, count: int, frames: float) -> np.ndarray:
    """Marks the boxes of the tracks that last so many frames, or that may go on beyond these frames."""
    _, own, lengths = np.unique(boxes.track, return_inverse=True, return_counts=True)
    at_ends = boxes.track[(boxes.frame == 0) | (boxes.frame == count - 1)]
    return (lengths[own] >= frames) | np.isin(boxes.track, at_ends)


def are_swarming(boxes: Boxes, count: int, rate: float) -> np.ndarray:
    """Marks the boxes of fleeting tracks, if there are many. The tracks of a crowd break too, but most of them last."""
    are_fleeting = ~are_lasting(boxes, count, LASTING_SECONDS * rate)
    if are_fleeting.sum() <= max(FEW_STRAYS * count, len(boxes) / 2):
        return np.zeros(len(boxes), bool)
    areas = boxes.sizes.prod(1)
    own = np.unique(boxes.track, return_inverse=True)[1]
    are_large = (np.bincount(own, areas) / np.bincount(own))[own] > LARGER_THAN_SWARM * np.median(areas[are_fleeting])
    return ~(are_large | are_lasting(boxes, count, 2 * LASTING_SECONDS * rate))


def straightened(boxes: Boxes) -> Boxes:
    """Returns boxes that hold those of one track, and whose edges move evenly. They cost two knots."""
    time = (boxes.frame - boxes.frame[0])[:, None] / max(np.ptp(boxes.frame), 1)
    line = boxes.edges[0] + time * (boxes.edges[-1] - boxes.edges[0])
    misses = boxes.edges - line
    return replace(boxes, edges=(line + np.append(misses[:, :2].min(0), misses[:, 2:].max(0))).round().astype(np.int64))


def with_cheap_swarm(boxes: Boxes, count: int, rate: float) -> Boxes:
    """Returns the boxes to store. Those of a swarm are kept, but not their every turn."""
    in_swarm = are_swarming(boxes, count, rate)
    return Boxes.joined([boxes[~in_swarm], *(straightened(own) for _, own in boxes[in_swarm].by_track())])


def importance_of(boxes: Boxes, glances: list[Glance], count: int, rate: float) -> list[Importance]:
    """Returns the map for each of so many frames, at `rate` frames a second."""
    lasting = boxes[are_lasting(boxes, count, LASTING_SECONDS * rate)]
    glances = [glance for glance in glances if glance.frame >= 0] or [Glance(0, NOTHING_KNOWN.unrest, 0)]
    objects = len(lasting) / count
    strays = float(np.mean([glance.strays for glance in glances])) + (len(boxes) - len(lasting)) / count
    stray_weight = (max(FEW_STRAYS, objects) / max(FEW_STRAYS, objects, strays)) ** SWARM_POWER
    watched = boxes[~are_swarming(boxes, count, rate)]
    nearest = np.searchsorted([glance.frame for glance in glances[:-1]], np.arange(count))
    moves = np.array([-math.inf, *(glance.frame for glance in glances if glance.has_moved), math.inf])
    are_still = np.abs(moves[:, None] - np.arange(count)).min(0) > SETTLING * rate
    return [
        Importance(own.edges, glances[at].unrest, stray_weight, is_still=is_still)
        for own, at, is_still in zip(watched.by_frame(count), nearest, are_still.tolist())
    ]


def foreseen(boxes: Boxes, size: tuple[int, int], rate: float) -> Boxes:
    """Adds boxes before each track's first and after its last, twice as wide and high: it is then out of step."""
    parts = [boxes]
    steps = np.arange(1, round(FORESIGHT * rate) + 1)
    for _, own in boxes.by_track():
        for end, frames in (own[:1], own.frame[0] - steps), (own[-1:], own.frame[-1] + steps):
            edges = (end.edges + np.hstack([-end.sizes, end.sizes]) // 2).clip(0, size * 2)
            parts.append(Boxes(frames, end.track.repeat(len(steps)), edges.repeat(len(steps), 0)))
    return Boxes.joined(parts)
