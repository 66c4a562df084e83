"""Weighs the evidence for objects in a run of small frames: the sprite, motion, and colour, all steadied over time."""

from itertools import pairwise

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.segmentation.flow import Flow
from obvc.core.parallel import ordered_map

FIT_ROUNDS = 6
FIT_STRIDE = 5  # pixels between those that the camera's motion is fitted to
LEAST_CONTRAST = 6  # times the median, the motion that can count as full
LEAST_MOTION = 0.1  # pixels that are added to that

PATH_FRAMES = 2  # each way, over which motion is judged
MEMORY, COLOUR_MEMORY, FINAL_MEMORY = 0.9, 0.8, 0.6  # see Flow.steadied
COLOUR_FRAMES = 31  # over which the colours of objects are counted
SURROUNDINGS = 41  # pixels; the background's colours are counted mostly within this of an object
LARGEST_LOG_RATIO = 4
# Log odds for each cue, where the sprite and motion agree not at all and where they agree fully. They come from a
# logistic regression; docs/benchmarks.md says on what.
WEIGHTS = {
    "constant": (-5.5, -7.2),
    "found": (-1.55, 2.55),
    "against camera": (2.8, 5.65),
    "against edge": (4.9, -0.6),
    "error": (4.7, 4.7),
    "colour": (1.05, 1.05),
}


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


def chance_of(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def colour_cue(images: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Returns the log ratio of how common each pixel's colour is on the likely objects and around them."""
    bins = (images >> np.array([4, 3, 3], np.uint8)) @ np.array([1024, 32, 1], np.int32)
    objects = chance_of(10 * (chances - 0.4))
    around = [(1 - own) * (0.05 + np.minimum(4 * cv2.blur(own, (SURROUNDINGS,) * 2), 1)) for own in objects]
    shares = []
    for weights in objects, around:
        counts = np.array([np.bincount(a.ravel(), b.ravel(), 1 << 14) for a, b in zip(bins, weights)], np.float32)
        counts = cv2.blur(counts, (1, COLOUR_FRAMES)).clip(0)
        shares.append(counts / counts.sum(1, keepdims=True).clip(1) + 1e-4)
    ratios = np.log(shares[0] / shares[1]).clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)
    return np.array([ratio[own] for ratio, own in zip(ratios, bins)])


def object_chances(
    images: np.ndarray, errors: np.ndarray, found: np.ndarray, flow: Flow, threads: int
) -> tuple[np.ndarray, float]:
    """Returns each pixel's chance of being an object, and how well the sprite and motion agree, from 0 to 1.

    `errors` are against the sprite, and `found` is the chance that those alone give.
    """
    pairs = list(
        ordered_map(lambda at: motion_cues(flow.paths(at, PATH_FRAMES), found[at]), range(len(found)), threads)
    )
    camera, edge = (flow.steadied(np.array(cue), MEMORY) for cue in zip(*pairs))
    usual = np.quantile(errors, 0.7, axis=(1, 2), keepdims=True).astype(np.float32)
    error = flow.steadied(errors / (errors + 10 + 2 * usual), MEMORY)
    moving = camera > 0.4
    agreement = float((2 * (found * moving).sum() + 1) / (moving.sum() + found.sum() + 1))
    weights = {name: (1 - agreement) * low + agreement * high for name, (low, high) in WEIGHTS.items()}
    cues = {"found": found, "against camera": camera, "against edge": edge, "error": error}
    log_odds = weights["constant"] + np.sum([weights[name] * cue for name, cue in cues.items()], 0)
    chances = (flow.steadied(found, MEMORY) + camera + edge) / 3
    for _ in range(2):  # the second count of colours starts from the first result
        colour = flow.steadied(colour_cue(images, chances), COLOUR_MEMORY)
        chances = flow.steadied(chance_of(log_odds + weights["colour"] * colour), FINAL_MEMORY)
    return chances, agreement
