"""Keeps tracks apart while their objects share a blob."""

import cv2
import numpy as np

from obvc.analysis.tracking.blobs import Blob, shapes_in
from obvc.analysis.tracking.geometry import OUTWARD, areas, around
from obvc.analysis.tracking.tracks import OpenTrack
from obvc.analysis.tracking.views import View

FEWEST_SIGHTINGS = 4  # of a track that keeps its identity in a crossing
PART_HEIGHT = 0.7  # share of a blob's height; kin that are lower are parts of one object
TEMPLATE_SIDE = 20  # samples along the longer side, about
SEARCH_REACH = 0.4  # of a box's shorter side
STRAY_COST = 300.0  # squared grey levels for the whole reach, so that a hidden object keeps its course
SNAP_REACH = 0.5  # of a box's side
LEAST_SUPPORT = 0.4  # share of an object's area that must differ from the background where it is placed
SPILL = 0.15  # of a box's side; what lies that near to it is its own
CHANNEL_WEIGHTS = np.array([1, 2, 2], np.float32)


def distinct(tracks: list[OpenTrack], blob: Blob) -> list[OpenTrack]:
    """Returns those of the tracks in one blob that are objects of their own, the oldest first."""
    kept: list[OpenTrack] = []
    for track in sorted(tracks, key=lambda each: (each.id == 0, -each.evidence.count)):
        kin = [each for each in kept if each in track.kin]
        is_part = any(min(each.sides[1], track.sides[1]) < PART_HEIGHT * len(blob.mask) for each in kin)
        is_known = track.id > 0 and track.evidence.count >= FEWEST_SIGHTINGS and not track.is_scenery
        if is_known and not is_part:
            kept.append(track)
    return kept


def located(track: OpenTrack, view: View, bounds: np.ndarray) -> np.ndarray:
    """Returns the box near the expected one in which the view looks most like the track did alone."""
    look = track.look
    expected = track.expected_box()
    sides = np.array(look.mask.shape[::-1])
    step = max(sides.max() // TEMPLATE_SIDE, 1)
    reach = int(max(SEARCH_REACH * sides.min() // step, 2)) * step
    corner = ((expected[:2] + expected[2:] - sides) / 2).round().astype(int)
    columns, rows = (
        np.arange(near - reach, near + side + reach, step).clip(0, most - 1)
        for near, side, most in zip(corner, sides, track.size)
    )
    area = view.image[rows][:, columns] * CHANNEL_WEIGHTS
    mask = look.mask[::step, ::step]
    errors = cv2.matchTemplate(area, look.pixels[::step, ::step] * CHANNEL_WEIGHTS, cv2.TM_SQDIFF, mask=mask)
    offsets = np.arange(-reach, reach + 1, step)
    costs = errors / max(cv2.countNonZero(mask), 1) + STRAY_COST * (offsets**2 + offsets[:, None] ** 2) / reach**2
    row, column = divmod(int(costs.argmin()), len(offsets))
    middle = corner + sides / 2 + offsets[[column, row]]
    half = np.minimum(track.sides, bounds[2:] - bounds[:2]) / 2
    middle = middle.clip(bounds[:2] + half, bounds[2:] - half)
    return np.concatenate([middle - half, middle + half])


def snap(boxes: np.ndarray, bounds: np.ndarray) -> None:
    """Moves the outermost box on each side to the edge of the blobs, if that is near."""
    for edge, sign in enumerate(OUTWARD):
        box = boxes[np.argmax(sign * boxes[:, edge])]
        axis = edge % 2
        if abs(shift := bounds[edge] - box[edge]) < SNAP_REACH * (box[axis + 2] - box[axis]):
            box[edge if axis else slice(0, 4, 2)] += shift


def window_of(box: np.ndarray, bounds: np.ndarray) -> tuple[slice, slice]:
    left, top, right, bottom = (box - np.tile(bounds[:2], 2)).round().clip(0).astype(int).tolist()
    return np.s_[top:bottom, left:right]


def covering(boxes: np.ndarray, mask: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Stretches the nearest box over each part of the mask that lies in none, so that no stranger is left out."""
    rest = mask.copy()
    for box in boxes:
        rest[window_of(box + SPILL * OUTWARD * np.tile(box[2:] - box[:2], 2), bounds)] = 0
    covers = boxes.copy()
    for part, _ in shapes_in(cv2.morphologyEx(rest, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)), (bounds[0], bounds[1])):
        nearest = np.argmin([areas(around([box, part])) - areas(box) for box in covers])
        covers[nearest] = around([covers[nearest], part])
    return covers


def follow_through(tracks: list[OpenTrack], view: View, blobs: list[Blob]) -> bool:
    """Gives each track its own box within the blobs. Returns False, and moves none, if they do not need two."""
    bounds = around([blob.box for blob in blobs])
    mask = np.zeros(view.image.shape[:2], np.uint8)
    for blob in blobs:
        blob.paint(mask)
    mask = mask[bounds[1] : bounds[3], bounds[0] : bounds[2]]
    boxes = np.array([located(track, view, bounds) for track in tracks])
    support = [np.count_nonzero(mask[window_of(box, bounds)]) / each.look.area for each, box in zip(tracks, boxes)]
    present = np.flatnonzero(np.array(support) > LEAST_SUPPORT)
    if len(present) < 2:
        return False
    boxes = boxes[present]
    snap(boxes, bounds)
    for index, box, cover in zip(present, boxes, covering(boxes, mask, bounds)):
        tracks[index].move(view, blobs, box, cover)
    return True
