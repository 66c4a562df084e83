"""What the encoder remembers of earlier windows: views of each camera, and the sprites that later ones may build on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, product

import cv2
import numpy as np

from obvc.analysis.motion.views import View, same_scene
from obvc.analysis.rebasing import COVER_BITS, Ground
from obvc.bitstream import limits
from obvc.bitstream.background import Base, Sprite
from obvc.bitstream.braid import Braid
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.segment import Segment
from obvc.core.picture import at_depth
from obvc.decoder.geometry import UNIT, warps_of
from obvc.decoder.library import bases_of
from obvc.decoder.sprites import cut_out, decode_sprite

MOST_CAMERAS = 16  # the ones seen last
VIEWS_A_CAMERA = 3
MOST_SPRITES = 24


@dataclass(frozen=True, eq=False)
class Sighting:
    camera: int
    view: View


@dataclass(frozen=True, eq=False)
class KeptSprite:
    camera: int
    sprite: Sprite  # with its bases filled in
    texture: str
    cover: np.ndarray  # see Ground

    def ground(self) -> Ground:
        base = Base(self.sprite.id, 0, 0, 0, self.sprite, self.texture)
        return Ground(base, at_depth(decode_sprite(self.sprite, self.texture), 8), self.cover)


@dataclass(frozen=True, eq=False)
class Library:
    """It follows from the coded windows and their sightings alone, so a resumed encode has the same."""

    sightings: tuple[Sighting, ...] = ()  # the latest first, as are the sprites
    sprites: tuple[KeptSprite, ...] = ()
    cameras: int = 0  # so far

    def recognise(self, views: list[list[View]]) -> list[int]:
        """Returns the camera behind each list of views: an earlier number, or the next new one. 0 for no view."""
        new = count(self.cameras + 1)
        return [(self.camera_of(own) or next(new)) if own else 0 for own in views]

    def camera_of(self, views: list[View]) -> int:
        pairs = product(views[:2], self.sightings)
        return next((seen.camera for view, seen in pairs if same_scene(view, seen.view) is not None), 0)

    def grounds(self, camera: int, start: int) -> Iterator[KeptSprite]:
        """Yields the camera's sprites that a chunk from frame `start` on may build on."""
        for kept in self.sprites:
            is_near = start - kept.sprite.id <= limits.BASE_DISTANCE
            if camera and kept.camera == camera and is_near and len(list(bases_of(kept.sprite))) < limits.BASE_DEPTH:
                yield kept

    def after(self, braids: list[Braid], sightings: list[Sighting], size: tuple[int, int]) -> "Library":
        """Returns the library once a window has been coded."""
        new = [kept for braid in braids for strand in braid.strands for kept in self.kept_sprites(strand, size)]
        by_camera: dict[int, list[Sighting]] = {}
        for sighting in (*sightings[::-1], *self.sightings):
            by_camera.setdefault(sighting.camera, []).append(sighting)
        latest = (own[:VIEWS_A_CAMERA] for own in list(by_camera.values())[:MOST_CAMERAS])
        cameras = max([self.cameras, *by_camera])
        return Library(tuple(chain.from_iterable(latest)), (*new[::-1], *self.sprites)[:MOST_SPRITES], cameras)

    def kept_sprites(self, strand: Segment, size: tuple[int, int]) -> Iterator[KeptSprite]:
        if strand.background is None or strand.cameras is None:
            return
        earlier = {kept.sprite.id: kept for kept in self.sprites}
        for sprite, warps in zip(strand.sprites, warps_of(strand.background, *size)):
            cover = np.zeros(grid_shape(sprite.width, sprite.height, COVER_BITS), np.uint8)
            for corners in warps.corners[:, [0, 1, 3, 2]] // (UNIT << COVER_BITS):
                cv2.fillConvexPoly(cover, corners.astype(np.int32), 1)
            cover = cv2.erode(cover, None)
            if base := sprite.base:
                parent = earlier[base.id]
                cover |= cut_out(parent.cover, base.x >> COVER_BITS, base.y >> COVER_BITS, cover.shape, 0)
                sprite = replace(sprite, base=replace(base, sprite=parent.sprite, texture=parent.texture))
            yield KeptSprite(int(strand.cameras[0]), sprite, strand.sprite_coder, cover)
