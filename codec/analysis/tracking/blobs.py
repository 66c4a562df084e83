"""How a view differs from the background, and the connected places where it does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

CHROMA_WEIGHT = 1.5
FLICKER_FACTOR = 2.0
SQUARE = np.ones((3, 3), np.uint8)
FAINT = 0.7  # surprise of the pixels that may belong to a blob
CLEAR = 1.3  # and of those that make one
FEWEST_CLEAR = 3  # pixels
MOST_SURPRISE = 4.0  # so that one pixel makes no blob
SHORTEST_CONTOUR = 8  # pixels, as around a square of 3
MOST_BLOBS = 96
SAME_PATTERN = 0.8  # correlation with the background
FEWEST_FOR_PATTERN = 60  # pixels
PLAIN_CONTRAST = 30.0  # grey levels
EDGE_NOISE = 4.0  # grey levels
LEAST_FILL = 0.3  # share of its box that a solid shape fills
LOWEST_FIGURE = 14  # pixels
FIGURE_HEIGHT, FIGURE_WIDTH = 0.55, 0.6  # shares of a shape's height: the least and the most of one who stands in it
DEEPEST_JOINT = 0.6  # share of the figures' height that is filled between them
GROUND = 0.25  # share of a blob's height, at its bottom
MOST_TRIMMED = 0.15  # share of its width on each side, which the blur's margin still covers
THICK = np.ones((5, 5), np.uint8)
JOINING = np.ones((5, 3), np.uint8)  # people are tall, and fall apart at the waist


def edges_of(luma: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, SQUARE)


def distance(image: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Returns how far each pixel is from the background, in grey levels."""
    luma, blue, red = cv2.split(cv2.absdiff(image, background))
    return cv2.addWeighted(luma, 1, cv2.add(blue, red), CHROMA_WEIGHT, 0)


def flicker(image: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Returns the most of a pixel's distance that counts as unrest. Leaves flicker; a slow walker hardly does."""
    return cv2.convertScaleAbs(distance(image, before), alpha=FLICKER_FACTOR)


@dataclass(frozen=True, eq=False)
class Blob:
    """A place that may be an object."""

    box: np.ndarray  # left, top, right and bottom
    mask: np.ndarray  # within the box
    surprise: float  # on average
    outline: float  # from 1 if only the view has edges along it, to -1 if only the background has: a ghost
    pattern: float  # its correlation with the background, which is near 1 for the same things in another light
    brightening: float  # from -1 if it is far darker than the background to 1, like rain in a lamp's light
    pixels: np.ndarray  # of the view, within the box

    @cached_property
    def area(self) -> int:
        return int(cv2.countNonZero(self.mask))

    @cached_property
    def colours(self) -> np.ndarray:
        """The mean Y, U and V of its upper and of its lower half."""
        middle = len(self.mask) // 2
        halves = np.s_[: middle + 1], np.s_[middle:]
        return np.array([cv2.mean(self.pixels[half], self.mask[half])[:3] for half in halves])

    @cached_property
    def core(self) -> np.ndarray:
        """Its box without the sides that have nothing above the ground, where its shadow lies."""
        height, width = self.mask.shape
        upright = np.flatnonzero(self.mask[: height - int(GROUND * height)].any(0))
        most = int(MOST_TRIMMED * width)
        return self.box + np.array([min(upright[0], most), 0, -min(width - 1 - upright[-1], most), 0])

    @property
    def place(self) -> tuple[slice, slice]:
        left, top, right, bottom = self.box
        return np.s_[top:bottom, left:right]

    def paint(self, canvas: np.ndarray) -> None:
        canvas[self.place] |= self.mask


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


def side_by_side(box: np.ndarray, mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields a shape, or else the upright figures in it that are joined only by arms or shadows."""
    height, width = mask.shape
    if height >= LOWEST_FIGURE and width > height / 2:
        filled = np.count_nonzero(mask, 0)
        peaks = np.minimum(np.maximum.accumulate(filled), np.maximum.accumulate(filled[::-1])[::-1])
        depths = np.where(peaks > FIGURE_HEIGHT * height, filled / np.maximum(peaks, 1), 1)
        cut = int(depths.argmin())
        if depths[cut] < DEEPEST_JOINT and min(cut, width - cut) < FIGURE_WIDTH * height:
            for start, stop in (0, cut), (cut, width):
                left, top, columns, rows = cv2.boundingRect(mask[:, start:stop])
                left += start
                own = np.array([left, top, left + columns, top + rows]) + np.tile(box[:2], 2)
                yield from side_by_side(own, mask[top : top + rows, left : left + columns])
            return
    yield box, mask


def solid_shapes(mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the shapes, but only the thick parts of sparse ones: those are mostly lines that slipped, or twigs."""
    for box, own in shapes_in(mask):
        if is_sparse(own):
            yield from shapes_in(cv2.morphologyEx(own, cv2.MORPH_OPEN, THICK, borderValue=0), (box[0], box[1]))
        else:
            yield from side_by_side(box, own)


def pattern_of(luma: np.ndarray, behind: np.ndarray, mask: np.ndarray) -> float:
    """Returns the correlation of a blob's part of the view with that of the background."""
    if cv2.countNonZero(mask) < FEWEST_FOR_PATTERN:
        return 0.0
    images = luma, behind, cv2.subtract(luma, behind, dtype=cv2.CV_16S)
    ours, theirs, difference = (cv2.meanStdDev(image, mask=mask)[1].item() for image in images)
    return float(ours**2 + theirs**2 - difference**2) / (2 * (ours + 1) * (theirs + 1))


def outline_of(luma: np.ndarray, behind: np.ndarray, mask: np.ndarray) -> float:
    """Compares the edges along a blob's rim in the view with those in the background."""
    rim = mask - cv2.erode(mask, SQUARE, iterations=2, borderValue=0)
    ours, theirs = (cv2.mean(edges_of(cv2.blur(image, (3, 3))), rim)[0] for image in (luma, behind))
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
        pattern = pattern_of(luma[place], behind[place], mask)
        outline = -1.0 if pattern > SAME_PATTERN else outline_of(luma[place], behind[place], mask)
        mean, ours, theirs = (cv2.mean(each[place], mask)[0] for each in (smooth, luma, behind))
        blobs.append(Blob(box, mask, mean, outline, pattern, math.tanh((ours - theirs) / PLAIN_CONTRAST), image[place]))
        if len(blobs) == MOST_BLOBS:
            break
    return blobs
