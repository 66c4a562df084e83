"""Finds the camera's motion, and from it the shots."""

from dataclasses import dataclass

import cv2
import numpy as np

from obvc.analysis.motion.cuts import shot_spans
from obvc.analysis.motion.methods import Method
from obvc.analysis.motion.stillness import stands_still
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.settings import AnalysisSettings
from obvc.bitstream.errors import FormatError
from obvc.core.frames import Frames
from obvc.core.memory import is_out_of_memory
from obvc.core.notices import Notify

SMALLEST_ANALYSED = 32  # pixels; there is no motion to find in less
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


def find_shots(pyramid: Pyramid, motion: Method, notify: Notify) -> list[Shot]:
    """Returns shots that cover the frames; or none, if the frames are too small or their motion cannot be found."""
    if min(pyramid.full.size) < SMALLEST_ANALYSED:
        return []
    try:
        whole = Shot(pyramid.working, motion.steps(pyramid.working))
        return [whole.part(span.start, span.stop) for span in shot_spans(whole.frames, whole.steps)]
    except FAILURES as error:
        report_failure(error, notify)
        return []


def with_still_cameras(pyramid: Pyramid, shots: list[Shot], settings: AnalysisSettings) -> list[Shot]:
    """Returns the shots, with any camera that hardly moves held still."""
    if not settings.holds_still:
        return shots
    return [held_still(shot) if stands_still(shot.frames, 1 << pyramid.full.halvings) else shot for shot in shots]


def held_still(shot: Shot) -> Shot:
    return Shot(shot.frames, np.tile(np.eye(3), (len(shot.frames), 1, 1)), still=True)
