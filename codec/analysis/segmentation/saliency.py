"""Rates what moves by itself in a frame, from the paths of its pixels. No sprite is needed."""

from itertools import pairwise

import cv2
import numpy as np

from obvc.analysis.images import shrunk

FIT_ROUNDS = 6
FIT_STRIDE = 5  # pixels between those that the camera's motion is fitted to
LEAST_CONTRAST = 6  # times the median, the motion that can count as full
LEAST_MOTION = 0.1  # pixels that are added to that


def unexplained(paths: np.ndarray, background: np.ndarray, curved: bool) -> np.ndarray:
    """Returns the paths less the affine, or quadratic, motion that fits most of them.

    The fit trusts a pixel by `background`, and more near the frame's edges.
    """
    height, width = background.shape
    x, y = np.meshgrid(np.linspace(-1, 1, width, dtype=np.float32), np.linspace(-1, 1, height, dtype=np.float32))
    terms = np.dstack([np.ones_like(x), x, y, *([x * x, x * y, y * y] if curved else [])])
    prior = ((0.2 + np.maximum(x * x, y * y)) * background).ravel()[::FIT_STRIDE]
    known, wanted = (array.reshape(x.size, -1)[::FIT_STRIDE] for array in (terms, paths))
    weights = prior
    for _ in range(FIT_ROUNDS):
        fit = np.linalg.lstsq(known.T * weights @ known, known.T * weights @ wanted)[0]
        misfit = np.linalg.norm(wanted - known @ fit, axis=1)
        weights = prior / np.square(1 + np.square(misfit / (1.5 * np.median(misfit) + 0.02)))
    return paths - terms @ fit


def barrier_distance(field: np.ndarray) -> np.ndarray:
    """Returns for each pixel the least range of values that a way to it from the frame's edge must cross.

    Near ground moves unlike far ground, but it reaches the edge without a jump. An object does not.
    """
    distance = np.pad(np.full((len(field) - 2, field.shape[1] - 2), np.inf, np.float32), 1)
    arrays = field, field.copy(), field.copy(), distance
    for turned in (False, True) * 2:
        values, highs, lows, best = (array.swapaxes(0, 1) if turned else array for array in arrays)
        rows = range(len(values))
        for before, row in (*pairwise(rows), *pairwise(reversed(rows))):
            high = np.maximum(highs[before], values[row])
            low = np.minimum(lows[before], values[row])
            cost = np.sqrt(np.square(high - low).sum(-1))
            better = cost < best[row]
            best[row][better], highs[row][better], lows[row][better] = cost[better], high[better], low[better]
    return distance


def share_of_most(motion: np.ndarray) -> np.ndarray:
    """Scales motion to between 0 and 1, where 1 is the frame's strongest if that stands out."""
    median, top = np.quantile(motion, (0.5, 0.99))
    return (motion / max(top, LEAST_CONTRAST * median + LEAST_MOTION)).clip(0, 1).astype(np.float32)


def motion_cues(paths: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns how each pixel moves against the camera, and against all that joins it to the edge."""
    against_camera = np.linalg.norm(unexplained(paths, 1.01 - found, curved=False), axis=-1)
    rest = unexplained(paths, np.ones_like(found), curved=True)
    halved = np.dstack([shrunk(np.ascontiguousarray(part), 1) for part in np.moveaxis(rest, -1, 0)])
    against_edge = cv2.resize(barrier_distance(halved), found.shape[::-1])
    return share_of_most(against_camera), share_of_most(against_edge)
