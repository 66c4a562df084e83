"""Finds the boxes of the objects in one window after another."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from obvc.analysis.tracking.background import Background
from obvc.analysis.tracking.blobs import Blob, find_blobs
from obvc.analysis.tracking.camera import IDENTITY
from obvc.analysis.tracking.comparing import SQUARE
from obvc.analysis.tracking.hiding import trimmed, visible_mask
from obvc.analysis.tracking.matching import match
from obvc.analysis.tracking.tracks import OpenTrack
from obvc.analysis.tracking.views import VIEW_RATE, View, Viewer, view_size, with_following
from obvc.core.frames import Frames, no_boxes
from obvc.core.zones import Edges

LOOK_AHEAD = 100  # views, from which a shot's first background is taken
SMALLEST_SIDE = 16  # pixels of a view; a smaller one has no objects
MOST_TRACKS = 128  # at once


class Tracker:
    """Keeps the background and the tracks from window to window. Feed it every window, in order."""

    def __init__(self, view_rate: float = VIEW_RATE, hidden: Sequence[Edges] = ()) -> None:
        self.viewer = Viewer(view_rate)
        self.hidden = hidden
        self.visible: np.ndarray | None = None  # in the views, if anything is hidden
        self.background: Background | None = None
        self.tracks: list[OpenTrack] = []
        self.ended: list[OpenTrack] = []  # within this window
        self.objects = 0  # so far; ids count from 1
        self.start = 0  # of the next window

    def boxes(self, frames: Frames, seconds: float) -> np.ndarray:
        """Returns a row for each box of a window that lasts so long: frame, track, left, top, right and bottom."""
        size = view_size(frames.size)
        if min(size) < SMALLEST_SIDE:
            return no_boxes()
        if self.hidden:
            self.visible = visible_mask(self.hidden, frames.size, size)
        views = self.viewer.views(frames.at_depth(8), self.start, len(frames) / max(seconds, 1e-3))
        for view, following in with_following(views, LOOK_AHEAD):
            self.search(view, following)
        objects = [track for track in self.ended + self.tracks if track.id is not None]
        table = np.concatenate([no_boxes(), *(track.hand_out(self.start) for track in objects)], dtype=float)
        table[:, 0] -= self.start
        table[:, 2:] = (table[:, 2:] * np.tile(np.divide(frames.size, size), 2)).clip(0, frames.size * 2)
        self.ended = []
        self.start += len(frames)
        table = table[np.lexsort((table[:, 1], table[:, 0]))].round().astype(np.int64)
        for zone in self.hidden:
            table[:, 2:] = trimmed(table[:, 2:], zone)
        return table[(table[:, 2:4] < table[:, 4:]).all(1)]

    def start_afresh(self) -> None:
        """Ends all tracks before the next window, as a gap in the recording does."""
        self.background = None

    def search(self, view: View, following: Iterable[View]) -> None:
        """Compares a view with the background, follows what differs, and learns from the rest."""
        if view.step is None or self.background is None:
            self.background = Background(view, following, self.visible)
            self.end(self.tracks)
        background = self.background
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
