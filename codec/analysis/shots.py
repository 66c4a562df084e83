"""Splits a window into shots, at the cuts that the camera's follower has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from obvc.analysis.images import rescaled
from obvc.analysis.motion.following import IDENTITY
from obvc.analysis.motion.homography import chained, is_still
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.settings import AnalysisSettings
from obvc.bitstream.errors import FormatError
from obvc.core.frames import Frames
from obvc.core.memory import is_out_of_memory
from obvc.core.notices import Notify

SMALLEST_ANALYSED = 32  # pixels; there is no motion to find in less
FADE_CONTRAST = 0.4  # a frame with less than this share of the contrast near it is deep in a fade
FADE_FRAMES = 30  # that are looked at on each side
FAILURES = (np.linalg.LinAlgError, cv2.error, ArithmeticError, FormatError)
FAILED = "motion analysis failed on some frames; they are coded plain"


@dataclass(frozen=True, eq=False)
class Shot:
    """The frames between two cuts, at working size."""

    frames: Frames
    steps: np.ndarray  # homographies from each frame to the one before
    still: bool = False  # whether the camera stands still; every step is then the identity

    def part(self, start: int, stop: int) -> "Shot":
        return Shot(self.frames.part(start, stop), self.steps[start:stop], self.still)


def report_failure(error: Exception, notify: Notify) -> None:
    """Gives notice that analysis failed. A lack of memory is raised again: it must not change the coded bytes."""
    if is_out_of_memory(error):
        raise MemoryError from error
    notify(FAILED)


def are_faded(frames: Frames) -> np.ndarray:
    """Marks the frames that have lost most of the contrast of those around them."""
    contrast = np.array([[frame[0][::8, ::8].std() for frame in frames]], np.float32)
    around = cv2.dilate(contrast, np.ones((1, 2 * FADE_FRAMES + 1), np.uint8))
    return (contrast < FADE_CONTRAST * around - 1)[0]


def find_shots(pyramid: Pyramid, steps: Sequence[np.ndarray | None]) -> list[Shot]:
    """Returns shots that cover the frames, or none if those are too small. The steps are those of a `Window`.

    The deep part of a fade is a shot of its own; shading follows the rest.
    """
    if min(pyramid.full.size) < SMALLEST_ANALYSED:
        return []
    known = np.array([IDENTITY if step is None else step for step in steps])
    whole = Shot(pyramid.working, rescaled(known, -pyramid.full.halvings))
    are_starts = np.array([step is None for step in steps[1:]], bool) | np.diff(are_faded(whole.frames))
    return [whole.part(*span) for span in pairwise([0, *(np.flatnonzero(are_starts) + 1).tolist(), len(steps)])]


def with_still_cameras(shots: list[Shot], settings: AnalysisSettings) -> list[Shot]:
    """Returns the shots, with any camera that hardly moves held still. A fitted warp would only blur and wobble."""
    return [
        Shot(shot.frames, np.tile(IDENTITY, (len(shot.frames), 1, 1)), still=True)
        if settings.holds_still and is_still(chained(shot.steps), shot.frames.size)
        else shot
        for shot in shots
    ]
