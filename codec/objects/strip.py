"""The panorama of a camera that travels, as on a train or a drone: a narrow slice of each frame, side by side.

No one view fits such a shot, since near things pass faster than far ones.
"""

import cv2
import numpy as np

from obvc.analysis.images import rescaled
from obvc.analysis.motion.camera import middle_motion
from obvc.analysis.motion.homography import transform
from obvc.analysis.shots import Shot
from obvc.bitstream.header import Header
from obvc.core.frames import Frames
from obvc.media.colour.conversion import to_rgb, upright

LONGEST = 32_000  # pixels; a longer strip is scaled down
SWAP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1.0]])


def strip(shot: Shot, frames: Frames, header: Header) -> np.ndarray:
    """Returns the strip as RGBA. `frames` are those of the shot, at full size."""
    steps = rescaled(shot.steps, frames.halvings)
    total = middle_motion(steps, frames.size)[0].sum(0)
    is_vertical = abs(total[1]) > abs(total[0])
    width, height = frames.size[::-1] if is_vertical else frames.size
    turn = SWAP if is_vertical else np.eye(3)
    if is_backwards := total[int(is_vertical)] < 0:
        turn = np.array([[-1, 0, width - 1], [0, 1, 0], [0, 0, 1]]) @ turn
    steps = turn @ steps @ np.linalg.inv(turn)
    places = np.cumsum(middle_motion(steps, (width, height))[0], 0)  # of each frame's left edge
    places[:, 1] -= places[:, 1].min()
    rows = np.arange(height + round(places[:, 1].max()))
    slices = []
    done = 0
    for index, (left, top) in enumerate(places):
        is_last = index + 1 == len(frames)
        end = round(left + width if is_last else places[index + 1, 0] + width / 2)
        if end > done:
            points = np.stack(np.meshgrid(np.arange(done, end) - left, rows - top), -1)
            if not is_last:
                points += seam_shift(points, steps[index + 1], places[index + 1] - places[index], width)
            points = transform(np.linalg.inv(turn), points.reshape(-1, 2)).reshape(points.shape).astype(np.float32)
            image = cv2.cvtColor(to_rgb(frames[index], header), cv2.COLOR_RGB2RGBA)
            view = cv2.remap(image, points, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            slices.append(view * ((points >= -0.5) & (points <= np.array(frames.size) - 0.5)).all(-1, keepdims=True))
            done = end
    image = np.hstack(slices)[:, :: -1 if is_backwards else 1]
    if (scale := LONGEST / image.shape[1]) < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return upright(image.swapaxes(0, 1) if is_vertical else image, header)


def seam_shift(points: np.ndarray, step: np.ndarray, move: np.ndarray, width: int) -> np.ndarray:
    """Returns how to bend a slice so that it ends where the next frame's middle column lies, at any depth."""
    seam = np.column_stack([np.full(len(points), width / 2), points[:, 0, 1] - move[1]])
    misfit = transform(step, seam) - (seam + move)
    share = ((points[..., :1] - width / 2) / max(move[0], 1)).clip(0, 1)
    return share * misfit[:, None]
