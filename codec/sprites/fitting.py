"""Fits a sprite, its warps and its shading to the frames, each in turn."""

from collections.abc import Iterable

import cv2
import numpy as np

from .. import _kernels
from ..motion.alignment import Cells, cell_sums, cells_of, solve, trusted
from ..motion.homography import is_plausible
from ..parallel import ordered_map
from ..reconstruction.prediction import shade_picture, warp_picture
from ..shot import Shot, shrunk
from ..texture.regions import BLOCK_BITS
from ..tune import T
from .median import filled
from .model import Model, Scene
from .shading import BLUR_TAPS, fit_shading

ERROR_SCALE = T("FSCALE", 80.0)  # grey levels; wide, because masks have already removed the objects
SHARPENING = T("SHARP", 0.4)  # makes up for the blur of spreading errors bilinearly
LEAST_SEEN = 0.02  # frames
BATCH = 32  # frames solved at once


def cells_for(shot: Shot) -> Cells:
    return cells_of(*shot.size, min(4 + (shot.bits + 1) // 2, 6))


def measure(shot: Shot, scene: Scene, model: Model, indices: Iterable[int] | None = None) -> np.ndarray:
    """The alignment sums of some frames, or all, against their views of the sprite."""
    bits = cells_for(shot).bits

    def sums(index: int) -> np.ndarray:
        frame = model.frames[index]
        return cell_sums(shot[frame][0], model.luma(index), scene.weights(frame), bits, ERROR_SCALE)

    return np.array(
        list(ordered_map(sums, range(len(model.frames)) if indices is None else indices, pixel_threads(shot)))
    )


def pixel_threads(shot: Shot) -> int:
    """Small frames spend their time in the interpreter, where threads only get in each other's way."""
    return shot.threads if shot.bits else 1


def jacobians(shot: Shot, model: Model, patterns: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """How the homography's parameters, then the patterns, move the cells of some frames."""
    cells = cells_for(shot)
    if not len(patterns):
        return cells.jacobian
    from .sampling import sampled, sampler  # SciPy is slow to import, and the fast preset does without

    values = sampled(sampler(model, cells.centres, indices), patterns, len(indices))
    return np.concatenate([np.broadcast_to(cells.jacobian, (len(indices), *cells.jacobian.shape)), values], 1)


def move(shot: Shot, model: Model, steps: np.ndarray) -> None:
    """Applies a step of the homography's eight parameters to each frame."""
    changes = cells_for(shot).change(steps)
    for index in np.flatnonzero(np.abs(steps).max(1) > 1):
        if not is_plausible(changes[index], *shot.size, stretch=0.02):
            changes[index] = np.eye(3)
    model.frame_to_sprite = model.frame_to_sprite @ changes


def realign(shot: Shot, scene: Scene, model: Model) -> None:
    sums, jacobian = measure(shot, scene, model), cells_for(shot).jacobian
    move(shot, model, np.vstack([solve(trusted(sums[at : at + BATCH]), jacobian) for at in range(0, len(sums), BATCH)]))


def reshade(shot: Shot, scene: Scene, model: Model, centred: bool = False) -> np.ndarray:
    """Returns the mean stiffness of the shading tracks. `centred` leaves the average frame's blur to the sprite."""

    def fit(index: int) -> tuple[np.ndarray, np.ndarray]:
        frame = model.frames[index]
        warped = warp_picture(model.sampled, model.mesh(index), *shot.size)
        return fit_shading(shot[frame], warped, scene.weights(frame), model.shading[index])

    values, stiffness = zip(*ordered_map(fit, range(len(model.frames)), pixel_threads(shot)))
    model.shading = np.array(values)
    if centred:
        model.shading[:, BLUR_TAPS] -= model.shading[:, BLUR_TAPS].mean(0)
    return np.mean(stiffness, 0)


def refit(shot: Shot, scene: Scene, model: Model, indices: np.ndarray) -> np.ndarray:
    """One step of least squares: projects the errors of some frames back onto the sprite. Returns their weight there."""
    sums = [np.zeros((*plane.shape, 2), np.float32) for plane in model.planes]

    def project(index: int) -> None:
        mesh, frame = model.mesh(index), model.frames[index]
        view = shade_picture(warp_picture(model.sampled, mesh, *shot.size), model.taps(index))
        weights, picture = scene.weights(frame), shot[frame]
        _kernels.splat(picture[0], view[0], weights, ERROR_SCALE, mesh, sums[0])
        weights, mesh = np.ascontiguousarray(weights[::2, ::2]), mesh[::2, ::2] >> 1
        for plane in (1, 2):
            _kernels.splat(picture[plane], view[plane], weights, ERROR_SCALE, mesh, sums[plane])

    for index in indices:
        project(index)
    for plane, total in zip(model.planes, sums):
        weight = total[..., 1]
        step = total[..., 0] / (weight + 0.1 * cv2.blur(weight, (3, 3)) + 1e-3)
        plane += step + SHARPENING * (step - cv2.GaussianBlur(step, (3, 3), 0)) * 2
        np.clip(plane, 0, 255, out=plane)
    model.show(model.picture())
    return sums[0][..., 1]


def finish(shot: Shot, scene: Scene, model: Model) -> None:
    """Fits the sprite to all its frames, fills what none of them shows, and lets go of the working copies."""
    seen = np.ascontiguousarray(refit(shot, scene, model, np.arange(len(model.frames))))
    known = (cv2.blur(seen, (3, 3)) > LEAST_SEEN).astype(np.float32)
    chroma = np.ascontiguousarray(known[::2, ::2])
    model.planes = [filled(plane, mask) for plane, mask in zip(model.planes, (known, chroma, chroma))]
    model.planes, model.sampled, model.seen = list(model.picture()), (), shrunk(seen, BLOCK_BITS)
