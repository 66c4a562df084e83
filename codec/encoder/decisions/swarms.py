"""Tells a swarm of falling leaves, snow or spray from the objects that people watch.

Its boxes are stored like any others. But a finer quantiser and patches for each of them would double the file.
"""

from fractions import Fraction

import numpy as np

FLEETING_SECONDS = 1.0
LASTING_SECONDS = 2.0  # from which a track within a swarm is an object all the same
SWARM_BOXES = 2.0  # of fleeting tracks in a frame, on average
SWARM_SHARE = 0.5  # of all boxes; the tracks of a crowd of people break too, but most of them last


def without_swarm(boxes: np.ndarray, frames: int, rate: Fraction) -> np.ndarray:
    """Returns the rows of a window's boxes that deserve care."""
    numbers, tracks = boxes[:, 0], boxes[:, 1]
    _, own, lengths = np.unique(tracks, return_inverse=True, return_counts=True)
    seconds = lengths[own] / float(rate)
    may_go_on = np.isin(tracks, tracks[(numbers == 0) | (numbers == frames - 1)])  # in another window
    fleeting = np.count_nonzero((seconds < FLEETING_SECONDS) & ~may_go_on)
    if fleeting <= max(SWARM_BOXES * frames, SWARM_SHARE * len(boxes)):
        return boxes
    return boxes[(seconds >= LASTING_SECONDS) | may_go_on]
