"""Follows the camera from one small picture to the next. Every later step takes cuts and stillness from here."""

import cv2
import numpy as np

from obvc.analysis.images import pulled, rescaled, shrunk
from obvc.analysis.motion.homography import is_plausible, transform
from obvc.analysis.motion.pixels import corners_of, step_between

CUT_LIKENESS = 0.6  # correlation with the compensated frame before; below it lies a cut or a flash
LEAST_OVERLAP = 0.3
NOISE = 4.0  # squared grey levels; makes two flat frames alike

CORNERS = 80
FEWEST_CORNERS = 10
REFERENCE_PICTURES = 12  # that are matched to one reference, at most
REFERENCE_REACH = 0.06  # of the width; a camera that has moved further takes a new reference
STILL_DISTANCE = 0.25  # pixels
STILL_SHARE = 0.45  # of the corners; the rest may lie on objects
STILL_RIVALRY = 0.7  # or this share of as many as follow the best motion exactly; leaves follow it roughly
INLIER_DISTANCE = 0.8  # pixels
LEAST_SPREAD = 0.15  # of the picture; corners that move together within less are an object's
CUT_LEVELS = 8  # grey levels that a cut changes
CUT_SHARE = 0.4  # of the pixels
STANDING_PICTURES = 5  # without motion, after which the reference is known to show the background
CLEAR_VIEW = 0.8  # share of its corners that look as they did, unless something hides them
FEWEST_IN_VIEW = 4  # corners
FASTEST_COVER = 0.25  # share of the corners in view that an object leaves in the next picture; a cut leaves fewer
LONGEST_COVER = 900  # pictures, after which what hides the reference is the new view
PATCH_CHANGE, PATCH_NOISE = 0.3, 2.0  # share of its contrast, and grey levels, by which a corner in view may differ
PATTERN_DEPTH = 0.03  # share of the brightness; more contrast than this does not make a pattern count more
SAME_PATTERN = 0.45  # correlation
SHADE = 7, 7  # pixels of a thumbnail, over which the light is taken to be even
PATCH = np.arange(-3, 4)  # pixels around a corner
IDENTITY = np.eye(3)


def likeness(frame: np.ndarray, previous: np.ndarray, step: np.ndarray) -> float:
    """Returns the correlation of a frame with the one before, once the camera's step is undone."""
    size = frame.shape[1], frame.shape[0]
    both = cv2.compare(pulled(np.full_like(frame, 255), step, size), 255, cv2.CMP_EQ)
    if cv2.countNonZero(both) < LEAST_OVERLAP * both.size:
        return 0.0
    view = pulled(previous, step, size)
    images = frame, view, cv2.subtract(frame, view, dtype=cv2.CV_16S)
    ours, theirs, difference = (cv2.meanStdDev(image, mask=both)[1].item() ** 2 for image in images)
    return ((ours + theirs - difference) / 2 + NOISE) / ((ours + NOISE) * (theirs + NOISE)) ** 0.5


class CameraFollower:
    """Matches each picture to a recent reference, so that slow motion is seen and a still camera does not drift."""

    def __init__(self, luma: np.ndarray) -> None:
        self.latest = luma
        self.thumbnail = shrunk(luma, 2)
        self.last_step = IDENTITY
        self.stood = 0  # pictures since the camera last moved
        self.refer_to(luma)

    def refer_to(self, luma: np.ndarray) -> None:
        self.reference = luma
        self.reference_thumbnail = self.thumbnail
        self.pose = IDENTITY  # from the last picture to the reference
        self.age = self.covered = 0  # pictures
        half = shrunk(luma, 1)
        corners = cv2.goodFeaturesToTrack(half, CORNERS, 0.002, max(np.sqrt(half.size / CORNERS) * 0.6, 2))
        self.corners = np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2) * 2
        x, y = self.corners.astype(int).T[..., None, None]
        self.patches = (y + PATCH[:, None]).clip(0, len(luma) - 1), (x + PATCH).clip(0, luma.shape[1] - 1)
        self.samples = luma[self.patches].astype(np.int16)
        slopes = (np.abs(np.diff(self.samples, axis=axis)).mean((1, 2)) for axis in (1, 2))
        self.still_change = STILL_DISTANCE * np.minimum(*slopes)  # less than a shift that far would cause
        self.hiding_change = PATCH_CHANGE * self.samples.std((1, 2)) + PATCH_NOISE
        self.in_view = len(self.corners)

    def is_plainly_still(self, changes: np.ndarray) -> bool:
        """Whether enough corners look as they did, which is far quicker to tell than where they are."""
        return len(changes) >= FEWEST_CORNERS and bool(np.mean(changes < self.still_change) >= STILL_SHARE)

    def is_covered(self, changes: np.ndarray) -> bool:
        """Whether an object has come to hide much of a standing camera's view, while the rest is as it was."""
        before, self.in_view = self.in_view, int(np.sum(changes < self.hiding_change))
        is_partly_hidden = max(FASTEST_COVER * before, FEWEST_IN_VIEW) <= self.in_view < CLEAR_VIEW * len(changes)
        return is_partly_hidden and self.stood >= STANDING_PICTURES and self.covered < LONGEST_COVER

    def in_reference_light(self, luma: np.ndarray) -> np.ndarray:
        """Undoes a change of exposure, which would else pass for motion."""
        gain = np.median((self.reference_thumbnail[::2, ::2] + 1.0) / (self.thumbnail[::2, ::2] + 1.0))
        return cv2.convertScaleAbs(luma, alpha=float(gain))

    def without_shade(self, luma: np.ndarray) -> np.ndarray:
        """Undoes a change of light from place to place. That works only while the camera stands."""
        theirs, ours = (cv2.blur(each + np.float32(1), SHADE) for each in (self.reference_thumbnail, self.thumbnail))
        return cv2.multiply(luma, cv2.resize(theirs / ours, luma.shape[::-1]), dtype=cv2.CV_8U)

    def step(self, luma: np.ndarray) -> np.ndarray | None:
        """Returns the homography from this picture to the one before, or None at a cut."""
        previous, self.latest = self.latest, luma
        before, self.thumbnail = self.thumbnail, shrunk(luma, 2)
        changes = np.abs(luma[self.patches] - self.samples).mean((1, 2))
        is_still = self.is_plainly_still(changes)
        pose = IDENTITY if is_still else self.pose_of(self.in_reference_light(luma))
        has_set_off = pose is not IDENTITY and pose is not self.pose and self.stood >= STANDING_PICTURES
        if has_set_off and self.pose_of(self.without_shade(luma)) is IDENTITY:  # it was a cloud
            pose = IDENTITY
        step = IDENTITY if pose is self.pose else np.linalg.solve(self.pose, pose)
        self.stood = self.stood + 1 if step is IDENTITY else 0
        if self.is_covered(changes):  # a new reference would show the object, and its motion would pass for a pan
            self.covered += not is_still
            return IDENTITY
        if is_cut(self.thumbnail, before, rescaled(step, -2)):
            self.refer_to(luma)
            if is_relit(self.thumbnail, before):
                self.last_step = IDENTITY
                return IDENTITY
            self.stood = 0
            halves = shrunk(luma, 1), shrunk(previous, 1)
            step = rescaled(step_between(*halves, corners_of(halves[0])), 1)  # a whip pan loses the corners too
            has_cut = not is_plausible(step, *luma.shape[::-1]) or is_cut(self.thumbnail, before, rescaled(step, -2))
            self.last_step = IDENTITY if has_cut else step
            return None if has_cut else step
        self.pose, self.last_step = pose, step
        self.age += not is_still  # so that a slow drift adds up until it is seen
        if self.age >= REFERENCE_PICTURES or np.abs(pose[:2, 2]).max() > REFERENCE_REACH * luma.shape[1]:
            self.refer_to(luma)
        return step

    def pose_of(self, luma: np.ndarray) -> np.ndarray:
        """Returns the homography from the picture to the reference, or the last one if it cannot be told."""
        if len(self.corners) < FEWEST_CORNERS:
            return self.pose
        guess = transform(np.linalg.inv(self.pose @ self.last_step), self.corners).astype(np.float32)
        places, found, _ = cv2.calcOpticalFlowPyrLK(
            self.reference,
            luma,
            self.corners,
            guess,
            winSize=(12, 12),
            maxLevel=3,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        corners, places = self.corners[found.ravel() > 0], places[found.ravel() > 0]
        if len(corners) < FEWEST_CORNERS:
            return self.pose
        are_still = np.linalg.norm(places - corners, axis=1) < STILL_DISTANCE
        if are_still.mean() >= STILL_SHARE:
            return IDENTITY
        pose, _ = cv2.findHomography(places, corners, cv2.RANSAC, INLIER_DISTANCE, maxIters=200)
        if pose is None or not is_plausible(pose, *luma.shape[::-1]):
            return self.pose
        misfit = np.linalg.norm(transform(pose, places) - corners, axis=1)
        if are_still.sum() >= max(STILL_RIVALRY * np.sum(misfit < STILL_DISTANCE), FEWEST_CORNERS):
            return IDENTITY
        inliers = corners[misfit < INLIER_DISTANCE]
        if len(inliers) < FEWEST_CORNERS or cv2.contourArea(cv2.convexHull(inliers)) < LEAST_SPREAD * luma.size:
            return self.pose
        return pose


def is_relit(thumbnail: np.ndarray, before: np.ndarray) -> bool:
    """Whether the pictures show the same pattern in the same place, whatever the light on it."""
    logarithms = (np.log(image + np.float32(1)) for image in (thumbnail, before))
    first, second = ((each - cv2.blur(each, (5, 5))).clip(-PATTERN_DEPTH, PATTERN_DEPTH) for each in logarithms)
    return bool(np.sum(first * second) > SAME_PATTERN * np.linalg.norm(first) * np.linalg.norm(second))


def is_cut(thumbnail: np.ndarray, before: np.ndarray, step: np.ndarray) -> bool:
    """Whether the pictures are unalike, and over more of their area than an object would explain."""
    if likeness(thumbnail, before, step) >= CUT_LIKENESS:
        return False
    change = cv2.absdiff(thumbnail, pulled(before, step, (before.shape[1], before.shape[0]), extend=True))
    return bool(np.mean(change > CUT_LEVELS) > CUT_SHARE)
