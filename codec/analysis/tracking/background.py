"""What the camera would see without its objects, and how restless each place is."""

from collections.abc import Iterable

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.tracking.blobs import distance, edges_of, flicker
from obvc.analysis.tracking.first_background import first_background
from obvc.analysis.tracking.hiding import warp_onto, within_borders
from obvc.analysis.tracking.lighting import exposure_change, local_gains, relit
from obvc.analysis.tracking.views import LARGEST_SHAKE, View

SHADOW_DEPTH = 0.12  # share of its brightness that a place may lose unnoticed
LEAST_DISTANCE = 3.0  # grey levels that count as a change in a dark place without noise
LIGHT_DRIFT = 0.045  # more for each grey level of brightness
WORN_DISTANCE = 9.0  # the least for a camera that moves
UNREST_FACTOR = 3.5  # times the usual distance
SLIP = 0.05  # share of an edge's height that misalignment may explain
SHAKEN = 0.5  # the motion of a view that was steadied
LITTLE_MOTION = 0.2
CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
STILL_MEMORY = 5.0  # seconds
MOVING_MEMORY = 0.6  # shorter, since parallax and resampling wear the background
UNREST_MEMORY = 6.0
GHOST_MEMORY = 0.3
BLACK_AND_WHITE = np.array([16, 235])
SURROUNDINGS = 12 * np.array([-1, -1, 1, 1])  # pixels
LIGHT_CHANGE = 6  # grey levels
RELIT_SHARE = 0.04  # of the view, that must have changed so much before the light is looked at place by place


class Background:
    """A running mean of the views, which moves with the camera."""

    def __init__(self, view: View, following: Iterable[View], visible: np.ndarray | None = None) -> None:
        self.visible = visible  # 0 in hidden zones, which stay in their place when the camera moves
        self.scenery = within_borders(view.image, visible)  # likewise, and 0 in dark borders too
        self.image, self.unrest = first_background(view, following, self.scenery)  # the usual distance from the mean
        if self.scenery is not None:
            np.copyto(self.image, view.image, where=self.scenery[..., None] == 0)
        self.mean = self.image.astype(np.float32)
        self.before = view.image
        self.motion = 0.0  # from 0 for a still camera to 1
        self.objects = np.zeros(self.unrest.shape, np.uint8)  # the mask of those in the view before

    def follow(self, view: View) -> None:
        """Moves and relights the background to match the view."""
        has_moved = view.step is not None and view.step is not IDENTITY
        if has_moved:
            self.scenery = within_borders(view.image, self.visible)
        elif view.shift is not None and self.scenery is not self.visible:  # steadying may push a border out of the view
            self.scenery = within_borders(view.image, self.visible, rim=round(LARGEST_SHAKE))
        if view.step is not None and has_moved:
            size = view.image.shape[1], view.image.shape[0]
            self.mean = warp_onto(view.image.astype(np.float32), self.mean, view.step, self.scenery)
            self.unrest = pulled(self.unrest, view.step, size, extend=True)
            self.motion = 1.0
        else:
            self.motion = max(0.7 * self.motion, 0 if view.shift is None else SHAKEN)
        unexposed = self.mean
        exposure = exposure_change(view.image, self.mean, self.objects)
        change = np.abs(exposure[0, 0] * BLACK_AND_WHITE + exposure[0, 3] - BLACK_AND_WHITE).max()
        if change > 1:
            self.mean = cv2.transform(self.mean, exposure)
        self.image = cv2.convertScaleAbs(self.mean)
        if self.motion < 1 and self.changed_share(view) > RELIT_SHARE:
            means = [self.mean, unexposed] if change > LIGHT_CHANGE else [self.mean]  # a lamp is no change of exposure
            self.image, self.mean = min(
                (self.relit_for(view, mean) for mean in means),
                key=lambda pair: cv2.norm(view.image, pair[0], cv2.NORM_L1),
            )

    def relit_for(self, view: View, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a mean in the view's light, as bytes and as floats."""
        luma, behind = (cv2.extractChannel(each, 0) for each in (view.image, mean))
        mean = relit(mean, local_gains(luma, behind, self.objects))
        return cv2.convertScaleAbs(mean), mean

    def changed_share(self, view: View) -> float:
        """Returns the share of the view that has changed, apart from objects and restless places."""
        grid = np.s_[::8, ::8]
        change = cv2.absdiff(view.image[grid][..., 0], self.image[grid][..., 0])
        return float(np.mean((change > LIGHT_CHANGE + UNREST_FACTOR * self.unrest[grid]) & (self.objects[grid] == 0)))

    def surprise(self, view: View) -> np.ndarray:
        """Returns each pixel's distance from the background, as a multiple of what is to be expected there."""
        nearest = self.image
        if self.motion > LITTLE_MOTION:  # then any value within a pixel's reach will do
            nearest = cv2.min(cv2.max(view.image, cv2.erode(nearest, CROSS)), cv2.dilate(nearest, CROSS))
        luma = cv2.extractChannel(nearest, 0)
        darkening = cv2.subtract(luma, cv2.extractChannel(view.image, 0))
        shadow = cv2.min(darkening, cv2.convertScaleAbs(luma, alpha=SHADOW_DEPTH))
        unexplained = cv2.subtract(distance(view.image, nearest), shadow)
        unrest = cv2.blur(self.unrest, (5, 5))
        edges = edges_of(cv2.extractChannel(self.image, 0))
        least = LEAST_DISTANCE + self.motion * (WORN_DISTANCE - LEAST_DISTANCE)
        steady = cv2.addWeighted(luma, LIGHT_DRIFT * (1 - self.motion), edges, SLIP, least, dtype=cv2.CV_32F)
        expected = cv2.scaleAdd(unrest, UNREST_FACTOR, steady)
        surprise: np.ndarray = cv2.divide(unexplained.astype(np.float32), expected)
        searched = self.scenery if self.motion > LITTLE_MOTION else self.visible
        return surprise if searched is None else surprise * searched

    def learn(self, view: View, objects: np.ndarray, ghosts: np.ndarray) -> None:
        """Takes in the view: not at all within the mask of the objects, and quickly within that of the ghosts."""
        unrest = distance(view.image, self.image)
        if self.motion < 1:
            unrest = cv2.min(unrest, flicker(view.image, self.before))
        self.before = view.image
        self.objects = objects
        cv2.accumulateWeighted(unrest, self.unrest, share(view, UNREST_MEMORY), ~(objects | ghosts))
        memory = STILL_MEMORY + (MOVING_MEMORY - STILL_MEMORY) * self.motion
        cv2.accumulateWeighted(view.image, self.mean, share(view, memory), ~objects)
        if cv2.countNonZero(ghosts):
            cv2.accumulateWeighted(view.image, self.mean, share(view, GHOST_MEMORY), ghosts)

    def unrest_around(self, box: np.ndarray) -> float:
        """Returns the mean unrest near a box, where what is in the box has not caused it."""
        outer, inner = (
            self.unrest[max(top, 0) : bottom, max(left, 0) : right]
            for left, top, right, bottom in (box + SURROUNDINGS, box)
        )
        return (cv2.sumElems(outer)[0] - cv2.sumElems(inner)[0]) / max(outer.size - inner.size, 1)


def share(view: View, memory: float) -> float:
    """Returns the view's weight in a running mean over so many seconds."""
    return min(view.seconds / memory, 0.5)
