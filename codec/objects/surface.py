"""The surface that a whole shot is seen on: a plane or, for a wide pan, a cylinder."""

import numpy as np

from obvc.analysis.motion.camera import SHORTEST_LENS, calibrate
from obvc.analysis.motion.homography import frame_corners, lifted, translation

WIDEST_PLANE = np.radians(100)  # of view; beyond it a plane stretches its edges too much
MOST_STRETCH = 12  # of one corner against another
STEEPEST = 2.0  # height over radius on the cylinder
LARGEST_AREA = 30_000_000  # pixels
LARGEST_SIDE = 16_000


class Surface:
    """Maps frames to the pixels of one picture and back, by way of rays that look along z in the middle of the shot."""

    def __init__(self, chain: np.ndarray, size: tuple[int, int], area: float = LARGEST_AREA) -> None:
        camera = calibrate(chain, size)
        pans = camera.angles[:, 0] - (camera.angles[:, 0].min() + camera.angles[:, 0].max()) / 2
        middle = int(np.abs(pans).argmin())
        focal = camera.focal_lengths[middle]
        to_ray = np.diag([1, 1, focal]) @ translation((1 - size[0]) / 2, (1 - size[1]) / 2)
        self.frame_to_ray = to_ray @ np.linalg.solve(chain[middle], chain)
        corners = frame_corners(*size)
        rays = lifted(self.frame_to_ray, corners)
        is_wide = np.ptp(np.arctan2(rays[..., 0], rays[..., 2])) > WIDEST_PLANE
        if focal < SHORTEST_LENS * size[0]:  # no lens is, so its angles mean nothing
            is_wide = rays[..., 2].max() > MOST_STRETCH * rays[..., 2].min()
        self.cylindrical = bool(is_wide or rays[..., 2].min() <= 0)
        if self.cylindrical:
            self.level()
        ahead = lifted(self.frame_to_ray, corners.mean(0)[None])[:, 0]
        self.headings = np.unwrap(np.arctan2(ahead[:, 0], ahead[:, 2]))
        self.scale = 1.0
        self.origin = np.zeros(2)
        outline = np.vstack([corners, (corners + corners[[1, 3, 0, 2]]) / 2])
        points = np.concatenate([self.from_frame(index, outline) for index in range(len(chain))])
        extent = np.ptp(points, axis=0)
        if self.cylindrical:
            extent[0] = min(extent[0], 2 * np.pi)
        self.scale = min(focal, np.sqrt(area / extent.prod()), LARGEST_SIDE / extent.max())
        centre = (np.array(size) - 1) / 2
        self.origin = np.round(points.min(0) * self.scale + centre) - centre  # on the middle frame's own pixels
        self.size = tuple(np.maximum(np.round(extent * self.scale), 2).astype(int).tolist())

    def level(self) -> None:
        """Turns the rays so that the axis that the camera pans about is vertical."""
        across = self.frame_to_ray[:, :, 0] / np.linalg.norm(self.frame_to_ray[:, :, 0], axis=1, keepdims=True)
        down = np.linalg.eigh(across.T @ across + 0.01 * len(across) * np.diag([1, 0, 1]))[1][:, 0]
        down *= np.sign(down[1])
        right = np.cross(down, (0, 0, 1))
        right /= np.linalg.norm(right)
        self.frame_to_ray = np.array([right, down, np.cross(right, down)]) @ self.frame_to_ray

    def from_frame(self, index: int, points: np.ndarray) -> np.ndarray:
        """Returns where some points of a frame lie in the picture."""
        x, y, z = np.moveaxis(lifted(self.frame_to_ray[index], points), -1, 0)
        if self.cylindrical:
            turn = (np.arctan2(x, z) - self.headings[index] + np.pi) % (2 * np.pi) - np.pi
            places = self.headings[index] + turn, (y / np.hypot(x, z)).clip(-STEEPEST, STEEPEST)
        else:
            places = x / z, y / z
        return np.stack(places, -1) * self.scale - self.origin

    def rays(self, rows: range, columns: range | None = None) -> np.ndarray:
        """Returns the ray through each pixel of some rows of the picture."""
        x, y = np.meshgrid(
            (np.array(columns or range(self.size[0])) + self.origin[0]) / self.scale,
            (np.array(rows) + self.origin[1]) / self.scale,
        )
        return np.stack([np.sin(x), y, np.cos(x)] if self.cylindrical else [x, y, np.ones_like(x)], -1)
