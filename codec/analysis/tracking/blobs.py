"""The connected places where a view differs from the background."""

from dataclasses import dataclass

import cv2
import numpy as np

from obvc.analysis.tracking.background import SQUARE, edges_of

FAINT = 0.7  # surprise of the pixels that may belong to a blob
CLEAR = 1.3  # and of those that make one
FEWEST_CLEAR = 3  # pixels
MOST_BLOBS = 96
JOINING = np.ones((5, 3), np.uint8)  # people are tall, and fall apart at the waist


@dataclass(frozen=True, eq=False)
class Blob:
    """A place that may be an object."""

    box: np.ndarray  # left, top, right and bottom
    mask: np.ndarray  # within the box
    surprise: float  # on average
    outline: float  # from 1 if only the view has edges along it, to -1 if only the background has: a ghost

    def paint(self, canvas: np.ndarray) -> None:
        left, top, right, bottom = self.box
        canvas[top:bottom, left:right] |= self.mask


def find_blobs(surprise: np.ndarray, image: np.ndarray, background_edges: np.ndarray) -> list[Blob]:
    """Returns the blobs, the largest first."""
    smooth = cv2.blur(np.minimum(surprise, 4), (3, 3))
    clear = smooth > CLEAR
    if np.count_nonzero(clear) < FEWEST_CLEAR:
        return []
    faint = cv2.morphologyEx((smooth > FAINT).view(np.uint8), cv2.MORPH_CLOSE, JOINING)
    contours, _ = cv2.findContours(faint, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    edges = edges_of(cv2.extractChannel(image, 0))
    blobs = []
    for contour in sorted(contours, key=len, reverse=True):
        left, top, width, height = cv2.boundingRect(contour)
        place = np.s_[top : top + height, left : left + width]
        if np.count_nonzero(clear[place]) < FEWEST_CLEAR:
            continue
        mask = np.zeros((height, width), np.uint8)
        cv2.drawContours(mask, [contour], 0, 255, cv2.FILLED, offset=(-left, -top))
        inner = cv2.erode(mask, SQUARE, iterations=2, borderType=cv2.BORDER_CONSTANT, borderValue=0)
        rim = cv2.subtract(mask, inner)
        ours, theirs = (cv2.mean(each[place], rim)[0] for each in (edges, background_edges))
        box = np.array([left, top, left + width, top + height])
        blobs.append(Blob(box, mask, cv2.mean(smooth[place], mask)[0], (ours - theirs) / (ours + theirs + 4)))
        if len(blobs) == MOST_BLOBS:
            break
    return blobs
