"""Fits a sprite, its warps and its shading to the frames, each in turn."""

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.images import shrunk
from obvc.analysis.motion.alignment import Cells, cell_sums, cells_of, solve, trusted
from obvc.analysis.motion.homography import frame_corners, is_plausible, transform
from obvc.analysis.sprites.median import filled
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.shading import BLUR_TAPS, shading_sums, solve_shading
from obvc.core.frames import Frames
from obvc.core.parallel import batched_map, ordered_map
from obvc.core.picture import GREY, Picture, finer
from obvc.decoder.prediction import plane_taps, shaded
from obvc.decoder.warping import doubled, warp_picture, warped
from obvc.texture.regions import BLOCK_LOG2

ERROR_SCALE = 80.0  # grey levels; wide, because masks have already removed the objects
OUTLIER_FACTOR = 5.0  # times the mean error of a view
OUTLIER_DISCOUNT = 16
SHARPENING = 0.4  # makes up for the blur of spreading errors bilinearly
LEAST_SEEN = 0.02  # frames
BATCH = 32  # frames solved at once

ROUNDS = 2
VIEWS = 12  # of each place


def cells_for(frames: Frames) -> Cells:
    return cells_of(*frames.size, 4 + (frames.halvings + 1) // 2)


def halved(weights: np.ndarray) -> np.ndarray:
    """Returns the weights at the size of chroma."""
    return cv2.resize(weights, [(side + 1) // 2 for side in weights.shape[::-1]], interpolation=cv2.INTER_NEAREST)


def measure(scene: Scene, model: Model) -> np.ndarray:
    """Returns the alignment sums of each frame against its view of the sprite."""
    cell_log2 = cells_for(scene.frames).cell_log2

    def sums(index: int) -> np.ndarray:
        frame = model.numbers[index]
        return cell_sums(scene.frames.luma(frame), model.luma(index), scene.weights(frame), cell_log2, ERROR_SCALE)

    return np.array(list(batched_map(sums, range(len(model.numbers)), scene.frames.threads)))


def jacobians(frames: Frames, model: Model, patterns: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Returns how the homography's parameters, then the patterns, move the cells of some frames."""
    cells = cells_for(frames)
    if not len(patterns):
        return cells.jacobian
    from obvc.analysis.sprites.sampling import (  # SciPy is slow to import, and the fast preset does without
        sampled,
        sampler,
    )

    values = sampled(sampler(model, cells.centres, indices), patterns, len(indices))
    return np.concatenate([np.broadcast_to(cells.jacobian, (len(indices), *cells.jacobian.shape)), values], 1)


def move(frames: Frames, model: Model, steps: np.ndarray) -> None:
    """Applies a step of the homography's eight parameters to each frame."""
    changes = cells_for(frames).change(steps)
    for index in np.flatnonzero(np.abs(steps).max(1) > 1):
        if not is_plausible(changes[index], *frames.size, stretch=0.02):
            changes[index] = np.eye(3)
    model.frame_to_sprite = model.frame_to_sprite @ changes


def realign(scene: Scene, model: Model) -> None:
    """Moves each frame's homography one step towards its best match with the sprite."""
    sums = measure(scene, model)
    jacobian = cells_for(scene.frames).jacobian
    move(
        scene.frames,
        model,
        np.vstack([solve(trusted(sums[at : at + BATCH]), jacobian) for at in range(0, len(sums), BATCH)]),
    )


def reshade(scene: Scene, model: Model, centred: bool = False) -> np.ndarray:
    """Returns the mean stiffness of the shading curves. `centred` leaves the average frame's blur to the sprite."""

    def sums(index: int) -> np.ndarray:
        frame = model.numbers[index]
        view = warp_picture(model.sampled, model.mesh(index), *scene.frames.size)
        weights = scene.weights(frame)
        return shading_sums(scene.frames[frame], view, (weights, *[halved(weights)] * 2), model.taps(index))

    model.shading, stiffness = solve_shading(
        np.array(list(batched_map(sums, range(len(model.numbers)), scene.frames.threads)))
    )
    if centred:
        model.shading[:, BLUR_TAPS] -= model.shading[:, BLUR_TAPS].mean(0)
    return stiffness


def representatives(model: Model, views: int) -> list[tuple[int, int]]:
    """Returns frames that show each place about `views` times, each with the count of frames that it stands for."""
    corners = frame_corners(*model.frame_size)
    count = len(model.numbers)
    steps = np.linalg.solve(model.frame_to_sprite[:-1], model.frame_to_sprite[1:])
    travel = (np.abs(transform(steps, corners) - corners) / model.frame_size).max((1, 2))
    progress = np.cumsum(np.hstack([0, travel + 1 / count])) * views
    chosen = np.union1d(np.unique(progress // 1, return_index=True)[1], [count - 1])
    nearest = np.abs(np.arange(count)[:, None] - chosen).argmin(1)
    return list(zip(chosen.tolist(), np.bincount(nearest).tolist()))


def discounting_outliers(weights: np.ndarray, plane: np.ndarray, view: np.ndarray) -> np.ndarray:
    """Gives little weight to an error that neither noise nor an edge of the sprite explains.

    Masks miss a player who stands, or who differs only in colour. That would leave a ghost.
    Some weight stays, so that the sprite still moves where all frames disagree with it.
    """
    errors = cv2.absdiff(plane, view)
    usual = cv2.mean(errors[::4], weights[::4])[0]
    contrast = cv2.morphologyEx(view, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    is_explained = cv2.subtract(errors, contrast) <= OUTLIER_FACTOR * (usual + 0.25)
    return np.where(is_explained, weights, weights // OUTLIER_DISCOUNT)


def refit(scene: Scene, model: Model, views: int) -> np.ndarray:
    """Projects the frames' errors back onto the sprite, as a step of least squares. Returns their weight there."""
    sums = [np.zeros((*plane.shape, 2), np.float32) for plane in model.planes]
    frames = representatives(model, views)

    def project(planes: tuple[int, ...]) -> None:
        for index, count in frames:
            mesh = model.mesh(index)
            picture = scene.frames[model.numbers[index]]
            weights = scene.weights(model.numbers[index])
            if planes[0]:
                weights = halved(weights)
                mesh = mesh[::2, ::2] >> 1
            for plane in planes:
                view = shaded(warped(model.sampled[plane], mesh, weights.shape), plane_taps(model.taps(index))[plane])
                kept = discounting_outliers(weights, picture[plane], view)
                _kernels.splat(picture[plane], view, kept, ERROR_SCALE, count, mesh, sums[plane])

    list(
        ordered_map(project, [(0,), (1, 2)], scene.frames.threads)
    )  # by plane, so that the sums do not depend on the threads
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


def finish(scene: Scene, model: Model, views: int, kept: np.ndarray | int = 0) -> None:
    """Fits the sprite a last time, and lets go of the working copies. Unseen pixels stay where `kept` is 1."""
    seen = refit(scene, model, views)
    fill_unseen(model, seen + kept)
    model.planes = list(model.picture())
    model.sampled = ()
    model.seen = shrunk(seen, BLOCK_LOG2)


def deep_picture(scene: Scene, model: Model) -> Picture:
    """Returns the model's picture with 10 bits, moved by the mean of the errors that the frames show against it."""
    frames = scene.frames.at_depth(10)
    chosen = representatives(model, VIEWS)

    def step(index: int, plane: np.ndarray) -> np.ndarray:
        sampled = doubled(plane)
        sums = np.zeros((*plane.shape, 2), np.float32)
        for place, count in chosen:
            mesh = model.mesh(place)
            weights = scene.weights(model.numbers[place])
            if index:
                mesh, weights = mesh[::2, ::2] >> 1, halved(weights)
            view = shaded(warped(sampled, mesh, weights.shape), plane_taps(model.taps(place))[index])
            errors = cv2.addWeighted(frames[model.numbers[place]][index], 1, view, -1, GREY, dtype=cv2.CV_8U)
            _kernels.splat(errors, np.full_like(errors, GREY), weights, 4 * ERROR_SCALE, count, mesh, sums)
        weight = sums[..., 1] + 0.1 * cv2.blur(sums[..., 1], (3, 3)) + 1e-3
        return (plane + sums[..., 0] / weight + 0.5).clip(0, 1023).astype(np.uint16)

    picture = tuple(map(finer, model.picture()))
    for _ in range(ROUNDS):
        picture = tuple(ordered_map(lambda pair: step(*pair), enumerate(picture), frames.threads))
    return picture
