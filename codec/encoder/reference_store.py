"""What the encoder remembers of earlier windows: views of each camera, and the sprites that later ones may build on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, product

import cv2
import numpy as np

from obvc.analysis.motion.views import View, same_scene
from obvc.analysis.reprojection import COVER_LOG2, DecodedReference
from obvc.bitstream import limits
from obvc.bitstream.background import Sprite, SpriteReference
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.segment import Segment
from obvc.core.picture import at_depth
from obvc.decoder.geometry import UNIT, warps_of
from obvc.decoder.references import references_of
from obvc.decoder.sprites import cut_out, decode_sprite

MOST_CAMERAS = 16  # the ones seen last
VIEWS_A_CAMERA = 3
MOST_SPRITES = 24


@dataclass(frozen=True, eq=False)
class CameraView:
    """A picture by which a camera is recognised."""

    camera: int
    view: View


@dataclass(frozen=True, eq=False)
class ReferenceSprite:
    """A coded sprite that later ones may be predicted from."""

    camera: int
    sprite: Sprite  # with its references filled in
    texture: str
    cover: np.ndarray  # see DecodedReference

    def decoded(self) -> DecodedReference:
        reference = SpriteReference(self.sprite.id, 0, 0, 0, self.sprite, self.texture)
        return DecodedReference(reference, at_depth(decode_sprite(self.sprite, self.texture), 8), self.cover)


@dataclass(frozen=True, eq=False)
class ReferenceStore:
    """It follows from the coded windows and their views alone, so a resumed encode has the same."""

    views: tuple[CameraView, ...] = ()  # the latest first, as are the sprites
    sprites: tuple[ReferenceSprite, ...] = ()
    cameras: int = 0  # so far

    def recognise(self, views: list[list[View]]) -> list[int]:
        """Returns the camera behind each list of views: an earlier number, or the next new one. 0 for no view."""
        new = count(self.cameras + 1)
        return [(self.camera_of(own) or next(new)) if own else 0 for own in views]

    def camera_of(self, views: list[View]) -> int:
        pairs = product(views[:2], self.views)
        return next((seen.camera for view, seen in pairs if same_scene(view, seen.view) is not None), 0)

    def usable_by(self, camera: int, start: int) -> Iterator[ReferenceSprite]:
        """Yields the camera's sprites that a chunk from frame `start` on may build on."""
        for kept in self.sprites:
            is_near = start - kept.sprite.id <= limits.REFERENCE_DISTANCE
            if (
                camera
                and kept.camera == camera
                and is_near
                and len(list(references_of(kept.sprite))) < limits.REFERENCE_DEPTH
            ):
                yield kept

    def after(
        self, segments: list[InterleavedSegment], views: list[CameraView], size: tuple[int, int]
    ) -> "ReferenceStore":
        """Returns the reference store once a window has been coded."""
        new = [
            kept for each in segments for substream in each.substreams for kept in self.kept_sprites(substream, size)
        ]
        by_camera: dict[int, list[CameraView]] = {}
        for seen in (*views[::-1], *self.views):
            by_camera.setdefault(seen.camera, []).append(seen)
        latest = (own[:VIEWS_A_CAMERA] for own in list(by_camera.values())[:MOST_CAMERAS])
        cameras = max([self.cameras, *by_camera])
        return ReferenceStore(tuple(chain.from_iterable(latest)), (*new[::-1], *self.sprites)[:MOST_SPRITES], cameras)

    def kept_sprites(self, substream: Segment, size: tuple[int, int]) -> Iterator[ReferenceSprite]:
        if substream.background is None or substream.cameras is None:
            return
        earlier = {kept.sprite.id: kept for kept in self.sprites}
        for sprite, warps in zip(substream.sprites, warps_of(substream.background, *size)):
            cover = np.zeros(grid_shape(sprite.width, sprite.height, COVER_LOG2), np.uint8)
            for corners in warps.corners[:, [0, 1, 3, 2]] // (UNIT << COVER_LOG2):
                cv2.fillConvexPoly(cover, corners.astype(np.int32), 1)
            cover = cv2.erode(cover, None)
            if reference := sprite.reference:
                parent = earlier[reference.id]
                cover |= cut_out(parent.cover, reference.x >> COVER_LOG2, reference.y >> COVER_LOG2, cover.shape, 0)
                sprite = replace(sprite, reference=replace(reference, sprite=parent.sprite, texture=parent.texture))
            yield ReferenceSprite(int(substream.cameras[0]), sprite, substream.sprite_coder, cover)
