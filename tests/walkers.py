"""Generated scenes in which the box of each object is known."""

import cv2
import numpy as np

WIDTH, HEIGHT, RATE = 160, 120, 25
COAT = 200, 30, 40


def ground(width=WIDTH, height=HEIGHT, seed=0):
    grain = cv2.GaussianBlur(np.random.default_rng(seed).normal(0, 150, (height, width)), (0, 0), 2.5)
    return (grain[..., None] + (110, 130, 100)).clip(0, 255).astype(np.uint8)


def walker(number, stop=10**6):
    """Returns x, y, width and height of one who walks to the right until frame `stop`."""
    return 10 + min(number, stop), 70, 12, 30


def drawn(image, box, colour=COAT):
    x, y, width, height = box
    image = image.copy()
    image[y : y + height, x : x + width] = colour
    return image


def walk(count):
    scene = ground()
    return [drawn(scene, walker(number)) for number in range(count)]


def overlap(first, second):
    """Returns the intersection over the union of two boxes."""
    first, second = np.array(first), np.array(second)
    sides = np.minimum(first[:2] + first[2:], second[:2] + second[2:]) - np.maximum(first[:2], second[:2])
    shared = sides.clip(0).prod()
    return shared / (first[2:].prod() + second[2:].prod() - shared)
