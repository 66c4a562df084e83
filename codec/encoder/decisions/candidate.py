"""A scene on its way through the mode decision."""

import math
from dataclasses import dataclass

from obvc.analysis.sprites.model import Scene


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scene that may be worth its sprites."""

    scene: Scene  # at full size
    crf_offset: float = 0
    bits_saved: float = math.inf  # against plain coding; if negative, it needs a reference sprite to win
