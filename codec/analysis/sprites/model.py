"""A sprite while the encoder works on it, before anything is quantised."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.images import shrunk
from obvc.analysis.motion.homography import frame_corners, transform, translation
from obvc.analysis.sprites.median import median_sprite
from obvc.bitstream import limits
from obvc.bitstream.background import LUMA_TAPS, SHADE_CURVES, Field, Overlay, SpriteReference, field_shape
from obvc.core.frames import Frames
from obvc.core.picture import Picture, enlarged
from obvc.decoder.geometry import LARGEST_TAP, MESH_UNITS, UNIT, mesh_shape
from obvc.decoder.prediction import shade_picture, shaded
from obvc.decoder.warping import doubled, warp_picture

FIELD_SPACING_BITS = 5  # 32 working pixels; closer nodes cost more than they gain


@dataclass(eq=False)
class Model:
    """A sprite's picture, warps and shading while they are fitted."""

    numbers: np.ndarray  # of the frames that show it, within the shot
    frame_size: tuple[int, int]
    frame_to_sprite: np.ndarray
    planes: list[np.ndarray]  # Y, U and V, as floats until the fit is finished
    shading: np.ndarray  # a row a frame, in the units of the curves
    patterns: np.ndarray  # pattern, row, column, axis
    weights: np.ndarray  # frame, pattern; times a pattern, that is a displacement in sprite pixels
    spacing_log2: int = FIELD_SPACING_BITS
    fields: tuple[Field, ...] = ()  # the patterns as they will be stored
    seen: np.ndarray = field(default_factory=lambda: np.zeros(0))  # frames that show each macroblock, by area
    sampled: Picture = ()
    reference: SpriteReference | None = None  # an earlier sprite that it shares its plane with

    @classmethod
    def start(
        cls, frames: Frames, usable: np.ndarray, numbers: np.ndarray, frame_to_plane: np.ndarray, samples: int
    ) -> "Model":
        """Returns a model whose picture is the median of the registered frames."""
        points = transform(frame_to_plane, frame_corners(*frames.size)).reshape(-1, 2)
        origin = 2 * np.floor(points.min(0) / 2 + 0.1)  # even, so that a still camera copies whole samples
        width, height = (2 * np.ceil((points.max(0) - origin) / 2 - 0.1)).astype(int).tolist()
        if not limits.sprite_fits(width, height):
            raise OverflowError("registration has run away")
        frame_to_sprite = translation(*-origin) @ frame_to_plane
        luma, *chroma = median_sprite(frames, usable, numbers, frame_to_sprite, (width, height), samples)
        planes = [luma, *(shrunk(plane, 1) for plane in chroma)]
        patterns = np.zeros((0, *field_shape(width, height, FIELD_SPACING_BITS), 2), np.float32)
        count = len(numbers)
        model = cls(
            numbers,
            frames.size,
            frame_to_sprite,
            planes,
            np.zeros((count, SHADE_CURVES)),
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
        """Returns a copy of a finished model that can be viewed and fitted again."""
        model = replace(self, planes=[plane.astype(np.float32) for plane in self.planes])
        model.show(self.picture())
        return model

    def show(self, picture: Picture) -> None:
        """Makes this the picture that frames are cut from."""
        self.sampled = tuple(map(doubled, picture))

    def mesh(self, index: int) -> np.ndarray:
        """Returns where each mesh node of one of the model's frames lies in the sprite."""
        matrix = self.frame_to_sprite[index] * MESH_UNITS
        mesh = np.empty((*mesh_shape(*self.frame_size), 2), np.int32)
        _kernels.project((matrix * (2**47 / np.abs(matrix).max())).astype(np.int64).ravel().tolist(), mesh)
        if len(self.patterns):
            shifts = np.einsum("k,kyxa->yxa", (UNIT * self.weights[index]).astype(np.float32), self.patterns)
            _kernels.displace(shifts.clip(-32767, 32767).round().astype(np.int16, order="C"), self.spacing_log2, mesh)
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

    frames: Frames
    models: list[Model]
    chain: np.ndarray  # from each frame to the first
    overlays: tuple[Overlay, ...]
    usable: np.ndarray  # 255 where frames show the scene, not an overlay
    cell_log2: int
    masks: np.ndarray  # frame, row, column: cells that hold an object
    refined: bool  # whether warps are fitted to the sprites by gradient descent

    def weights(self, frame: int) -> np.ndarray:
        """Returns how far each pixel of a frame shows the background, from 0 to 255."""
        mask = self.masks[frame].view(np.uint8)
        if not mask.any():
            return self.usable
        left, top, width, height = cv2.boundingRect(mask)
        weights = self.usable.copy()
        box = weights[top << self.cell_log2 :, left << self.cell_log2 :][
            : height << self.cell_log2, : width << self.cell_log2
        ]
        box *= enlarged(1 - mask[top : top + height, left : left + width], self.cell_log2, box.shape)
        return weights
