"""The ways of finding camera motion, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from obvc.analysis.motion.histogram import histogram_steps, hybrid_steps
from obvc.analysis.motion.mosaic import Matcher, match_by_gradient, match_by_search
from obvc.analysis.motion.pixels import pixel_steps, refined_steps
from obvc.analysis.motion.vectors import vector_steps
from obvc.core.frames import Frames


@dataclass(frozen=True)
class Method:
    """One way of finding camera motion."""

    steps: Callable[
        [Frames, np.ndarray], np.ndarray
    ]  # from each frame to the one before, given the follower's rough ones
    match: Matcher | None  # registers a frame to the mosaic
    refines: bool  # whether warps are then fitted to the sprite by gradient descent
    wants_vectors: bool  # whether the source's decoder should export its own motion vectors


def afresh(method: Callable[[Frames], np.ndarray]) -> Callable[[Frames, np.ndarray], np.ndarray]:
    """A published method works from the frames alone."""
    return lambda frames, _: method(frames)


STILL = Method(
    lambda _, steps: steps, None, refines=False, wants_vectors=False
)  # for a camera that is known to stand still
METHODS = {
    "auto": Method(refined_steps, match_by_gradient, refines=True, wants_vectors=False),
    "pixels": Method(afresh(pixel_steps), match_by_gradient, refines=True, wants_vectors=False),
    "vectors": Method(afresh(vector_steps), match_by_search, refines=False, wants_vectors=True),
    "histogram": Method(afresh(histogram_steps), None, refines=False, wants_vectors=True),
    "hybrid": Method(afresh(hybrid_steps), match_by_gradient, refines=True, wants_vectors=True),
}
