"""Recognises a view that was seen before, also at another pan or zoom."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from obvc.analysis.images import rescaled, shrunk
from obvc.analysis.motion.alignment import align
from obvc.analysis.motion.following import likeness
from obvc.analysis.motion.homography import frame_corners, lifted, magnification
from obvc.analysis.motion.pixels import inner
from obvc.core.frames import WORKING_AREA

FEATURES = 600  # for a picture the size of a frame
MOST_FEATURES = 3000
RATIO = 0.75  # of the distances to the best and the second best match, above which a match says nothing
FEWEST_MATCHES = 14
MATCH_DISTANCE = 2.5  # pixels
LARGEST_ZOOM = 3.0
SAME_LIKENESS = 0.7  # over all that two views share; a scoreboard alone does not reach it


@dataclass(frozen=True, eq=False)
class View:
    """A luma plane at working size."""

    luma: np.ndarray

    @cached_property
    def features(self) -> tuple[np.ndarray, np.ndarray]:
        """Places, and their descriptors."""
        count = min(max(FEATURES * self.luma.size // WORKING_AREA, FEATURES), MOST_FEATURES)
        points, descriptors = cv2.SIFT.create(count, contrastThreshold=0.015).detectAndCompute(self.luma, None)
        return np.array([point.pt for point in points], np.float32), descriptors


def homography_between(view: View, other: View) -> np.ndarray | None:
    """Returns the homography from one view to the other that many features agree on, if there is a sound one."""
    (places, descriptors), (other_places, other_descriptors) = view.features, other.features
    if min(len(places), len(other_places)) < FEWEST_MATCHES:
        return None
    pairs = cv2.BFMatcher().knnMatch(descriptors, other_descriptors, 2)
    matches = np.array(
        [(best.queryIdx, best.trainIdx) for best, second in pairs if best.distance < RATIO * second.distance]
    )
    if len(matches) < FEWEST_MATCHES:
        return None
    found, inliers = cv2.findHomography(places[matches[:, 0]], other_places[matches[:, 1]], cv2.RANSAC, MATCH_DISTANCE)
    if found is None or inliers.sum() < FEWEST_MATCHES:
        return None
    corners = frame_corners(*view.luma.shape[::-1])
    if not (lifted(found, corners)[:, 2] > 0).all():
        return None
    areas = magnification(found, corners)
    return found if areas.min() > LARGEST_ZOOM**-3 and areas.max() < LARGEST_ZOOM**3 else None


def same_scene(view: View, other: View) -> np.ndarray | None:
    """Returns the homography from one frame to another of the same size, if both show the same scene."""
    found = homography_between(view, other)
    if found is None:
        return None
    mask = inner(view.luma.shape)
    found = align(view.luma, mask, other.luma, mask, found, 4)
    small = shrunk(view.luma, 2), shrunk(other.luma, 2)
    step = rescaled(found, -2)
    alike = max(likeness(*small, step), likeness(*small[::-1], np.linalg.inv(step)))
    return found if alike > SAME_LIKENESS else None
