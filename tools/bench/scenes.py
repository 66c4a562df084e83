"""Random scenes with visitors and weather, in which the visitors' boxes are known. The score is fitted on them.

An image is Y, U and V as floats. A scene is a background, and effects that each change the image of a moment.
"""

import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from obvc.core.picture import GREY, Picture

SIZES = (192, 144), (240, 160), (320, 240), (480, 270)
RATES = 5, 8, 10, 10, 20
SECONDS = 10
BLACK = np.array([16, GREY, GREY], np.float32)

Effect = Callable[[np.ndarray, float], None]


class Scene:
    """One seed's scene. After each picture, `boxes` has x, y, width and height of the visitors in it."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.width, self.height = SIZES[self.random.integers(len(SIZES))]
        self.rate = int(self.random.choice(RATES))
        self.boxes: list[list[int]] = []

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """Returns a number whose logarithm is evenly spread."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def pattern(self, width: int, height: int, grain: float) -> np.ndarray:
        """Returns smooth noise with a deviation of about 1."""
        coarse = self.random.standard_normal((int(height / grain) + 3, int(width / grain) + 3), np.float32)
        return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)

    def surface(self, width: int, height: int, luma: float, contrast: float) -> np.ndarray:
        detail = sum(self.between(0.2, 1) * self.pattern(width, height, grain) for grain in (1.5, 4, 12, 40))
        colours = (GREY + self.between(-15, 15) + 3 * self.pattern(width, height, 30) for _ in "uv")
        return np.dstack([luma + contrast * detail, *colours])

    def pictures(self) -> Iterator[Picture]:
        is_night = self.random.random() < 0.3
        pan = self.between(8, 40) if self.random.random() < 0.2 else 0  # pixels a second
        shake = self.between(0.5, 3) if self.random.random() < 0.15 else 0
        ground = self.surface(self.width + int(pan * SECONDS) + 8, self.height + 8, 120, self.between(5, 28))
        effects = [plant() for plant in (self.leaves, self.branches) if self.random.random() < 0.2]
        nearness = self.scale(0.035, 0.8)  # a visitor's usual share of the height
        effects += [self.visitor(nearness) for _ in range(self.random.poisson(0.7 + 0.3 / nearness))]
        effects += [self.dimming(self.between(0.12, 0.5))] if is_night else []
        weathers = self.sun, self.cloud, self.lamp, self.exposure, self.rain, self.snow, self.insects, self.clock
        effects += [weather() for weather in weathers if self.random.random() < 0.17]
        noise = self.scale(0.3, 3)
        for second in np.arange(SECONDS * self.rate) / self.rate:
            x, y = 4 + (shake * self.random.standard_normal(2)).clip(-4, 4)
            image = cv2.warpAffine(ground, np.array([[1, 0, -x - pan * second], [0, 1, -y]]), (self.width, self.height))
            self.boxes = []
            for effect in effects:
                effect(image, second)
            image[..., 0] += noise * self.random.standard_normal(image.shape[:2], np.float32)
            luma, blue, red = cv2.split(image.clip(0, 255).astype(np.uint8))
            yield luma, blue[::2, ::2].copy(), red[::2, ::2].copy()

    def visitor(self, nearness: float) -> Effect:
        """A walker or a vehicle. It crosses, or waits on its way, or is there at first; at any pace and distance."""
        is_walker = self.random.random() < 0.65
        height = int(np.clip(self.height * nearness * self.scale(0.7, 1.4), 9, self.height))
        width = max(int(height * (self.between(0.3, 0.6) if is_walker else self.between(0.7, 2.2))), 4)
        coat = self.surface(width, height, self.between(20, 230), self.scale(3, 40))
        coat[height // 2 :, :, 0] += self.between(-40, 40)
        coat[..., 1:] += self.random.uniform(-25, 25, 2).astype(np.float32)
        is_hurried = self.random.random() < 0.2 and height > 0.12 * self.height
        pace = (self.width + width) / self.scale(0.4, 2) if is_hurried else height * self.scale(0.2, 2.5)
        start = (
            self.between(0, SECONDS - 3) if self.random.random() < 0.6 else -self.between(0.3, 0.7) * self.width / pace
        )
        arrival = max(start + self.between(0.3, 0.8) * self.width / pace, 0)
        pause = self.between(1, 8) if self.random.random() < 0.4 else 0
        top, slope = self.between(0, self.height - height), self.between(-0.25, 0.25)
        is_leftward, sway = self.random.random() < 0.5, self.between(0, 0.04) * width

        def draw(image: np.ndarray, second: float) -> None:
            way = pace * (second - start - np.clip(second - arrival, 0, pause))
            x = round((self.width - way if is_leftward else way - width) + sway * math.sin(3 * second))
            y = round(top + slope * (way - self.width / 2))
            shape = figure(width, height, math.sin(6 * way / height)) if is_walker else np.ones((height, width), bool)
            left, upper, right, bottom = max(x, 0), max(y, 0), min(x + width, self.width), min(y + height, self.height)
            if left < right and upper < bottom:
                part = np.s_[upper - y : bottom - y, left - x : right - x]
                np.copyto(image[upper:bottom, left:right], coat[part], where=shape[part][..., None])
                self.boxes.append([left, upper, right - left, bottom - upper])

        return draw

    def spot(self, x: float, y: float, radius: float) -> np.ndarray:
        rows, columns = np.ogrid[: self.height, : self.width]
        return (np.exp(-(((rows - y) / radius) ** 2)) * np.exp(-(((columns - x) / radius) ** 2))).astype(np.float32)

    def some_spot(self, radius: float) -> np.ndarray:
        return self.spot(self.between(0, self.width), self.between(0, self.height), radius)

    def leaves(self) -> Effect:
        crown = self.some_spot(self.height * self.between(0.15, 0.6))
        foliage = self.surface(self.width, self.height, self.between(50, 150), self.between(15, 45))
        are_leaves = (crown + 0.25 * self.pattern(self.width, self.height, 5) > 0.55) & (crown > 0.15)
        foliage = np.dstack([foliage, are_leaves.astype(np.float32)])
        grid = np.dstack(np.meshgrid(np.arange(self.width), np.arange(self.height))).astype(np.float32)
        reach, gust = self.scale(1, 6), self.between(0.3, 1.5)
        bends = [np.dstack([reach * self.pattern(self.width, self.height, 40) for _ in "xy"]) for _ in range(2)]

        def draw(image: np.ndarray, second: float) -> None:
            bend = math.sin(gust * second) ** 2 * (math.sin(5 * second) * bends[0] + math.sin(8 * second) * bends[1])
            bent = cv2.remap(foliage, *cv2.split(grid + bend), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            image += bent[..., 3:] * (bent[..., :3] - image)

        return draw

    def branches(self) -> Effect:
        """Clumps of leaves, which a gust moves by more than their size."""
        side = int(self.height * self.between(0.3, 0.7))
        foliage = self.surface(side, side, self.between(25, 90), self.between(8, 30))
        clumps = self.pattern(side, side, side * self.between(0.1, 0.25)) + 0.7 * self.pattern(side, side, 2.5)
        foliage = np.dstack([foliage, (clumps > self.between(0.2, 1)).astype(np.float32)])
        corner = self.between(0, self.width - side), self.between(-side / 3, self.height - side)
        reach, paces, phases = side * self.scale(0.03, 0.2), self.random.uniform(1, 7, 3), self.random.uniform(0, 6, 3)

        def draw(image: np.ndarray, second: float) -> None:
            slow, quick, lift = np.sin(paces * second * (0.4, 1, 1) + phases)
            place = np.column_stack([np.eye(2), np.add(corner, (reach * (slow + quick / 2), reach * lift / 3))])
            moved = cv2.warpAffine(foliage * foliage[..., 3:], place, (self.width, self.height))
            image += moved[..., :3] - moved[..., 3:] * image

        return draw

    def dimming(self, gain: float) -> Effect:
        return lighting(lambda second: gain)

    def sun(self) -> Effect:
        are_lit = self.pattern(self.width, self.height, self.scale(10, 60)) > self.between(-0.5, 1)
        lit = self.between(0.3, 0.9) * cv2.GaussianBlur(are_lit.astype(np.float32), (0, 0), self.between(0.6, 3))
        pace, phase = self.scale(0.3, 2), self.between(0, 6)
        return lighting(lambda second: 0.8 + max(math.sin(pace * second + phase), 0) * lit)

    def cloud(self) -> Effect:
        """Its shadow passes over the scene, or the beam of a headlight."""
        gain, radius = self.between(-0.6, 1), self.height * self.between(0.15, 0.6)
        pace, passing, y = self.width / self.scale(1.5, 10), self.between(2, 8), self.between(0, self.height)
        return lighting(lambda second: 1 + gain * self.spot(self.width / 2 + pace * (second - passing), y, radius))

    def lamp(self) -> Effect:
        glow = self.scale(0.4, 4) * self.some_spot(self.height * self.between(0.1, 0.6))
        on, off = self.between(-2, 7), self.between(4, 14)
        return lighting(lambda second: 1 + glow * (on < second < off))

    def exposure(self) -> Effect:
        change, moment, seconds = self.between(-0.5, 0.9), self.between(1, 8), self.scale(0.05, 3)
        return lighting(lambda second: 1 + change * min(max((second - moment) / seconds, 0), 1))

    def rain(self) -> Effect:
        """Streaks that last one frame."""
        count, length, slant = self.scale(0.3, 25), self.scale(6, 50), self.between(-0.4, 0.4)
        colour, thickness = (self.between(140, 250), GREY, GREY), int(self.random.choice([1, 1, 2, 3]))

        def draw(image: np.ndarray, second: float) -> None:
            for _ in range(self.random.poisson(count)):
                x, y, fall = self.between(0, self.width), self.between(-length, self.height), self.between(0.5, 1.5)
                end = round(x + slant * fall * length), round(y + fall * length)
                cv2.line(image, (round(x), round(y)), end, colour, thickness)

        return draw

    def snow(self) -> Effect:
        """Flakes that drift down. The nearer, the larger and the faster."""
        count = int(self.scale(5, 60))
        radii = self.between(1, 3.5) * self.random.uniform(0.6, 1.2, count) ** 2
        velocities = radii[:, None] * self.scale(8, 60) * self.random.normal((0.2, 1), 0.15, (count, 2))
        starts, luma = self.random.uniform(0, self.width, (count, 2)), self.between(170, 250)

        def draw(image: np.ndarray, second: float) -> None:
            places = (starts + velocities * second + 3 * np.sin(2 * second + starts)) % (self.width, self.height)
            for (x, y), radius in zip(places.round().astype(int).tolist(), radii):
                cv2.circle(image, (x, y), round(radius), (luma, GREY, GREY), cv2.FILLED)

        return draw

    def insects(self) -> Effect:
        """Bright and out of focus, they dart past the lens."""
        flights = [
            (self.between(0, SECONDS), self.scale(0.1, 1.2), self.scale(1.5, 14), self.random.random((4, 2)))
            for _ in range(self.random.integers(2, 10))
        ]

        def draw(image: np.ndarray, second: float) -> None:
            for start, seconds, radius, corners in flights:
                if 0 <= (share := (second - start) / seconds) <= 1:
                    weights = [math.comb(3, each) * share**each * (1 - share) ** (3 - each) for each in range(4)]
                    x, y = weights @ corners * (self.width, self.height)
                    image[..., 0] += self.between(60, 180) * self.spot(x, y, radius)

        return draw

    def clock(self) -> Effect:
        size, start = self.between(0.3, 0.6), self.between(0, 60)
        corner = int(self.between(2, 0.3 * self.width)), int(self.random.choice([18, self.height - 6]))

        def draw(image: np.ndarray, second: float) -> None:
            text = np.zeros(image.shape[:2], np.uint8)
            cv2.putText(text, "10:{:02}:{:02}".format(*divmod(int(start + second), 60)), corner, 0, size, 1)
            image[text > 0] = 235, GREY, GREY

        return draw


def lighting(gain_at: Callable[[float], np.ndarray | float]) -> Effect:
    def draw(image: np.ndarray, second: float) -> None:
        image[:] = BLACK + (image - BLACK) * np.asarray(gain_at(second), np.float32)[..., None]

    return draw


def figure(width: int, height: int, stride: float) -> np.ndarray:
    """Returns the mask of a walker, whose legs are apart by a `stride` from -1 to 1."""
    mask = np.zeros((height, width), np.uint8)
    middle = width // 2
    cv2.circle(mask, (middle, height // 10), height // 10, 1, cv2.FILLED)
    cv2.ellipse(mask, (middle, 2 * height // 5), (2 * width // 5, height // 4), 0, 0, 360, 1, cv2.FILLED)
    for side in -1, 1:
        cv2.line(
            mask, (middle, height // 2), (round(middle + side * stride * width / 3), height), 1, max(width // 3, 1)
        )
    return mask > 0
