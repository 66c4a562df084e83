"""One thing's blobs over time, and whether they make it an object."""

import math

import numpy as np

from obvc.analysis.motion.homography import transform
from obvc.analysis.tracking.blobs import Blob
from obvc.analysis.tracking.views import View
from obvc.bitstream.boxes import Boxes

LEAST_SIGHTINGS = 3
LEAST_TRAVEL = 4.0  # pixels
UNREST_TRAVEL = 2.5  # more pixels for each grey level of unrest
CALM = 7.0  # grey levels of unrest
LEAST_SURPRISE = 1.1
UNREST_SURPRISE = 0.03  # more for each grey level of unrest
STANDING_SECONDS = 0.4
STANDING_SURPRISE = 1.5
STRIKING_SURPRISE = 1.8
RESTLESS_REST, FAINT_REST = 0.3, 2.0  # seconds
CLEAR_OUTLINE = 0.2
GHOST_OUTLINE = -0.05
LONGEST_REST = 180.0  # seconds, after which a thing is part of the scene
GHOST_SECONDS = 0.5  # at rest, before a thing without an outline is taken for a ghost
LONGEST_GAP = 1.0  # seconds for which an object may be unseen
LONGEST_DOUBT = 0.2  # likewise, before it is known to be one


def around(boxes: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.min(boxes, 0)[:2], np.max(boxes, 0)[2:]])


def shift_between(before: np.ndarray, after: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Returns how far both of a box's opposite edges have moved. A box that only grows has not moved.

    An edge that lay on the view's border tells nothing, so there the other counts alone.
    """
    moves = (after - before).tolist()
    shift = []
    for axis in 0, 1:
        near = moves[axis + 2 if before[axis] <= 0 else axis]
        far = moves[axis if before[axis + 2] >= size[axis] else axis + 2]
        shift.append(min(near, far, key=abs) if near * far > 0 else 0.0)
    return np.array(shift)


class OpenTrack:
    """A track while it is being followed. Boxes are in the pixels of the views."""

    def __init__(self, view: View, blob: Blob) -> None:
        self.size = view.image.shape[1::-1]  # of the views
        self.id: int | None = None  # until it is known to be an object
        self.blobs = [blob]  # in the last view
        self.box = blob.box.astype(float)  # where it was last seen, moved with the camera since
        self.origin = self.box  # likewise, where it was first seen
        self.resting_place = self.box
        self.velocity = np.zeros(2)  # pixels a second
        self.sightings = [(view.frame, view.in_frame(blob.box))]  # that are not handed out yet, after the last that is
        self.count = 1
        self.age = self.unseen = self.rested = 0.0  # seconds
        self.surprise, self.outline = blob.surprise, blob.outline  # running means
        self.unrest = 0.0  # of the background around it

    def move_with_camera(self, to_view: np.ndarray) -> None:
        corners = np.concatenate([self.box, self.origin, self.resting_place]).reshape(-1, 2)
        self.box, self.origin, self.resting_place = transform(to_view, corners).reshape(3, 4)

    def wait(self, seconds: float) -> None:
        self.blobs = []
        self.age += seconds
        self.unseen += seconds
        self.rested += seconds

    def expected_box(self) -> np.ndarray:
        return (self.box.reshape(2, 2) + self.velocity * self.unseen).ravel()

    def see(self, view: View, blobs: list[Blob], unrest: float) -> None:
        """Takes the blobs, the largest first, as its parts in this view."""
        self.unrest = unrest
        box = around([blob.box for blob in blobs]) if len(blobs) > 1 else blobs[0].box
        self.velocity += (shift_between(self.box, box, self.size) / self.unseen - self.velocity) / min(self.count, 3)
        self.count += 1
        self.surprise += (blobs[0].surprise - self.surprise) / min(self.count, 6)
        self.outline += (blobs[0].outline - self.outline) / min(self.count, 6)
        self.blobs, self.box, self.unseen = blobs, box.astype(float), 0.0
        self.sightings.append((view.frame, view.in_frame(box)))
        if np.abs(box - self.resting_place).max() > max(self.side / 2, LEAST_TRAVEL):
            self.resting_place, self.rested = self.box, 0.0

    @property
    def side(self) -> float:
        """The shorter side of its box."""
        return min(self.box[2] - self.box[0], self.box[3] - self.box[1])

    @property
    def is_convincing(self) -> bool:
        """Whether it has gone somewhere, or has stood out for a while. Leaves and water do neither."""
        if self.count < LEAST_SIGHTINGS or self.surprise < LEAST_SURPRISE + UNREST_SURPRISE * self.unrest:
            return False
        travel = math.hypot(*shift_between(self.origin, self.box, self.size))
        needed = max(self.side / 2, LEAST_TRAVEL) + UNREST_TRAVEL * self.unrest
        if travel > needed * (1 if self.outline > GHOST_OUTLINE else 3):
            return True
        return self.age >= STANDING_SECONDS and self.surprise > STANDING_SURPRISE and self.is_suspect

    @property
    def is_suspect(self) -> bool:
        """Whether it has an outline of its own, in a calm place."""
        return self.outline > CLEAR_OUTLINE and self.unrest < CALM

    @property
    def is_kept_apart(self) -> bool:
        """Whether the background must not learn it. At rest it has to stand out, the more in a restless place."""
        if self.id is None:
            return self.is_suspect
        if self.unrest < CALM:
            return self.rested < FAINT_REST or self.surprise > STANDING_SURPRISE
        return self.rested < RESTLESS_REST or self.surprise > STRIKING_SURPRISE

    @property
    def is_stray(self) -> bool:
        """Whether it is seen, looks like a thing and has just come to its place, but is not known to be an object."""
        return bool(self.blobs) and self.id is None and self.outline > 0 and self.rested < RESTLESS_REST

    @property
    def is_scenery(self) -> bool:
        """Whether it is the ghost of something that has left, a change of light, or at rest for very long."""
        return self.rested > LONGEST_REST or (self.outline < GHOST_OUTLINE and self.rested > GHOST_SECONDS)

    @property
    def is_lost(self) -> bool:
        return self.unseen > (LONGEST_DOUBT if self.id is None else LONGEST_GAP)

    def boxes_from(self, start: int) -> Boxes:
        """Returns its box in each frame from `start` to its last sighting, with the gaps filled."""
        known = [frame for frame, _ in self.sightings]
        boxes = np.array([box for _, box in self.sightings])
        frames = np.arange(max(known[0], start), known[-1] + 1)
        edges = np.column_stack([np.interp(frames, known, edge) for edge in boxes.T])
        return Boxes(frames, np.full(len(frames), self.id), edges)

    def forget(self) -> None:
        """Drops the sightings that have been handed out, but for the last, from which a gap may be filled."""
        self.sightings = self.sightings[-1:]
