"""A sprite while the encoder works on it, before anything is quantised."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from .. import _kernels
from ..bitstream import limits
from ..bitstream.background import LUMA_TAPS, SHADE_TRACKS, Field, Overlay, field_shape
from ..motion.homography import frame_corners, transform, translation
from ..picture import Picture, enlarged
from ..reconstruction.geometry import LARGEST_TAP, MESH_UNITS, UNIT, mesh_shape
from ..reconstruction.prediction import shade_picture, shaded
from ..reconstruction.warping import doubled, warp_picture
from ..shot import Shot, shrunk
from .median import median_sprite

FIELD_SPACING_BITS = 5  # 32 working pixels; closer nodes cost more than they gain


@dataclass(eq=False)
class Model:
    frames: np.ndarray  # numbers within the shot
    frame_size: tuple[int, int]
    frame_to_sprite: np.ndarray
    planes: list[np.ndarray]  # Y, U and V, as floats until the fit is finished
    shading: np.ndarray  # a row a frame, in the units of the tracks
    patterns: np.ndarray  # pattern, row, column, axis
    weights: np.ndarray  # frame, pattern; times a pattern, that is a displacement in sprite pixels
    spacing_bits: int = FIELD_SPACING_BITS
    fields: tuple[Field, ...] = ()  # the patterns as they will be stored
    seen: np.ndarray = field(default_factory=lambda: np.zeros(0))  # frames that show each macroblock, by area
    sampled: Picture = ()

    @classmethod
    def start(
        cls, shot: Shot, usable: np.ndarray, frames: np.ndarray, frame_to_plane: np.ndarray, samples: int
    ) -> "Model":
        points = transform(frame_to_plane, frame_corners(*shot.size)).reshape(-1, 2)
        origin = 2 * np.floor(points.min(0) / 2 + 0.1)  # even, so that a still camera copies whole samples
        width, height = (2 * np.ceil((points.max(0) - origin) / 2 - 0.1)).astype(int).tolist()
        if not limits.sprite_fits(width, height):
            raise OverflowError("registration has run away")
        frame_to_sprite = translation(*-origin) @ frame_to_plane
        luma, *chroma = median_sprite(shot, usable, frames, frame_to_sprite, (width, height), samples)
        planes = [luma, *(shrunk(plane, 1) for plane in chroma)]
        patterns = np.zeros((0, *field_shape(width, height, FIELD_SPACING_BITS), 2), np.float32)
        count = len(frames)
        model = cls(
            frames,
            shot.size,
            frame_to_sprite,
            planes,
            np.zeros((count, SHADE_TRACKS)),
            patterns,
            np.zeros((count, 0)),
        )
        model.show(model.picture())
        return model

    @property
    def size(self) -> tuple[int, int]:
        height, width = self.planes[0].shape
        return width, height

    def picture(self) -> Picture:
        return tuple(
            plane if plane.dtype == np.uint8 else (plane + 0.5).clip(0, 255).astype(np.uint8) for plane in self.planes
        )

    def reopened(self) -> "Model":
        """A copy of a finished model that can be viewed and fitted again."""
        model = replace(self, planes=[plane.astype(np.float32) for plane in self.planes])
        model.show(self.picture())
        return model

    def show(self, picture: Picture) -> None:
        """Makes this the picture that frames are cut from."""
        self.sampled = tuple(map(doubled, picture))

    def mesh(self, index: int) -> np.ndarray:
        matrix = self.frame_to_sprite[index] * MESH_UNITS
        mesh = np.empty((*mesh_shape(*self.frame_size), 2), np.int32)
        _kernels.project((matrix * (2**47 / np.abs(matrix).max())).astype(np.int64).ravel().tolist(), mesh)
        if len(self.patterns):
            shifts = np.einsum("k,kyxa->yxa", (UNIT * self.weights[index]).astype(np.float32), self.patterns)
            _kernels.displace(shifts.clip(-32767, 32767).round().astype(np.int16, order="C"), self.spacing_bits, mesh)
        return mesh

    def taps(self, index: int) -> list[int]:
        return [min(max(round(tap), -LARGEST_TAP), LARGEST_TAP) for tap in self.shading[index].tolist()]

    def luma(self, index: int) -> np.ndarray:
        plane = np.empty(self.frame_size[::-1], np.uint8)
        _kernels.warp(self.sampled[0], self.mesh(index), plane)
        return shaded(plane, self.taps(index)[:LUMA_TAPS])

    def view(self, index: int) -> Picture:
        return shade_picture(warp_picture(self.sampled, self.mesh(index), *self.frame_size), self.taps(index))


@dataclass(frozen=True, eq=False)
class Scene:
    """All that analysis finds in a shot."""

    models: list[Model]
    chain: np.ndarray  # from each frame to the first
    overlays: tuple[Overlay, ...]
    usable: np.ndarray  # 255 where frames show the scene, not an overlay
    cell_bits: int
    masks: np.ndarray  # frame, row, column: cells that hold an object
    refined: bool  # whether warps are fitted to the sprites by gradient descent

    def weights(self, frame: int) -> np.ndarray:
        """How far each pixel of a frame shows the background, from 0 to 255."""
        mask = self.masks[frame].view(np.uint8)
        if not mask.any():
            return self.usable
        left, top, width, height = cv2.boundingRect(mask)
        weights = self.usable.copy()
        box = weights[top << self.cell_bits :, left << self.cell_bits :][
            : height << self.cell_bits, : width << self.cell_bits
        ]
        box *= enlarged(1 - mask[top : top + height, left : left + width], self.cell_bits, box.shape)
        return weights
