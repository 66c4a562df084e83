"""Quantises a sprite's corner points and field weights together."""

import numpy as np

from ..bitstream.background import CORNER_TRACKS
from ..bitstream.tracks import ZERO, Track
from ..motion.alignment import DAMPING, normal_equations, trusted
from ..motion.homography import frame_corners, transform
from ..reconstruction.geometry import CORNER_SIGNS, FIELD_SHIFT, UNIT
from ..shot import Shot
from ..sprites import fitting
from ..sprites.model import Model, Scene
from .tracks import quantise

WEIGHT_UNIT = UNIT << FIELD_SHIFT
COARSEST = UNIT / 4  # error of a corner that is worth a bit even in a blank frame, which would else lose its shape
NUDGE = 0.01  # pixels, for a derivative
LONGEST_STEP = 0.5  # pixels that a frame may still move to suit the decoded sprite


def corner_values(frame_to_sprite: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    values = CORNER_SIGNS.T @ transform(frame_to_sprite, frame_corners(*size)) * UNIT / 4
    return values.reshape(*values.shape[:-2], CORNER_TRACKS)


def estimates(shot: Shot, scene: Scene, model: Model, refine: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, the best values of the tracks, and the inverse of the squared error's curvature around them."""
    cells, sums = fitting.cells_for(shot), trusted(fitting.measure(shot, scene, model))
    count, matrices, rights = CORNER_TRACKS + len(model.patterns), [], []
    for indices in np.array_split(np.arange(len(sums)), -(-len(sums) // fitting.BATCH)):
        matrix, right = normal_equations(sums[indices], fitting.jacobians(shot, model, model.patterns, indices))
        matrices.append(matrix)
        rights.append(right)
    inverse = np.linalg.inv(np.vstack(matrices) + DAMPING * sums.shape[-1] * np.eye(count))
    steps = inverse @ np.vstack(rights)
    steps *= refine * (np.abs(steps).max(1, keepdims=True) < LONGEST_STEP)

    corners = corner_values(model.frame_to_sprite, shot.size)
    nudged = corner_values(model.frame_to_sprite[:, None] @ cells.change(NUDGE * np.eye(8)), shot.size)
    to_tracks = np.tile(WEIGHT_UNIT * np.eye(count), (len(sums), 1, 1))
    to_tracks[:, :8, :8] = (nudged - corners[:, None]).swapaxes(1, 2) / NUDGE
    values = np.hstack([corners, model.weights * WEIGHT_UNIT]) + (to_tracks @ steps)[..., 0]
    return values, to_tracks @ inverse @ to_tracks.swapaxes(1, 2)


def warp_tracks(shot: Shot, scene: Scene, model: Model, price: float, refine: bool) -> list[Track]:
    """Corner tracks, then weights. The last is quantised first, and those before it move to make up for its error."""
    values, slack = estimates(shot, scene, model, refine)
    tracks = [ZERO] * values.shape[1]
    for index in reversed(range(len(tracks))):
        least = price / COARSEST**2 if index < CORNER_TRACKS else 0
        own = slack[:, index, index]
        tracks[index] = quantise(values[:, index], max(float(np.mean(1 / own)), least), price)
        response = slack[:, :index, index] / own[:, None]
        values[:, :index] += response * (tracks[index].values(len(values)) - values[:, index])[:, None]
        slack = slack[:, :index, :index] - response[:, :, None] * slack[:, None, index, :index]
    return tracks
