"""Exposure and blur of each frame against its sprite, by least squares on a sample of pixels."""

import math
from collections.abc import Sequence

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import LUMA_TAPS
from obvc.core.picture import Picture
from obvc.decoder.prediction import plane_taps

SAMPLES = 4000  # of luma, roughly
ERROR_SCALE = 45.0  # grey levels; larger errors are objects
BLUR_TAPS = slice(3, LUMA_TAPS)
RIDGE = 2e-5  # a pixel; keeps a flat view at no gain and no blur
CHROMA_WEIGHT = 4  # a tint over the whole frame shows, so chroma counts as much as luma
LIMITS = np.array([300, 600, 200, 100, 100, 100, 100, 300, 200, 300, 200])  # in the units of the curves


def shading_sums(frame: Picture, view: Picture, weights: tuple[np.ndarray, ...], before: Sequence[int]) -> np.ndarray:
    """Returns for each plane the normal equations of its taps, as if summed over all its pixels."""
    sums = np.empty((3, LUMA_TAPS + 1, LUMA_TAPS + 1), np.float32)
    gap = math.isqrt(frame[0].size // SAMPLES) | 1  # odd, so as not to fall in step with a codec's blocks
    for *planes, taps, out in zip(frame, view, weights, plane_taps(before), sums):
        _kernels.shading_sums(planes[0], planes[1], planes[2], taps, ERROR_SCALE, gap, out)
        out *= gap * gap
    return sums


def solve_shading(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each frame's shading values, and a frame's mean squared error for a unit change of each."""
    values = []
    stiffness = []
    for plane, count in enumerate((LUMA_TAPS, 2, 2)):
        pixels = 16 * sums[:, plane, 1:2, 1:2].astype(float) + 1  # the second term is a quarter everywhere
        matrices = sums[:, plane, :count, :count] + RIDGE * pixels * np.eye(count)
        values.append(np.linalg.solve(matrices, sums[:, plane, :count, -1:])[..., 0])
        stiffness.append(np.diag(matrices.mean(0)) * (CHROMA_WEIGHT if plane else 1))
    return np.hstack(values).clip(-LIMITS, LIMITS), np.concatenate(stiffness)
