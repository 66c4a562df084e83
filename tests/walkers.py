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


def visible_part(box):
    x, y, width, height = box
    return np.s_[y : y + height, max(x, 0) : max(x + width, 0)]


def wearing(image, box, colour):
    """Draws someone in a striped coat, who may be partly outside the image."""
    image = image.copy()
    rows, columns = np.mgrid[: image.shape[0], : image.shape[1]]
    stripes = 25 * np.sign(np.sin(1.3 * (rows - box[1]) + 2 * np.sin((columns - box[0]) / 5)))
    image[visible_part(box)] = (stripes[..., None] + colour).clip(0, 255)[visible_part(box)]
    return image


def is_blurred(image, box):
    """Whether nothing is left of a coat's stripes."""
    part = image[visible_part(box)].astype(int)
    return not part.size or np.abs(np.diff(part, axis=0)).mean() < 3


def write_boxes(path, boxes_by_frame):
    """Takes rows of track, x, y, width and height for each frame."""
    rows = [(number, *row) for number, rows in enumerate(boxes_by_frame) for row in rows]
    path.write_text("".join(f"{n + 1},{track},{x + 1},{y + 1},{w},{h}\n" for n, track, x, y, w, h in rows))
    return path
