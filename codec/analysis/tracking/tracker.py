"""Finds the boxes of the objects in one window after another."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.tracking.background import Background
from obvc.analysis.tracking.blobs import SQUARE, Blob, find_blobs
from obvc.analysis.tracking.crossing import distinct, follow_through
from obvc.analysis.tracking.hiding import visible_boxes, visible_mask
from obvc.analysis.tracking.joining import Joiner, find_kin, part_kin
from obvc.analysis.tracking.matching import match
from obvc.analysis.tracking.scoring import fitted_network
from obvc.analysis.tracking.tracks import LONGEST_GAP, OpenTrack
from obvc.analysis.tracking.views import LIVE_VIEW_RATE, View, Viewer, view_size
from obvc.analysis.tracking.weighing import Glance, foreseen, importance_of, with_cheap_swarm
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.verdicts import CERTAIN, GIVEN, Verdict
from obvc.core.frames import Frames
from obvc.core.importance import Importance, Shapes
from obvc.core.zones import Edges

LOOK_AHEAD = 100  # views, from which a shot's first background is taken
SMALLEST_SIDE = 16  # pixels of a view; a smaller one has no objects
MOST_TRACKS = 128  # at once
UNREST_HALVINGS = 2  # from a view to the grid of its unrest


class Tracker:
    """Keeps the background and the tracks from window to window. Show it every frame, in order."""

    def __init__(
        self, is_live: bool = False, hidden: Sequence[Edges] = (), carried: Mapping[int, Verdict] | None = None
    ) -> None:
        """`carried` has the verdicts of the given boxes, if those come from an earlier encode and not from a user."""
        self.carried = carried
        self.viewer = Viewer(LIVE_VIEW_RATE, follows_all=False) if is_live else Viewer()
        self.hidden = hidden
        self.visible: np.ndarray | None = None  # in the views, if anything is hidden
        self.background: Background | None = None
        self.waiting = deque[View]()  # at the start of a shot, for those that its first background is taken from
        self.tracks: list[OpenTrack] = []
        self.ended: list[OpenTrack] = []  # since boxes were last taken
        self.glances: list[Glance] = []  # likewise
        self.given: list[Boxes] | None = None  # likewise
        self.masks: list[bytes] = []  # likewise
        self.objects = 0  # so far; ids count from 1
        self.shots = 0
        self.joiner = Joiner()
        self.network = fitted_network()
        self.size = 0, 0  # of the frames
        self.rate = 1.0  # frames a second, lately
        self.watched = self.taken = 0  # frames so far, and those whose boxes have been taken
        self.end_moment = 0.0  # of the frames so far

    def watch(
        self, frames: Frames, moment: float, seconds: float, given: Sequence[tuple[Boxes | None, bytes]] = ()
    ) -> None:
        """Follows the objects through the next frames, which start at that second and last so long.

        `given` has each frame's boxes and coded mask from the user. Once there are any, they replace the tracker's own.
        """
        for frame, (boxes, mask) in enumerate(given, self.watched):
            self.masks.append(mask)
            if boxes is not None:
                self.given = self.given or []
                self.given.append(boxes.shifted(frame))
        if abs(moment - self.end_moment) > LONGEST_GAP:  # a gap in the recording ends all tracks
            self.catch_up()
            self.background = None
        self.end_moment = moment + seconds
        self.size = frames.size
        self.rate = len(frames) / max(seconds, 1e-3)
        size = view_size(frames.size)
        if min(size) >= SMALLEST_SIDE:
            if self.hidden:
                self.visible = visible_mask(self.hidden, frames.size, size)
            views = self.viewer.views(frames.at_depth(8), self.watched, self.rate)
            for view in views:
                self.waiting.append(view)
                while self.waiting and (len(self.waiting) > LOOK_AHEAD or not self.starts_shot(self.waiting[0])):
                    self.search(self.waiting.popleft(), self.waiting)
        else:
            self.viewer.steps += [IDENTITY] * len(frames)
        self.watched += len(frames)

    @property
    def can_judge(self) -> bool:
        return self.given is not None or min(view_size(self.size)) >= SMALLEST_SIDE

    def catch_up(self) -> None:
        """Searches the views that wait, though their shot's first background then comes from fewer."""
        while self.waiting:
            self.search(self.waiting.popleft(), self.waiting)

    def starts_shot(self, view: View) -> bool:
        return view.step is None or self.background is None

    def candidates(self) -> list[OpenTrack]:
        """Returns those that have been followed since boxes were last taken."""
        return sorted((track for track in self.ended + self.tracks if track.id), key=lambda track: track.id)

    def scores(self) -> Iterable[tuple[OpenTrack, float]]:
        """Returns each candidate with its score so far."""
        candidates = self.candidates()
        features = np.array([track.evidence.features() for track in candidates])
        return zip(candidates, self.network.scores(features).tolist()) if candidates else ()

    def latest_boxes(self, count: int) -> Boxes:
        """Returns the boxes of the last so many frames, counted from the first of those."""
        start = self.watched - count
        if self.given is not None:
            boxes = Boxes.joined(self.given).within(range(start, self.watched)).shifted(-start)
            return visible_boxes(boxes, self.size, self.hidden)
        boxes = Boxes.joined(track.boxes_from(start) for track in self.candidates()).shifted(-start)
        edges = boxes.edges * np.tile(np.divide(self.size, view_size(self.size)), 2)
        return visible_boxes(replace(boxes, edges=edges.round().astype(np.int64)), self.size, self.hidden)

    def importance(self, count: int) -> list[Importance]:
        """Returns the map of what matters in each of the last so many frames."""
        start = self.watched - count
        glances = [glance._replace(frame=glance.frame - start) for glance in self.glances]
        boxes = self.latest_boxes(count)
        maps = importance_of(boxes, glances, count, self.rate)
        if self.given is None or self.carried is not None:
            return maps
        shapes = (Shapes(self.size, own.edges, mask) for own, mask in zip(boxes.by_frame(count), self.masks[-count:]))
        return [replace(each, boxes=given.boxes, given=given) for each, given in zip(maps, shapes)]

    def visitors_first(self, count: int, least_score: float) -> list[Importance]:
        """Returns maps whose boxes are those of the tracks with such a score, from a little before they are seen.

        Frames that still wait for the first background of their shot are not known to be still.
        """
        boxes = self.latest_boxes(count)
        if self.given is None:
            doubtful = [track.id for track, score in self.scores() if score < least_score]
        else:
            doubtful = [track for track, each in (self.carried or {}).items() if each.score < least_score * CERTAIN]
        boxes = foreseen(boxes[~np.isin(boxes.track, doubtful)], self.size, self.rate)
        maps = [replace(each, boxes=own.edges) for each, own in zip(self.importance(count), boxes.by_frame(count))]
        searched = max(count - (self.watched - self.waiting[0].frame), 0) if self.waiting else count
        return maps[:searched] + [replace(each, is_still=False) for each in maps[searched:]]

    def take(self) -> tuple[Boxes, dict[int, Verdict]]:
        """Returns the boxes of the frames since the last call, and forgets them. Each track has a verdict."""
        self.catch_up()
        for track in self.tracks:
            if track.id == 0 and track.blobs and track.is_promising:  # its boxes cannot be added once these are written
                self.confirm(track)
        for track, score in self.scores():
            track.score = score
        verdicts = self.joiner.verdicts(self.ended, [each for each in self.tracks if each.id], self.watched, self.rate)
        boxes = self.latest_boxes(self.watched - self.taken)
        if self.given is not None:
            verdicts = {track: (self.carried or {}).get(track, GIVEN) for track in boxes.track.tolist()}
        else:
            boxes = with_cheap_swarm(boxes, self.watched - self.taken, self.rate)
            boxes = visible_boxes(boxes, self.size, self.hidden)
        self.taken = self.watched
        self.ended = []
        self.glances = []
        self.masks = []
        self.given = self.given and []
        for track in self.tracks:
            if track.id > 0:
                track.forget()
        return boxes, verdicts

    def search(self, view: View, following: Iterable[View]) -> None:
        """Compares a view with the background, follows what differs, and learns from the rest."""
        if self.starts_shot(view):
            self.background = Background(view, following, self.visible)
            self.shots += 1
            self.end(self.tracks)
        background = self.background
        assert background
        background.follow(view)
        surprise = background.surprise(view)
        self.follow(view, background, find_blobs(surprise, view.image, background.image))
        strays = sum(track.is_stray for track in self.tracks)
        has_moved = view.step is not IDENTITY and view.frame > 0
        self.glances.append(Glance(view.frame, shrunk(background.unrest, UNREST_HALVINGS), strays, has_moved))
        masks = objects, ghosts = np.zeros((2, *view.image.shape[:2]), np.uint8)
        for track in self.tracks:
            for blob in track.blobs:
                if track.is_scenery:
                    blob.paint(ghosts)
                elif track.is_kept_apart:
                    blob.paint(objects)
        background.learn(view, *(cv2.dilate(mask, SQUARE) for mask in masks))

    def follow(self, view: View, background: Background, blobs: list[Blob]) -> None:
        """Continues the tracks with the blobs, and starts new ones with the rest."""
        to_view = None if view.step is None or view.step is IDENTITY else np.linalg.inv(view.step)
        for track in self.tracks:
            track.wait(view.seconds)
            if to_view is not None:
                track.move_with_camera(to_view)
        matches = match(self.tracks, blobs)
        newcomers = len(matches.left_over)

        def note(track: OpenTrack, fit: float) -> None:
            track.evidence.add(track.look, background.before, track.unrest, fit, newcomers, background.motion)

        for owner, parts in matches.parts.items():
            met = matches.met.get(owner)
            sharing = distinct([owner, *met], parts[0]) if met else []
            if len(sharing) < 2 or not follow_through(sharing, view, parts):
                track = sharing[0] if sharing else owner
                track.see(view, parts, background.unrest_around(parts[0].box))
                note(track, matches.fits[owner])
        self.end([track for track in self.tracks if track.is_lost])
        for blob in matches.left_over[: MOST_TRACKS - len(self.tracks)]:
            self.tracks.append(track := OpenTrack(view, blob, self.shots))
            track.unrest = background.unrest_around(blob.box)
            note(track, 0)
        for track in self.tracks:
            if track.blobs:
                track.review(view, track.look is track.blobs[0])
                part_kin(track)
                if track.id == 0 and track.is_convincing:
                    self.confirm(track)

    def confirm(self, track: OpenTrack) -> None:
        """Makes a track a candidate."""
        self.objects += 1
        track.id = self.objects
        track.evidence.add_colours(track.look)
        find_kin(track, self.tracks)

    def end(self, tracks: list[OpenTrack]) -> None:
        self.ended += [track for track in tracks if track.id > 0]
        self.tracks = [track for track in self.tracks if track not in tracks]
