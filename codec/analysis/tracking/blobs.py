"""The connected places where a view differs from the background."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from obvc.analysis.tracking.comparing import SQUARE, edges_of

FAINT = 0.7  # surprise of the pixels that may belong to a blob
CLEAR = 1.3  # and of those that make one
FEWEST_CLEAR = 3  # pixels
MOST_SURPRISE = 4.0  # so that one pixel makes no blob
SHORTEST_CONTOUR = 8  # pixels, as around a square of 3
MOST_BLOBS = 96
SAME_PATTERN = 0.8  # correlation with the background
FEWEST_FOR_PATTERN = 60  # pixels
EDGE_NOISE = 4.0  # grey levels
LEAST_FILL = 0.3  # share of its box that a solid shape fills
THICK = np.ones((5, 5), np.uint8)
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


def shapes_in(mask: np.ndarray, corner: tuple[int, int] = (0, 0)) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the box of each connected part and its mask within that, the largest first."""
    contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    for contour in sorted((each for each in contours if len(each) >= SHORTEST_CONTOUR), key=len, reverse=True):
        left, top, width, height = cv2.boundingRect(contour)
        own = np.zeros((height, width), np.uint8)
        cv2.drawContours(own, [contour], 0, 255, cv2.FILLED, offset=(-left, -top))
        box = np.array([left, top, left + width, top + height]) + corner * 2
        yield box, own & mask[top : top + height, left : left + width]


def is_sparse(mask: np.ndarray) -> bool:
    return min(mask.shape) > 2 * len(THICK) and cv2.countNonZero(mask) < LEAST_FILL * mask.size


def solid_shapes(mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the shapes, but only the thick parts of sparse ones: those are mostly lines that slipped, or twigs."""
    for box, own in shapes_in(mask):
        if is_sparse(own):
            yield from shapes_in(cv2.morphologyEx(own, cv2.MORPH_OPEN, THICK, borderValue=0), (box[0], box[1]))
        else:
            yield box, own


def outline_of(luma: np.ndarray, behind: np.ndarray, mask: np.ndarray) -> float:
    """Compares a blob's part of the view with that of the background."""
    if cv2.countNonZero(mask) >= FEWEST_FOR_PATTERN:
        images = luma, behind, cv2.subtract(luma, behind, dtype=cv2.CV_16S)
        ours, theirs, difference = (cv2.meanStdDev(image, mask=mask)[1].item() for image in images)
        if ours**2 + theirs**2 - difference**2 > 2 * SAME_PATTERN * (ours + 1) * (theirs + 1):
            return -1.0  # the same things in another light
    rim = mask - cv2.erode(mask, SQUARE, iterations=2, borderValue=0)
    ours, theirs = (cv2.mean(edges_of(image), rim)[0] for image in (luma, behind))
    return (ours - theirs) / (ours + theirs + EDGE_NOISE)


def find_blobs(surprise: np.ndarray, image: np.ndarray, background: np.ndarray) -> list[Blob]:
    """Returns the blobs, about in the order of their size."""
    smooth = cv2.blur(np.minimum(surprise, MOST_SURPRISE), (3, 3))
    clear = smooth > CLEAR
    if np.count_nonzero(clear) < FEWEST_CLEAR:
        return []
    faint = cv2.morphologyEx(
        cv2.threshold(smooth, FAINT, 255, cv2.THRESH_BINARY)[1].astype(np.uint8), cv2.MORPH_CLOSE, JOINING
    )
    luma, behind = cv2.extractChannel(image, 0), cv2.extractChannel(background, 0)
    blobs = []
    for box, mask in solid_shapes(faint):
        place = np.s_[box[1] : box[3], box[0] : box[2]]
        if np.count_nonzero(clear[place]) < FEWEST_CLEAR:
            continue
        outline = outline_of(luma[place], behind[place], mask)
        blobs.append(Blob(box, mask, cv2.mean(smooth[place], mask)[0], outline))
        if len(blobs) == MOST_BLOBS:
            break
    return blobs
