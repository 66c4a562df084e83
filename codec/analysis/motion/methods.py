"""The ways of finding camera motion, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from obvc.analysis.motion.histogram import histogram_steps, hybrid_steps
from obvc.analysis.motion.mosaic import Matcher, match_by_gradient, match_by_search
from obvc.analysis.motion.pixels import pixel_steps
from obvc.analysis.motion.vectors import vector_steps
from obvc.core.frames import Frames


@dataclass(frozen=True)
class Method:
    """One way of finding camera motion."""

    steps: Callable[[Frames], np.ndarray]  # from each frame to the one before; the first is the identity
    match: Matcher | None  # registers a frame to the mosaic
    refines: bool  # whether warps are then fitted to the sprite by gradient descent
    wants_vectors: bool  # whether the source's decoder should export its own motion vectors


PIXELS = Method(pixel_steps, match_by_gradient, refines=True, wants_vectors=False)
STILL = Method(pixel_steps, None, refines=False, wants_vectors=False)  # for a camera that is known to stand still
METHODS = {
    "auto": PIXELS,
    "pixels": PIXELS,
    "vectors": Method(vector_steps, match_by_search, refines=False, wants_vectors=True),
    "histogram": Method(histogram_steps, None, refines=False, wants_vectors=True),
    "hybrid": Method(hybrid_steps, match_by_gradient, refines=True, wants_vectors=True),
}
