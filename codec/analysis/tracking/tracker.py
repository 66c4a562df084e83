"""Finds the boxes of the objects in one window after another."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.tracking.background import Background
from obvc.analysis.tracking.blobs import Blob, find_blobs
from obvc.analysis.tracking.comparing import SQUARE
from obvc.analysis.tracking.hiding import visible_boxes, visible_mask
from obvc.analysis.tracking.matching import match
from obvc.analysis.tracking.tracks import LONGEST_GAP, OpenTrack
from obvc.analysis.tracking.views import LIVE_VIEW_RATE, View, Viewer, view_size
from obvc.analysis.tracking.weighing import Glance, importance_of, with_cheap_swarm
from obvc.bitstream.boxes import Boxes
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.zones import Edges

LOOK_AHEAD = 100  # views, from which a shot's first background is taken
SMALLEST_SIDE = 16  # pixels of a view; a smaller one has no objects
MOST_TRACKS = 128  # at once
UNREST_HALVINGS = 2  # from a view to the grid of its unrest


class Tracker:
    """Keeps the background and the tracks from window to window. Show it every frame, in order."""

    def __init__(self, is_live: bool = False, hidden: Sequence[Edges] = ()) -> None:
        self.viewer = Viewer(LIVE_VIEW_RATE, follows_all=False) if is_live else Viewer()
        self.hidden = hidden
        self.visible: np.ndarray | None = None  # in the views, if anything is hidden
        self.background: Background | None = None
        self.waiting = deque[View]()  # at the start of a shot, for those that its first background is taken from
        self.tracks: list[OpenTrack] = []
        self.ended: list[OpenTrack] = []  # since boxes were last taken
        self.glances: list[Glance] = []  # likewise
        self.given: list[Boxes] | None = None  # likewise
        self.objects = 0  # so far; ids count from 1
        self.size = 0, 0  # of the frames
        self.rate = 1.0  # frames a second, lately
        self.watched = self.taken = 0  # frames so far, and those whose boxes have been taken
        self.end_moment = 0.0  # of the frames so far

    def watch(self, frames: Frames, moment: float, seconds: float, given: Sequence[Boxes | None] = ()) -> None:
        """Follows the objects through the next frames, which start at that second and last so long.

        Once any frame's boxes are `given`, those take the place of the tracker's own.
        """
        for frame, boxes in enumerate(given, self.watched):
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

    def catch_up(self) -> None:
        """Searches the views that wait, though their shot's first background then comes from fewer."""
        while self.waiting:
            self.search(self.waiting.popleft(), self.waiting)

    def starts_shot(self, view: View) -> bool:
        return view.step is None or self.background is None

    def latest_boxes(self, count: int) -> Boxes:
        """Returns the boxes of the last so many frames, counted from the first of those."""
        start = self.watched - count
        if self.given is not None:
            boxes = Boxes.joined(self.given).within(range(start, self.watched)).shifted(-start)
            return visible_boxes(boxes, self.size, self.hidden)
        objects = sorted((track for track in self.ended + self.tracks if track.id), key=lambda track: track.id or 0)
        boxes = Boxes.joined(track.boxes_from(start) for track in objects).shifted(-start)
        edges = boxes.edges * np.tile(np.divide(self.size, view_size(self.size)), 2)
        return visible_boxes(replace(boxes, edges=edges.round().astype(np.int64)), self.size, self.hidden)

    def importance(self, count: int) -> list[Importance]:
        """Returns the map of what matters in each of the last so many frames."""
        start = self.watched - count
        glances = [glance._replace(frame=glance.frame - start) for glance in self.glances]
        return importance_of(self.latest_boxes(count), glances, count, self.rate)

    def take_boxes(self) -> Boxes:
        """Returns the boxes of the frames since the last call, and forgets them."""
        self.catch_up()
        boxes = self.latest_boxes(self.watched - self.taken)
        if self.given is None:
            boxes = with_cheap_swarm(boxes, self.watched - self.taken, self.rate)
            boxes = visible_boxes(boxes, self.size, self.hidden)
        self.taken = self.watched
        self.ended = []
        self.glances = []
        self.given = self.given and []
        for track in self.tracks:
            if track.id is not None:
                track.forget()
        return boxes

    def search(self, view: View, following: Iterable[View]) -> None:
        """Compares a view with the background, follows what differs, and learns from the rest."""
        if self.starts_shot(view):
            self.background = Background(view, following, self.visible)
            self.end(self.tracks)
        background = self.background
        assert background
        background.follow(view)
        surprise = background.surprise(view)
        self.follow(view, background, find_blobs(surprise, view.image, background.image))
        strays = sum(track.is_stray for track in self.tracks)
        self.glances.append(Glance(view.frame, shrunk(background.unrest, UNREST_HALVINGS), strays))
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
        continued, left_over = match(self.tracks, blobs)
        for track, parts in continued.items():
            track.see(view, parts, background.unrest_around(parts[0].box))
            if track.id is None and track.is_convincing:
                self.objects += 1
                track.id = self.objects
        self.end([track for track in self.tracks if track.is_lost])
        self.tracks += [OpenTrack(view, blob) for blob in left_over[: MOST_TRACKS - len(self.tracks)]]

    def end(self, tracks: list[OpenTrack]) -> None:
        self.ended += [track for track in tracks if track.id is not None]
        self.tracks = [track for track in self.tracks if track not in tracks]
