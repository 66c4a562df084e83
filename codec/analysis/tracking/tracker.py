"""Finds the boxes of the objects in one window after another."""

from collections import deque
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from obvc.analysis.tracking.background import Background
from obvc.analysis.tracking.blobs import Blob, find_blobs
from obvc.analysis.tracking.camera import IDENTITY
from obvc.analysis.tracking.comparing import SQUARE
from obvc.analysis.tracking.hiding import trimmed, visible_mask
from obvc.analysis.tracking.matching import match
from obvc.analysis.tracking.tracks import LONGEST_GAP, OpenTrack
from obvc.analysis.tracking.views import VIEW_RATE, View, Viewer, view_size
from obvc.core.frames import Frames, no_boxes
from obvc.core.zones import Edges

LOOK_AHEAD = 100  # views, from which a shot's first background is taken
SMALLEST_SIDE = 16  # pixels of a view; a smaller one has no objects
MOST_TRACKS = 128  # at once


class Tracker:
    """Keeps the background and the tracks from window to window. Show it every frame, in order."""

    def __init__(self, view_rate: float = VIEW_RATE, hidden: Sequence[Edges] = ()) -> None:
        self.viewer = Viewer(view_rate)
        self.hidden = hidden
        self.visible: np.ndarray | None = None  # in the views, if anything is hidden
        self.background: Background | None = None
        self.waiting = deque[View]()  # at the start of a shot, for those that its first background is taken from
        self.tracks: list[OpenTrack] = []
        self.ended: list[OpenTrack] = []  # since boxes were last taken
        self.objects = 0  # so far; ids count from 1
        self.size = 0, 0  # of the frames
        self.watched = self.taken = 0  # frames so far, and those whose boxes have been taken
        self.end_moment = 0.0  # of the frames so far

    def watch(self, frames: Frames, moment: float, seconds: float) -> None:
        """Follows the objects through the next frames, which start at that second and last so long."""
        if abs(moment - self.end_moment) > LONGEST_GAP:  # a gap in the recording ends all tracks
            self.catch_up()
            self.background = None
        self.end_moment = moment + seconds
        self.size = frames.size
        size = view_size(frames.size)
        if min(size) >= SMALLEST_SIDE:
            if self.hidden:
                self.visible = visible_mask(self.hidden, frames.size, size)
            views = self.viewer.views(frames.at_depth(8), self.watched, len(frames) / max(seconds, 1e-3))
            for view in views:
                self.waiting.append(view)
                while self.waiting and (len(self.waiting) > LOOK_AHEAD or not self.starts_shot(self.waiting[0])):
                    self.search(self.waiting.popleft(), self.waiting)
        self.watched += len(frames)

    def catch_up(self) -> None:
        """Searches the views that wait, though their shot's first background then comes from fewer."""
        while self.waiting:
            self.search(self.waiting.popleft(), self.waiting)

    def starts_shot(self, view: View) -> bool:
        return view.step is None or self.background is None

    def latest_boxes(self, count: int) -> np.ndarray:
        """Returns a row for each box of the last so many frames: frame, track, left, top, right and bottom."""
        start = self.watched - count
        objects = [track for track in self.ended + self.tracks if track.id is not None]
        table = np.concatenate([no_boxes(), *(track.boxes_from(start) for track in objects)], dtype=float)
        table[:, 0] -= start
        table[:, 2:] = (table[:, 2:] * np.tile(np.divide(self.size, view_size(self.size)), 2)).clip(0, self.size * 2)
        table = table[np.lexsort((table[:, 1], table[:, 0]))].round().astype(np.int64)
        for zone in self.hidden:
            table[:, 2:] = trimmed(table[:, 2:], zone)
        return table[(table[:, 2:4] < table[:, 4:]).all(1)]

    def take_boxes(self) -> np.ndarray:
        """Returns the boxes of the frames since the last call, and forgets them."""
        self.catch_up()
        table = self.latest_boxes(self.watched - self.taken)
        self.taken = self.watched
        self.ended = []
        for track in self.tracks:
            if track.id is not None:
                track.forget()
        return table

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
