"""Registers each frame to the growing mosaic, outward from the reference frame, so that errors do not pile up."""

import numpy as np

from obvc.analysis.images import rescaled, shrunk
from obvc.analysis.motion.homography import frame_corners, is_plausible, transform, translation
from obvc.analysis.motion.mosaic import Matcher, Mosaic
from obvc.analysis.sprites.partition import Part
from obvc.core.frames import Frames

MARGIN = 0.15  # of the mosaic's size, for drift in the chain
PASTE_DISTANCE = 3.0  # working pixels that a corner must move before a frame is pasted


def register(
    frames: Frames, usable: np.ndarray, chain: np.ndarray, part: Part, match: Matcher | None, halvings: int
) -> np.ndarray:
    """Returns the homography from each frame of the part to the sprite's plane, found on frames shrunk by 2**bits."""
    if match is None:
        return part.frame_to_plane(chain)
    guesses = rescaled(part.frame_to_plane(chain), -halvings)
    usable = shrunk(usable, halvings)
    size = usable.shape[1], usable.shape[0]
    corners = frame_corners(*size)
    points = transform(guesses, corners).reshape(-1, 2)
    extent = np.ptp(points, axis=0)
    to_mosaic = translation(*np.round(MARGIN * extent - points.min(0)))
    mosaic = Mosaic(tuple((extent * (1 + 2 * MARGIN) + 2).astype(int).tolist()))
    guesses = to_mosaic @ guesses
    found = guesses.copy()
    centre = int(np.flatnonzero(part.numbers == part.reference)[0])
    mosaic.paste(shrunk(frames.luma(part.reference), halvings), usable, found[centre])
    for order in (range(centre + 1, len(found)), range(centre - 1, -1, -1)):
        pasted = transform(found[centre], corners)
        for index in order:
            frame = shrunk(frames.luma(part.numbers[index]), halvings)
            before = index - order.step
            guess = found[before] @ np.linalg.solve(guesses[before], guesses[index])
            found[index] = match(frame, usable, mosaic, guess)
            if not is_plausible(np.linalg.solve(guesses[index], found[index]), *size, stretch=0.3):
                found[index] = guesses[index]
            if np.abs((now := transform(found[index], corners)) - pasted).max() > PASTE_DISTANCE:
                mosaic.paste(frame, usable, found[index])
                pasted = now
    return rescaled(np.linalg.inv(to_mosaic) @ found, halvings)
