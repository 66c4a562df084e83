"""The first picture of a sprite: the median of the frames that see each place, and a smooth fill elsewhere."""

import cv2
import numpy as np

from obvc.analysis.images import packed, pulled
from obvc.analysis.motion.homography import lifted, translation
from obvc.core.frames import Frames, spread

TILE = 64  # working pixels; each tile picks its own frames
CHOICE = 3  # frames that tiles pick from, for each sample that one takes
MOTION_WINDOW = 9  # pixels over which change is smoothed, and then spread
MOTION_LEVEL = 8  # grey levels of smoothed change, above which a pixel counts as moving
STILL_VOTES = 7  # against one for a moving pixel, so an object that lingers is still outvoted


def votes(
    frames: Frames, numbers: np.ndarray, frame_to_sprite: np.ndarray, index: int, usable: np.ndarray
) -> np.ndarray:
    """Returns each pixel's weight in the median. What is still counts more than what moves."""
    other = index + 2 if index + 2 < len(numbers) else max(index - 2, 0)
    step = np.linalg.solve(frame_to_sprite[other], frame_to_sprite[index])
    change = cv2.absdiff(frames.luma(numbers[index]), pulled(frames.luma(numbers[other]), step, frames.size, True))
    change = cv2.blur(change, (MOTION_WINDOW,) * 2)
    moving = change > MOTION_LEVEL + cv2.mean(change)[0]
    still = cv2.erode((~moving).view(np.uint8), np.ones((MOTION_WINDOW,) * 2, np.uint8))
    counts = (1 + (STILL_VOTES - 1) * still) * (usable == 255)
    counts[[0, -1]] = counts[:, [0, -1]] = 0  # a warp mixes these with the nothing outside
    return counts


def weighted_median(stack: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns the median along the first axis, by bisection. The weights at a place must sum to less than 256."""
    half = weights.sum(0, dtype=np.uint8) // 2
    median = np.zeros(stack.shape[1:], np.uint8)
    for bit in range(7, -1, -1):
        below = ((stack < median + (1 << bit)).view(np.uint8) * weights).sum(0, dtype=np.uint8)
        median += (below <= half).view(np.uint8) * np.uint8(1 << bit)
    return median


def median_sprite(
    frames: Frames,
    usable: np.ndarray,
    numbers: np.ndarray,
    frame_to_sprite: np.ndarray,
    size: tuple[int, int],
    samples: int,
) -> np.ndarray:
    """Returns the median of the registered frames, with Y, U and V as float planes."""
    chosen = spread(np.arange(len(numbers)), CHOICE * samples)
    views = [
        cv2.merge([packed(frames[numbers[i]], 0), votes(frames, numbers, frame_to_sprite, i, usable)]) for i in chosen
    ]
    sprite_to_frame = np.linalg.inv(frame_to_sprite[chosen])
    width, height = size
    planes = np.zeros((3, height + TILE, width + TILE), np.float32)
    known = np.zeros((height + TILE, width + TILE), bool)
    probes = np.mgrid[0 : TILE + 1 : TILE // 4, 0 : TILE + 1 : TILE // 4].reshape(2, -1).T
    for top in range(0, height, TILE):
        for left in range(0, width, TILE):
            tile_to_frame = sprite_to_frame @ translation(left, top)
            at = lifted(tile_to_frame, probes)
            seeing = np.flatnonzero(((at[..., :2] >= 0) & (at[..., :2] < at[..., 2:] * frames.size)).all(-1).any(-1))
            if len(seeing):
                stack = np.array(
                    [cv2.split(pulled(views[i], tile_to_frame[i], (TILE, TILE))) for i in spread(seeing, samples)]
                )
                region = np.s_[top : top + TILE, left : left + TILE]
                planes[:, *region] = weighted_median(stack[:, :3], stack[:, 3:])
                known[region] = stack[:, 3].any(0)
    known = cv2.erode(known[:height, :width].view(np.uint8), np.ones((3, 3), np.uint8)).astype(np.float32)
    return np.array([filled(plane[:height, :width], known) for plane in planes])


def filled(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Continues the plane smoothly where `known`, from 0 to 1, is below 1. Such areas cost next to nothing to code."""
    if known.min() >= 1:
        return plane
    if max(plane.shape) <= 2:
        return np.full_like(plane, (plane * known).sum() / known.sum() if known.any() else 128)
    weight = cv2.pyrDown(known)
    coarse = filled(cv2.pyrDown(plane * known) / np.maximum(weight, 1e-12), np.minimum(4 * weight, 1))
    return known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1])
