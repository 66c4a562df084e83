"""Blurs the objects of a file beyond recognition. Every rule errs on the side of covering more."""

import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from obvc.analysis.tracking.tracks import fits_caption
from obvc.bitstream.boxes import Boxes
from obvc.core.picture import Picture, enlarged
from obvc.decoder.stored_tracks import StoredTracks
from obvc.objects.boxes import grown, hull, way_beyond
from obvc.objects.resting import UNSEEN_SECONDS, RestingObjects
from obvc.objects.visits import likely_tracks

NEAR_SECONDS = 0.2  # before a frame and after it, whose boxes are covered too
MARGIN_SHARE = 0.25  # of a box, on each side
MARGIN_PARTS = 120  # a further margin is the frame's width and height together, over this
CELL_SLACK = 4  # pixels by which the cells of a mask stick out, about
CELLS = 3  # along the longer side of a covered area; only their mean colours are left
SMALLEST_CELL = 24  # pixels


def smeared(area: np.ndarray, cells: tuple[int, int]) -> np.ndarray:
    means = cv2.resize(area, cells, interpolation=cv2.INTER_AREA)
    return cv2.resize(means, area.shape[::-1], interpolation=cv2.INTER_LINEAR)


def blurred(picture: Picture, mask: np.ndarray) -> Picture:
    """Returns a copy with a smooth blend of a few colours under the mask, which has the size of chroma."""
    planes = tuple(plane.copy() for plane in picture)
    for contour in cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        cell = max(max(width, height) // CELLS, SMALLEST_CELL // 2)
        cells = max(width // cell, 1), max(height // cell, 1)
        for plane, shift in zip(planes[:3], (1, 0, 0)):
            area = plane[top << shift : top + height << shift, left << shift : left + width << shift]
            under = enlarged(mask[top : top + height, left : left + width], shift, area.shape)
            np.copyto(area, smeared(area, cells), where=under)
    for alpha in planes[3:]:  # an outline would tell who it is
        alpha[enlarged(mask, 1, alpha.shape)] = np.iinfo(alpha.dtype).max
    return planes


def without_captions(mask: np.ndarray) -> np.ndarray:
    """Leaves out what may be a burned-in clock. If that is an object after all, its box covers it."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    rows = stats[:, [cv2.CC_STAT_TOP, cv2.CC_STAT_HEIGHT]].tolist()
    are_captions = np.array(
        [fits_caption(top + CELL_SLACK, top + height - CELL_SLACK, len(mask)) for top, height in rows]
    )
    return mask & ~are_captions[labels]


class ObjectBlur:
    """Covers the boxes of all tracks but the `spared` boxes, objects at rest, and whatever else has a coded mask."""

    def __init__(self, tracks: StoredTracks, span: range, spared: Boxes, picture_of: Callable[[int], Picture]) -> None:
        self.tracks = tracks
        self.spared = set(zip(spared.track.tolist(), spared.frame.tolist()))
        self.resting = RestingObjects(tracks, span, self.spared, picture_of)
        self.likely = likely_tracks(tracks)
        self.size = tracks.stream.size
        self.margin = max(sum(self.size) // MARGIN_PARTS, 4)
        self.near, self.unseen = (
            math.ceil(each * tracks.stream.header.rate) for each in (NEAR_SECONDS, UNSEEN_SECONDS)
        )

    def apply(self, number: int, picture: Picture, coded_mask: np.ndarray) -> Picture:
        mask = np.zeros(picture[1].shape, bool)
        boxes = list(self.moving(number))
        if coded_mask.any():
            coded_mask = without_captions(coded_mask)
            mask = cv2.dilate(coded_mask.view(np.uint8), np.ones((2 * self.margin + 1,) * 2, np.uint8))[::2, ::2] > 0
            for edges in (edges for edges, is_spared in boxes if is_spared):
                mask[self.chroma_under(edges)] = False
        for edges in (edges for edges, is_spared in boxes if not is_spared):
            mask[self.chroma_under(edges)] = True
        for edges in self.resting.boxes(number, picture):
            mask[self.chroma_under(edges)] = True
        return blurred(picture, mask) if mask.any() else picture

    def chroma_under(self, edges: np.ndarray) -> tuple[slice, slice]:
        left, top, right, bottom = grown(edges, MARGIN_SHARE, self.margin, self.size).tolist()
        return np.s_[top // 2 : (bottom + 1) // 2, left // 2 : (right + 1) // 2]

    def moving(self, number: int) -> Iterator[tuple[np.ndarray, bool]]:
        """Yields a box around all places where each track's object may be now, and whether it is spared."""
        for track, own in self.tracks.of_frames(range(number - self.unseen, number + self.unseen + 1)).by_track():
            distances = np.abs(own.frame - number)
            nearest = own.frame[distances.argmin()]
            is_spared = (track, nearest) in self.spared
            if track not in self.likely:  # the way of a drop or an insect, drawn on for a second, would cover all
                if distances.min() <= 1:
                    yield own.edges[distances.argmin()], is_spared
                continue
            if nearest == number:
                yield hull(own.edges[distances <= self.near]), is_spared
                continue
            way = self.tracks.of_frames(range(nearest - self.unseen, nearest + self.unseen + 1)).of_track(track)
            inward = way.edges[way.frame >= nearest] if number < nearest else way.edges[way.frame <= nearest][::-1]
            if distances.min() <= len(inward) + self.near:  # a brief track says little of the time around it
                yield way_beyond(inward, int(distances.min())), is_spared
