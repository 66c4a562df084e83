"""A generated scene: a turning, zooming camera in a painted world, and moving objects. Its truth is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

LATITUDE = np.radians(50)  # the world is painted this far above and below the horizon
PAINTED_DENSITY = 520  # texels a radian


def noise(rng: np.random.Generator, shape: tuple[int, int], grain: int) -> np.ndarray:
    coarse = rng.standard_normal((shape[0] // grain + 2, shape[1] // grain + 2), np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def painted_world(seed: int) -> np.ndarray:
    """Sky, a town and a meadow, by longitude and latitude."""
    rng = np.random.default_rng(seed)
    (height, width) = (int(2 * LATITUDE * PAINTED_DENSITY), int(2 * np.pi * PAINTED_DENSITY))
    horizon = height // 2
    down = np.linspace(0, 1, height, dtype=np.float32)[:, None, None]
    clouds = (noise(rng, (height, width), 60) + 0.5 * noise(rng, (height, width), 18)).clip(0, 1.5)[..., None]
    sky = (70, 120, 210) + down * (160, 150, 50) + clouds * (50, 36, 14)
    world = (
        np.where(down < 0.5, sky, (88, 135, 62) + noise(rng, (height, width), 40)[..., None] * (9, 10, 4))
        .clip(0, 255)
        .astype(np.uint8)
    )
    for left in rng.permutation(np.arange(0, width, 36)).tolist():
        wide = int(rng.integers(35, 75))
        top = horizon - int(rng.integers(20, 115))
        world[top : horizon + 8, left : left + wide] = rng.integers(90, 190) + rng.integers(-35, 45, 3)
        for y in range(top + 6, horizon - 4, 13):
            for x in range(left + 5, left + wide - 8, 11):
                world[y : y + 7, x : x + 5] = (240, 220, 150) if rng.random() < 0.25 else (45, 55, 75)
    for x, y in zip(rng.integers(0, width, 7000).tolist(), rng.integers(horizon + 12, height, 7000).tolist()):
        colour = ((235, 225, 120), (225, 228, 235), (50, 95, 45), (40, 80, 40), (190, 110, 150))[(x + y) % 5]
        cv2.circle(world, (x, y), 1 + (y - horizon) // 90 + x % 2, colour, -1, cv2.LINE_AA)
    grain = 4 * noise(rng, (height, width), 3) + 3 * noise(rng, (height, width), 7)
    return cv2.GaussianBlur((world + grain[..., None]).clip(0, 255).astype(np.uint8), (0, 0), 0.8)


def rotation(pan: float, tilt: float, roll: float) -> np.ndarray:
    about_y, about_x, about_z = (
        cv2.Rodrigues(axis * angle)[0] for axis, angle in zip(np.eye(3)[[1, 0, 2]], (pan, tilt, roll))
    )
    return about_y @ about_x @ about_z


@dataclass(frozen=True)
class Scene:
    frames: int = 150
    width: int = 352
    height: int = 240
    pan: float = 70.0  # degrees in all
    tilt: float = 3.0  # degrees each way; the camera rolls a third as far
    zoom: float = 0.15  # growth of the focal length by the middle of the clip
    swing: bool = False  # whether the camera pans back again
    objects: int = 3
    sway: float = 0.0  # cycles a frame of a wind that moves part of the world
    seed: int = 0

    @cached_property
    def world(self) -> np.ndarray:
        return painted_world(self.seed)

    @cached_property
    def angles(self) -> np.ndarray:
        """Pan, tilt and roll of each frame, in radians."""
        time = np.linspace(0, 1, self.frames)
        pan = np.sin(np.pi * time) ** 2 if self.swing else time - 0.05 * np.sin(2 * np.pi * time)
        return np.radians(
            [self.pan * pan, self.tilt * np.sin(2 * np.pi * time), self.tilt / 3 * np.sin(3 * np.pi * time)]
        ).T

    @cached_property
    def focal_lengths(self) -> np.ndarray:
        return 1.2 * self.width * (1 + self.zoom * np.sin(np.linspace(0, np.pi, self.frames)))

    def frame_to_ray(self, index: int) -> np.ndarray:
        to_ray = np.array(
            [[1, 0, (1 - self.width) / 2], [0, 1, (1 - self.height) / 2], [0, 0, self.focal_lengths[index]]]
        )
        return rotation(*self.angles[index]) @ to_ray

    def chain(self) -> np.ndarray:
        """The true homography from each frame to the first."""
        return np.linalg.solve(
            self.frame_to_ray(0), np.array([self.frame_to_ray(index) for index in range(self.frames)])
        )

    def background(self, index: int) -> np.ndarray:
        columns, rows = np.arange(self.width, dtype=np.float32), np.arange(self.height, dtype=np.float32)[:, None]
        x, y, z = (a * columns + b * rows + c for a, b, c in self.frame_to_ray(index).astype(np.float32))
        longitude = np.arctan2(x, z)
        latitude = np.arctan2(y, np.hypot(x, z))
        if self.sway:
            reach = 0.008 * np.exp(-((longitude / 0.25) ** 2) - (latitude / 0.2) ** 2)
            longitude = longitude + reach * np.sin(2 * np.pi * self.sway * index + 4 * latitude)
        u = (longitude / (2 * np.pi) + 0.5) * self.world.shape[1]
        v = (latitude + LATITUDE) * PAINTED_DENSITY
        return cv2.remap(
            self.world, u.astype(np.float32), v.astype(np.float32), cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP
        )

    def draw_objects(self, index: int, image: np.ndarray, colours: list[tuple[int, ...]]) -> np.ndarray:
        """A striped balloon, a spinning board and a small ball."""
        time = index / 30
        unit = self.height / 240

        def at(x: float, y: float) -> np.ndarray:
            return np.array([x * self.width, y * self.height])

        def disc(centre: np.ndarray, radii: tuple[float, float], colour: tuple[int, ...]) -> None:
            cv2.ellipse(image, (tuple(centre), (2 * radii[0] * unit, 2 * radii[1] * unit), 0), colour, -1, cv2.LINE_AA)

        if self.objects > 0:
            for stripe, radius in enumerate((22, 15, 7)):
                disc(
                    at(0.5 - 0.3 * np.sin(1.1 * time), 0.33 + 0.1 * np.cos(1.7 * time)),
                    (radius, 26),
                    colours[stripe % 2],
                )
        if self.objects > 1:
            centre = at(0.5 + 0.35 * np.cos(0.9 * time + 1), 0.75 + 0.05 * np.sin(3 * time))
            for size, colour in (((46, 26), colours[2]), ((30, 10), colours[3])):
                corners = cv2.boxPoints((tuple(centre), (size[0] * unit, size[1] * unit), 70 * time))
                cv2.fillConvexPoly(image, (corners * 16).round().astype(np.int32), colour, cv2.LINE_AA, 4)
        if self.objects > 2:
            disc(at(0.5 + 0.4 * np.sin(1.5 * time), 0.93 - 0.3 * abs(np.sin(2.5 * time))), (4, 4), colours[4])
        return image

    def frame(self, index: int) -> np.ndarray:
        return self.draw_objects(
            index, self.background(index), [(215, 40, 45), (250, 150, 20), (60, 30, 170), (245, 245, 245), (255, 70, 0)]
        )

    def mask(self, index: int) -> np.ndarray:
        return self.draw_objects(index, np.zeros((self.height, self.width), np.uint8), [(255,)] * 5) > 127

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.frame, range(self.frames))
