"""Takes objects out of a background: those of a frame that has no sprite, and those that a sprite still shows."""

import cv2
import numpy as np

from obvc.analysis.images import packed
from obvc.analysis.tracking.blobs import SQUARE, distance, find_blobs
from obvc.analysis.tracking.views import VIEW_AREA
from obvc.core.frames import halvings_for
from obvc.core.picture import Picture, at_depth, enlarged
from obvc.objects.boxes import grown
from obvc.objects.masks import box_mask, over

COARSE_SIDE = 160  # pixels; the paint is smooth, so it is mixed in a small picture
CLEAR_DISTANCE = 14  # grey levels
OWN_OUTLINE = 0.1  # from which a difference is something in the frame, which the tracker has missed
BOX_MARGIN = 0.1, 2  # a share of a box, and pixels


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


def without_departed(background: Picture, frame: Picture, boxes: np.ndarray) -> Picture:
    """Takes from a frame the places in which its sprite shows someone who has left. The boxes are the frame's."""
    shape = frame[0].shape
    edges = np.array([grown(box, *BOX_MARGIN, shape[::-1]) for box in boxes], int).reshape(-1, 4)
    are_free = ~box_mask(edges, shape)
    free = over(frame, are_free, background)
    halvings = max(halvings_for(shape[1], shape[0], VIEW_AREA), 1)
    seen, behind = (packed(at_depth(each, 8), halvings) for each in (free, background))
    departed = np.zeros(seen.shape[:2], np.uint8)
    for blob in find_blobs(distance(seen, behind) / np.float32(CLEAR_DISTANCE), seen, behind):
        if blob.outline < OWN_OUTLINE:
            blob.paint(departed)
    return over(free, enlarged(cv2.dilate(departed, SQUARE, iterations=2) > 0, halvings, shape), background)
