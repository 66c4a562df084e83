"""What homographies say of a camera: whether it travels or turns about one point, its focal length and its angles."""

from dataclasses import dataclass

import numpy as np

from obvc.analysis.motion.homography import transform, translation

LEAST_SKEW = 0.35  # for each frame side of travel; turning and zooming leave the middle of the view square
STEADINESS = 0.8  # share of the way that goes in one direction
LEAST_TRAVEL = 0.05  # frame sides

FOCAL_RANGE = 0.2, 40  # frame widths
SHORTEST_LENS = 0.3  # frame widths; travel is best explained by a shorter one, with wild angles
PAIRS = 60
LEAST_TURN = 0.05  # frame widths of travel; less says nothing about the focal length
TRUSTED_CONTRAST = 0.6  # the best focal length must leave less than this share of the misfit of the longest


def middle_motion(steps: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Returns for each step how it moves the middle of the frame, and its derivative there."""
    middle = np.array(size) / 2
    points = transform(steps, middle + np.array([[0, 0], [1, 0], [0, 1]]))
    return points[:, 0] - middle, points[:, 1:] - points[:, :1]


def travels(steps: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether the camera moves along: steadily, more than it zooms, and with a view that skews as it goes."""
    moves, slopes = middle_motion(steps, size)
    moves /= size
    distance = np.linalg.norm(moves.sum(0))
    is_steady = distance > max(LEAST_TRAVEL, STEADINESS * np.abs(moves).sum(0).max())
    (a, b), (c, d) = (slopes - np.eye(2)).sum(0)
    return bool(is_steady and abs(a + d) / 2 < distance and np.hypot(b + c, a - d) > LEAST_SKEW * distance)


@dataclass(frozen=True, eq=False)
class Camera:
    focal_lengths: np.ndarray  # pixels, a frame
    rotations: np.ndarray  # from each frame's rays to those of the first
    known: bool  # False where the motion does not reveal the focal length, which is then a long guess

    @property
    def angles(self) -> np.ndarray:
        """Pan to the right, tilt upwards and roll clockwise, in radians, applied in that order."""
        r = self.rotations
        pan = np.unwrap(np.arctan2(r[:, 0, 2], r[:, 2, 2]))
        roll = np.unwrap(np.arctan2(r[:, 1, 0], r[:, 1, 1]))
        return np.column_stack([pan, np.arcsin((-r[:, 1, 2]).clip(-1, 1)), roll])


def intrinsics(focal_lengths: np.ndarray) -> np.ndarray:
    return np.eye(3) * np.stack([focal_lengths, focal_lengths, np.ones_like(focal_lengths)], -1)[..., None]


def zoom_of(homographies: np.ndarray, focal_lengths: np.ndarray) -> np.ndarray:
    """Returns the focal length of the frames that the homographies start from, given that of those where they end.

    With H = K0 R inv(K), the columns of inv(K0) H have the lengths 1/f, 1/f and 1.
    """
    lengths = np.linalg.norm(intrinsics(1 / focal_lengths) @ homographies, axis=-2)
    return lengths[..., 2] / np.sqrt(lengths[..., 0] * lengths[..., 1])


def unscaled(homographies: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    matrices = intrinsics(1 / before) @ homographies @ intrinsics(after)
    return matrices / np.cbrt(np.linalg.det(matrices))[..., None, None]


def focal_path(steps: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Returns the focal lengths of all frames, as columns, for each guess of the first."""
    lengths = [first]
    for step in steps:
        lengths.append(zoom_of(step, lengths[-1]))
    return np.stack(lengths, -1)


def calibrate(chain: np.ndarray, size: tuple[int, int]) -> Camera:
    """Picks the focal length that makes the homographies between overlapping views most nearly rotations."""
    to_centre = translation((1 - size[0]) / 2, (1 - size[1]) / 2)
    chain = to_centre @ chain @ np.linalg.inv(to_centre)
    steps = np.linalg.solve(chain[:-1], chain[1:])
    firsts = []
    seconds = []
    for first in np.unique(np.linspace(0, len(chain) - 1, PAIRS).astype(int)):
        centres = np.linalg.solve(chain[first], chain[first:])[:, :, 2]
        travel = np.hypot(centres[:, 0], centres[:, 1]) / (size[0] * np.maximum(centres[:, 2], 1e-9))
        reach = travel[: np.append(np.flatnonzero(travel > 0.6), len(travel))[0]]
        if reach.max() > LEAST_TURN:
            firsts.append(first)
            seconds.append(first + reach.argmax())
    focal = size[0] * FOCAL_RANGE[1]
    known = False
    if firsts:
        pairs = np.linalg.solve(chain[firsts], chain[seconds])
        guesses = size[0] * np.geomspace(*FOCAL_RANGE, 500)
        before = focal_path(steps, guesses)[:, firsts]
        matrices = unscaled(pairs, before, zoom_of(pairs, before))
        misfit = np.linalg.norm(matrices @ matrices.swapaxes(-1, -2) - np.eye(3), axis=(-1, -2))
        # In pixels, so that no focal length wins merely by making all angles small.
        misfit = np.nan_to_num(np.median(misfit * np.minimum(before / size[0], 1), 1), nan=np.inf)
        known = bool(misfit.min() < TRUSTED_CONTRAST * misfit[-1])
        focal = guesses[misfit.argmin()] if known else focal
    lengths = focal_path(steps, np.array(focal))
    left, _, right = np.linalg.svd(unscaled(steps, lengths[:-1], lengths[1:]))
    rotations = [np.eye(3)]
    for turn in left @ right:
        rotations.append(rotations[-1] @ turn)
    return Camera(lengths, np.array(rotations), known)


def turning_camera(chain: np.ndarray, size: tuple[int, int]) -> Camera | None:
    """Returns the camera if it turns about one point, and enough to reveal its focal length."""
    if len(chain) < 2 or travels(np.linalg.solve(chain[:-1], chain[1:]), size):
        return None
    camera = calibrate(chain, size)
    return camera if camera.known and camera.focal_lengths.min() >= SHORTEST_LENS * size[0] else None
