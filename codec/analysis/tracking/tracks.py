"""One thing's blobs over time, and whether they make it a candidate."""

import math

import numpy as np

from obvc.analysis.motion.homography import transform
from obvc.analysis.tracking.blobs import SAME_PATTERN, Blob
from obvc.analysis.tracking.geometry import around, shift_between
from obvc.analysis.tracking.scoring import Evidence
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
MASSIVE_AREA = 0.002  # share of the view
RESTLESS_REST, FAINT_REST = 0.3, 2.0  # seconds
CLEAR_OUTLINE = 0.1
GHOST_OUTLINE = -0.05
FADED = 0.45  # share of its usual surprise, below which only its shadow or its trace is left
LIVELY = 0.15  # activity
LONGEST_REST = 180.0  # seconds, after which a thing is part of the scene
GHOST_SECONDS = 0.5  # at rest, before a thing without an outline is taken for a ghost
LONGEST_GAP = 1.0  # seconds for which an object may be unseen
LONGEST_DOUBT = 0.2  # likewise, before it is a candidate
CAPTION_MARGIN = 0.2  # of the view's height, at the top and the bottom, where cameras write the time
LINE_HEIGHT = 0.1  # of the view's height, at most
LEGIBLE = 16  # pixels that a line may have in any view
LETTER_CONTRAST = 60  # grey levels
LETTER_TRAVEL = 3  # heights; digits that change in turn seem to travel less


def fits_caption(top: float, bottom: float, height: int) -> bool:
    """Whether some rows of a picture are as few as a line of text, and near its top or its bottom."""
    is_low = bottom - top <= max(LINE_HEIGHT * height, LEGIBLE)
    return is_low and min(bottom, height - top) <= CAPTION_MARGIN * height


class OpenTrack:
    """A track while it is being followed. Boxes are in the pixels of the views."""

    def __init__(self, view: View, blob: Blob, shot: int) -> None:
        self.shot = shot
        self.first_frame = view.frame
        self.size = view.image.shape[1::-1]  # of the views
        self.id = 0  # until it is a candidate
        self.blobs = [blob]  # in the last view
        self.look = blob  # when it was last seen alone
        self.box = blob.core.astype(float)  # where it was last seen, moved with the camera since
        self.origin = self.box  # likewise, where it was first seen
        self.resting_place = self.box
        self.sides = self.box[2:] - self.box[:2]  # running means, as are the next three
        self.velocity = np.zeros(2)  # pixels a second
        self.surprise = blob.surprise
        self.outline = blob.outline
        self.sightings = [(view.frame, view.in_frame(blob.core))]  # that are not handed out yet, after the last that is
        self.last_alive = view.frame  # of the last sighting that was more than its shadow or its ghost
        self.count = 1
        self.age = self.unseen = self.rested = self.lifeless = 0.0  # seconds
        self.unrest = 0.0  # of the background around it
        self.evidence = Evidence(self.size, blob)
        self.kin: set[OpenTrack] = set()  # that began as its neighbours and have stayed so; they may be one object
        self.joins: int | None = None  # the id of another piece of its visit
        self.score = 0.0  # when it was last judged

    def move_with_camera(self, to_view: np.ndarray) -> None:
        corners = np.concatenate([self.box, self.origin, self.resting_place]).reshape(-1, 2)
        self.box, self.origin, self.resting_place = transform(to_view, corners).reshape(3, 4)

    def wait(self, seconds: float) -> None:
        self.blobs = []
        self.age += seconds
        self.unseen += seconds
        self.rested += seconds
        self.lifeless += seconds

    def expected_box(self) -> np.ndarray:
        return (self.box.reshape(2, 2) + self.velocity * self.unseen).ravel()

    def see(self, view: View, blobs: list[Blob], unrest: float) -> None:
        """Takes the blobs, the largest first, as its parts in this view."""
        self.unrest = unrest
        self.look = blobs[0]
        box = around([blob.core for blob in blobs])
        weight = 1 / min(self.count + 1, 6)
        self.surprise += weight * (self.look.surprise - self.surprise)
        self.outline += weight * (self.look.outline - self.outline)
        self.sides = self.sides + max(weight, 0.3) * (box[2:] - box[:2] - self.sides)
        if self.id > 0:
            self.evidence.add_colours(self.look)
        self.move(view, blobs, box, box)

    def move(self, view: View, blobs: list[Blob], box: np.ndarray, cover: np.ndarray) -> None:
        """Goes to a box. `cover` is the box to store, which is larger if it must also hold strangers."""
        step = shift_between(self.box, box, self.size)
        self.evidence.way += math.hypot(*step)
        self.velocity += (step / self.unseen - self.velocity) / min(self.count, 4)
        self.count += 1
        self.blobs, self.box, self.unseen = blobs, box.astype(float), 0.0
        self.sightings.append((view.frame, view.in_frame(cover)))
        if np.abs(box - self.resting_place).max() > max(self.side / 2, LEAST_TRAVEL):
            self.resting_place, self.rested = self.box, 0.0

    def review(self, view: View, is_alone: bool) -> None:
        """Notes whether the latest sighting shows the thing itself, and how far that has come."""
        is_remnant = self.look.outline <= GHOST_OUTLINE or self.look.surprise < FADED * self.evidence.usual_surprise
        stirs = self.evidence.activity > LIVELY and self.look.pattern < SAME_PATTERN
        if stirs or not (is_alone and is_remnant):
            self.last_alive = view.frame
            self.lifeless = 0.0
            self.evidence.seconds = self.age
            across, self.evidence.fall = shift_between(self.origin, self.box, self.size).tolist()
            self.evidence.travel = max(self.evidence.travel, math.hypot(across, self.evidence.fall))

    @property
    def side(self) -> float:
        """The shorter side of its box."""
        return min(self.box[2] - self.box[0], self.box[3] - self.box[1])

    @property
    def travel(self) -> float:
        return math.hypot(*shift_between(self.origin, self.box, self.size))

    @property
    def is_convincing(self) -> bool:
        """Whether it has gone somewhere, or has stood out for a while. Leaves and water do neither."""
        if self.surprise < LEAST_SURPRISE + UNREST_SURPRISE * self.unrest or self.is_lettering or self.lifeless:
            return False
        if self.count < LEAST_SIGHTINGS:
            return self.is_striking
        needed = max(self.side / 2, LEAST_TRAVEL) + UNREST_TRAVEL * self.unrest
        if self.travel > needed * (1 if self.outline > GHOST_OUTLINE else 3):
            return True
        return self.age >= STANDING_SECONDS and self.is_promising

    @property
    def is_promising(self) -> bool:
        """Whether it stands out, and looks real."""
        return self.surprise > STANDING_SURPRISE and self.looks_real and not self.is_lettering

    @property
    def is_striking(self) -> bool:
        """Whether it is so large and plain to see that one sighting is enough."""
        return self.is_massive and self.outline > CLEAR_OUTLINE and self.is_promising

    @property
    def is_massive(self) -> bool:
        return self.look.area > MASSIVE_AREA * math.prod(self.size) and self.surprise > STRIKING_SURPRISE

    @property
    def looks_real(self) -> bool:
        """Whether it has an outline of its own in a calm place. Before a busy background, motion within tells too."""
        stirs = self.is_massive and self.evidence.activity > LIVELY and self.look.pattern < SAME_PATTERN / 2
        return (self.outline > CLEAR_OUTLINE or stirs) and self.unrest < CALM

    @property
    def is_lettering(self) -> bool:
        """Whether it may be digits of a burned-in clock: a low line of strong contrast, which stays near an edge."""
        top, bottom = min(self.box[1], self.origin[1]), max(self.box[3], self.origin[3])
        if not fits_caption(top, bottom, self.size[1]):
            return False
        evidence = self.evidence
        changes_in_steps = evidence.contrast > LETTER_CONTRAST and 2 * evidence.frozen >= evidence.count - 2
        return changes_in_steps and self.travel < LETTER_TRAVEL * (bottom - top)

    @property
    def is_kept_apart(self) -> bool:
        """Whether the background must not learn it. At rest it has to stand out, the more in a restless place."""
        if self.id == 0:
            return self.looks_real
        if self.unrest < CALM:
            return self.rested < FAINT_REST or self.surprise > STANDING_SURPRISE
        return self.rested < RESTLESS_REST or self.surprise > STRIKING_SURPRISE

    @property
    def is_stray(self) -> bool:
        """Whether it is seen, looks like a thing and has just come to its place, but is no candidate."""
        return bool(self.blobs) and self.id == 0 and self.outline > 0 and self.rested < RESTLESS_REST

    @property
    def is_scenery(self) -> bool:
        """Whether it is the ghost of something that has left, a change of light, a clock, or at rest for very long."""
        if self.rested > GHOST_SECONDS and (self.outline < GHOST_OUTLINE or (self.id == 0 and self.is_lettering)):
            return True
        return self.rested > LONGEST_REST

    @property
    def is_lost(self) -> bool:
        return self.unseen > LONGEST_DOUBT if self.id == 0 else self.lifeless > LONGEST_GAP

    def boxes_from(self, start: int) -> Boxes:
        """Returns its box in each frame from `start` to its last sign of life, with the gaps filled."""
        known = [frame for frame, _ in self.sightings]
        boxes = np.array([box for _, box in self.sightings])
        frames = np.arange(max(known[0], start), self.last_alive + 1)
        edges = np.column_stack([np.interp(frames, known, edge) for edge in boxes.T])
        return Boxes(frames, np.full(len(frames), self.id), edges)

    def forget(self) -> None:
        """Drops the sightings that have been handed out, but for the last, from which a gap may be filled."""
        self.sightings = [each for each in self.sightings if each[0] >= self.last_alive]
