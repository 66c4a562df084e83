"""Fits a sprite, its warps and its shading to the frames, each in turn."""

import cv2
import numpy as np

from .. import _kernels
from ..motion.alignment import Cells, cell_sums, cells_of, solve, trusted
from ..motion.homography import frame_corners, is_plausible, transform
from ..parallel import batched_map, ordered_map
from ..reconstruction.prediction import plane_taps, shaded
from ..reconstruction.warping import warp_picture, warped
from ..shot import Shot, shrunk
from ..texture.regions import BLOCK_BITS
from .median import filled
from .model import Model, Scene
from .shading import BLUR_TAPS, shading_sums, solve_shading

ERROR_SCALE = 80.0  # grey levels; wide, because masks have already removed the objects
SHARPENING = 0.4  # makes up for the blur of spreading errors bilinearly
LEAST_SEEN = 0.02  # frames
BATCH = 32  # frames solved at once


def cells_for(shot: Shot) -> Cells:
    return cells_of(*shot.size, 4 + (shot.bits + 1) // 2)


def halved(weights: np.ndarray) -> np.ndarray:
    """For chroma."""
    return cv2.resize(weights, [(side + 1) // 2 for side in weights.shape[::-1]], interpolation=cv2.INTER_NEAREST)


def measure(shot: Shot, scene: Scene, model: Model) -> np.ndarray:
    """The alignment sums of each frame against its view of the sprite."""
    bits = cells_for(shot).bits

    def sums(index: int) -> np.ndarray:
        frame = model.frames[index]
        return cell_sums(shot.luma(frame), model.luma(index), scene.weights(frame), bits, ERROR_SCALE)

    return np.array(list(batched_map(sums, range(len(model.frames)), shot.threads)))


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

    def sums(index: int) -> np.ndarray:
        frame, view = model.frames[index], warp_picture(model.sampled, model.mesh(index), *shot.size)
        weights = scene.weights(frame)
        return shading_sums(shot[frame], view, (weights, *[halved(weights)] * 2), model.taps(index))

    model.shading, stiffness = solve_shading(np.array(list(batched_map(sums, range(len(model.frames)), shot.threads))))
    if centred:
        model.shading[:, BLUR_TAPS] -= model.shading[:, BLUR_TAPS].mean(0)
    return stiffness


def representatives(model: Model, views: int) -> list[tuple[int, int]]:
    """Frames that show each place about `views` times, each with the count of frames that it stands for."""
    corners, count = frame_corners(*model.frame_size), len(model.frames)
    steps = np.linalg.solve(model.frame_to_sprite[:-1], model.frame_to_sprite[1:])
    travel = (np.abs(transform(steps, corners) - corners) / model.frame_size).max((1, 2))
    progress = np.cumsum(np.append(0, travel + 1 / count)) * views
    chosen = np.union1d(np.unique(progress // 1, return_index=True)[1], [count - 1])
    nearest = np.abs(np.arange(count)[:, None] - chosen).argmin(1)
    return list(zip(chosen.tolist(), np.bincount(nearest).tolist()))


def refit(shot: Shot, scene: Scene, model: Model, views: int) -> np.ndarray:
    """One step of least squares: projects the frames' errors back onto the sprite. Returns their weight there."""
    sums = [np.zeros((*plane.shape, 2), np.float32) for plane in model.planes]
    frames = representatives(model, views)

    def project(planes: tuple[int, ...]) -> None:
        for index, count in frames:
            mesh, picture, weights = model.mesh(index), shot[model.frames[index]], scene.weights(model.frames[index])
            if planes[0]:
                weights, mesh = halved(weights), mesh[::2, ::2] >> 1
            for plane in planes:
                view = shaded(warped(model.sampled[plane], mesh, weights.shape), plane_taps(model.taps(index))[plane])
                _kernels.splat(picture[plane], view, weights, ERROR_SCALE, count, mesh, sums[plane])

    list(ordered_map(project, [(0,), (1, 2)], shot.threads))  # by plane, so that the sums do not depend on the threads
    for plane, total in zip(model.planes, sums):
        weight = total[..., 1]
        step = total[..., 0] / (weight + 0.1 * cv2.blur(weight, (3, 3)) + 1e-3)
        plane += step + SHARPENING * (step - cv2.GaussianBlur(step, (3, 3), 0)) * 2
        np.clip(plane, 0, 255, out=plane)
    model.show(model.picture())
    return sums[0][..., 1].copy()


def fill_unseen(model: Model, seen: np.ndarray) -> None:
    """Continues the sprite smoothly where no frame shows the background."""
    known = (cv2.blur(seen, (3, 3)) > LEAST_SEEN).astype(np.float32)
    chroma = np.ascontiguousarray(known[::2, ::2])
    model.planes = [filled(plane, mask) for plane, mask in zip(model.planes, (known, chroma, chroma))]
    model.show(model.picture())


def finish(shot: Shot, scene: Scene, model: Model, views: int) -> None:
    """Fits the sprite a last time, and lets go of the working copies."""
    fill_unseen(model, seen := refit(shot, scene, model, views))
    model.planes, model.sampled, model.seen = list(model.picture()), (), shrunk(seen, BLOCK_BITS)
