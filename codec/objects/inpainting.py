"""Paints over the objects of a frame that has no sprite to show what is behind them."""

import cv2
import numpy as np

from obvc.core.picture import Picture

COARSE_SIDE = 160  # pixels; the paint is smooth, so it is mixed in a small picture


def painted_over(plane: np.ndarray, mask: np.ndarray) -> np.ndarray:
    scale = min(COARSE_SIDE / max(plane.shape), 1)
    size = [max(round(side * scale), 2) for side in plane.shape[::-1]]
    coarse, holes = (cv2.resize(each.astype(np.float32), size, interpolation=cv2.INTER_AREA) for each in (plane, mask))
    paint = cv2.inpaint(coarse, (holes > 0).view(np.uint8), 2, cv2.INPAINT_NS).clip(coarse.min(), coarse.max())
    return np.where(mask, cv2.resize(paint, plane.shape[::-1]).round().astype(plane.dtype), plane)


def without_objects(frame: Picture, mask: np.ndarray) -> Picture:
    """Fills the mask with the colours around it."""
    if not mask.any():
        return frame
    return tuple(map(painted_over, frame, (mask, mask[::2, ::2], mask[::2, ::2])))
