"""Kunter's partition: frames join a sprite by where the camera points, not by when."""

import numpy as np

from obvc.analysis.motion.camera import calibrate
from obvc.analysis.sprites.partition import Part, Rules, extents, optimal_partition

MOST_SPRITES = 24


def view_part(chain: np.ndarray, numbers: np.ndarray, angles: np.ndarray, rules: Rules) -> Part | None:
    """Returns the part whose reference is the middle view, or None if the frames do not fit one sprite."""
    reference = numbers[np.abs(angles[numbers] - (angles[numbers].min() + angles[numbers].max()) / 2).argmin()]
    with np.errstate(all="ignore"):
        least = extents(np.linalg.solve(chain[reference], chain[numbers]), rules.size).min(0)
        scale = 1 / np.sqrt(least[4])
        fits = rules.fits(-(least[0] + least[2]) * scale, -(least[1] + least[3]) * scale)
    return Part(numbers, reference, scale) if fits else None


def angle_partition(chain: np.ndarray, rules: Rules) -> list[Part]:
    """Splits the range of angles into the count of equal sectors that needs the least sprite width."""
    camera = calibrate(chain, rules.size)
    axis = int(np.ptp(camera.angles[:, :2], axis=0).argmax())
    angles = camera.angles[:, axis]
    focal = camera.focal_lengths
    span = np.ptp(angles) + 1e-9
    choices = []
    for count in range(1, MOST_SPRITES + 1):
        sector = ((angles - angles.min()) / span * count).astype(int)
        groups = [np.flatnonzero(sector == index) for index in np.unique(sector)]
        halves = np.array([span / count / 2 + np.arctan(rules.size[axis] / 2 / focal[group].min()) for group in groups])
        if halves.max() < np.pi / 2:
            choices.append((sum(2 * focal[group].max() * np.tan(half) for group, half in zip(groups, halves)), groups))
    for _, groups in sorted(choices, key=lambda choice: choice[0]):
        parts = [part for group in groups if (part := view_part(chain, group, angles, rules))]
        if len(parts) == len(groups):
            return sorted(parts, key=lambda part: part.numbers[0])
    return optimal_partition(chain, rules)  # zoom, not angle, is what makes this shot too large
