"""A crop that keeps one object in its middle, and moves as a steady hand would."""

import cv2
import numpy as np

from obvc.bitstream.boxes import Boxes
from obvc.core.picture import Picture

ROOM = 2.5  # times the object's width and height that the crop has at least
LEAST_SHARE = 0.3  # of the frame's sides
STEADINESS = 0.35  # seconds over which its way is smoothed


def smoothed(way: np.ndarray, frames: float) -> np.ndarray:
    reach = int(4 * frames) + 1
    return cv2.sepFilter2D(
        way, -1, np.ones(1), cv2.getGaussianKernel(2 * reach + 1, frames), borderType=cv2.BORDER_REPLICATE
    )


class FollowingCrop:
    """Where the object is hidden, it goes straight on to where that appears again. Before and after, it waits."""

    def __init__(self, boxes: Boxes, frame_size: tuple[int, int], rate: float) -> None:
        sides = np.array(frame_size)
        share = np.clip((ROOM * np.quantile(boxes.sizes, 0.9, 0) / sides).max(), LEAST_SHARE, 1)
        width, height = np.minimum(np.round(share * sides / 2).astype(int).clip(1) * 2, sides).tolist()
        self.size = width, height
        frames, places = np.unique(boxes.frame, return_inverse=True)
        middles = (boxes.edges[:, :2] + boxes.edges[:, 2:]) / 2
        margin = int(8 * STEADINESS * rate)
        self.first = int(frames[0]) - margin
        numbers = np.arange(self.first, frames[-1] + margin + 1)
        way = np.column_stack(
            [np.interp(numbers, frames, np.bincount(places, each) / np.bincount(places)) for each in middles.T]
        )
        self.corners = smoothed((way - np.array(self.size) / 2).clip(0, sides - self.size), STEADINESS * rate)

    def of(self, frame: int, picture: Picture) -> Picture:
        corner = self.corners[min(max(frame - self.first, 0), len(self.corners) - 1)]
        peak = 255 if picture[0].dtype == np.uint8 else 1023

        def cropped(plane: np.ndarray) -> np.ndarray:
            step = 1 + (plane.shape != picture[0].shape)
            to_plane = np.column_stack([np.eye(2), corner / step])
            size = [-(-side // step) for side in self.size]
            flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
            return cv2.warpAffine(plane, to_plane, size, flags=flags, borderMode=cv2.BORDER_REPLICATE).clip(0, peak)

        return tuple(map(cropped, picture))
