"""A generated scene: a fixed camera with noise of its own, and three people who walk by, one after another."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import cv2
import numpy as np

from obvc.tools.scene import Scene

SIZE = 480, 270
RATE = Fraction(15)
NOISE = 1.5  # grey levels
DOOR = 215, 95, 30, 50  # x, y, width and height
SKIN, TROUSERS, WOOD = (225, 180, 150), (35, 40, 70), (110, 60, 25)


class Walker(NamedTuple):
    """Walks in straight lines from place to place."""

    coat: tuple[int, int, int]
    times: tuple[float, ...]  # shares of the clip
    places: tuple[tuple[int, int], ...]  # of the feet, at those times


WALKERS = (
    Walker((200, 40, 45), (0.02, 0.3), ((-20, 235), (500, 225))),
    Walker((245, 205, 40), (0.36, 0.5, 0.56, 0.7), ((-20, 240), (230, 150), (230, 150), (500, 245))),
    Walker((50, 90, 220), (0.74, 0.98), ((500, 255), (-20, 240))),
)


def draw_walker(image: np.ndarray, walker: Walker, time: float) -> None:
    x, y = (round(np.interp(time, walker.times, axis)) for axis in zip(*walker.places))
    stride = round(7 * np.sin(x / 7))
    for foot in x - stride, x + stride:
        cv2.line(image, (x, y - 20), (foot, y), TROUSERS, 4, cv2.LINE_AA)
    cv2.ellipse(image, (x, y - 29), (7, 12), 0, 0, 360, walker.coat, -1, cv2.LINE_AA)
    cv2.circle(image, (x, y - 45), 5, SKIN, -1, cv2.LINE_AA)


def street(frames: int) -> Iterator[np.ndarray]:
    background = Scene(1, *SIZE).background(0)
    cv2.rectangle(background, DOOR, WOOD, -1)
    random = np.random.default_rng(0)
    for time in np.linspace(0, 1, frames):
        image = background.copy()
        for walker in WALKERS:
            draw_walker(image, walker, time)
        yield (image + random.normal(0.5, NOISE, (*image.shape[:2], 1))).clip(0, 255).astype(np.uint8)
