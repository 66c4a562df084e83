"""What the encoder remembers of earlier windows: views of each camera, and the sprites that later ones may build on."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import count, product

import cv2
import numpy as np

from obvc.analysis.motion.views import View, same_scene
from obvc.analysis.reprojection import COVER_LOG2, DecodedReference
from obvc.bitstream import limits
from obvc.bitstream.background import Sprite, SpriteReference
from obvc.bitstream.masks import grid_shape
from obvc.core.frames import Window
from obvc.core.picture import at_depth
from obvc.decoder.geometry import UNIT, Warps
from obvc.decoder.references import references_of
from obvc.decoder.sprites import cut_out, decode_sprite
from obvc.encoder.modes.fixed import KeySprite

UNKNOWN_CAMERA = 0  # as with the live preset, which does not tell cameras apart
MOST_CAMERAS = 16  # the ones seen last
VIEWS_A_CAMERA = 3
MOST_SPRITES = 24
MOST_PLACES = 8  # key sprites in all, but at least one for each camera
SPRITE_SECONDS = 600  # that a sprite serves for, also under others; this bounds what its loss can harm


def oldest_usable(window: Window, seconds: float) -> int:
    """Returns the first frame whose sprites may still serve so many seconds after the start of this window."""
    return window.start + round(window.count / window.seconds * (seconds - SPRITE_SECONDS))


@dataclass(frozen=True, eq=False)
class CameraView:
    """A picture by which a camera is recognised."""

    camera: int
    view: View


@dataclass(frozen=True, eq=False)
class ReferenceSprite:
    """A coded sprite that later ones may be predicted from."""

    sprite: Sprite  # with its references filled in
    cover: np.ndarray  # see DecodedReference

    def decoded(self) -> DecodedReference:
        reference = SpriteReference(self.sprite.id, 0, 0, 0, self.sprite)
        return DecodedReference(reference, at_depth(decode_sprite(self.sprite), 8), self.cover)


@dataclass(frozen=True, eq=False)
class ReferenceStore:
    """It follows from the coded windows and their views and key sprites alone, so a resumed encode has the same."""

    views: tuple[CameraView, ...] = ()  # the latest first, as are the sprites
    sprites: tuple[ReferenceSprite, ...] = ()
    cameras: int = 0  # so far
    keys: tuple[KeySprite, ...] = ()  # coded; the last few of each camera, the latest first

    def recognise(self, views: list[list[View]]) -> list[int]:
        """Returns the camera behind each list of views: an earlier number, or the next new one. 0 for no view."""
        new = count(self.cameras + 1)
        return [(self.camera_of(own) or next(new)) if own else 0 for own in views]

    def camera_of(self, views: list[View]) -> int:
        pairs = product(views[:2], self.views)
        return next((seen.camera for view, seen in pairs if same_scene(view, seen.view) is not None), 0)

    def usable_by(self, camera: int, oldest: int) -> Iterator[ReferenceSprite]:
        """Yields the camera's sprites that a new one may be predicted from. None rests on one from before `oldest`."""
        for kept in self.sprites:
            under = [kept.sprite, *references_of(kept.sprite)]
            if (
                camera
                and kept.sprite.camera == camera
                and under[-1].id >= oldest
                and len(under) <= limits.REFERENCE_DEPTH
            ):
                yield kept

    def keys_since(self, oldest: int) -> list[KeySprite]:
        """Returns the key sprites that were first shown from that frame on."""
        return [key for key in self.keys if key.coded and key.coded.id >= oldest]

    def after(
        self, sprites: list[Sprite], keys: list[KeySprite], views: list[CameraView], size: tuple[int, int]
    ) -> "ReferenceStore":
        """Returns the store once a window has been coded, with these warped sprites and key sprites."""
        new = [self.kept(sprite, size) for sprite in sorted(sprites, key=lambda each: -each.id) if sprite.camera]
        by_camera: dict[int, list[CameraView]] = {}
        for seen in (*views[::-1], *self.views):
            by_camera.setdefault(seen.camera, []).append(seen)
        recent = list(by_camera)[:MOST_CAMERAS]
        keys_by_camera: dict[int, list[KeySprite]] = {}
        for key in (*keys[::-1], *self.keys):
            keys_by_camera.setdefault(key.coded.camera if key.coded else UNKNOWN_CAMERA, []).append(key)
        places = max(MOST_PLACES // max(len(keys_by_camera), 1), 1)
        return ReferenceStore(
            views=tuple(seen for camera in recent for seen in by_camera[camera][:VIEWS_A_CAMERA]),
            sprites=(*new, *self.sprites)[:MOST_SPRITES],
            cameras=max([self.cameras, *by_camera]),
            keys=tuple(
                key
                for camera, own in keys_by_camera.items()
                if camera in (UNKNOWN_CAMERA, *recent)
                for key in own[:places]
            ),
        )

    def kept(self, sprite: Sprite, size: tuple[int, int]) -> ReferenceSprite:
        """Returns a warped sprite with its reference filled in, and with the places that frames have shown."""
        cover = np.zeros(grid_shape(sprite.width, sprite.height, COVER_LOG2), np.uint8)
        for corners in Warps(sprite, sprite.showings, *size).corners[:, [0, 1, 3, 2]] // (UNIT << COVER_LOG2):
            cv2.fillConvexPoly(cover, corners.astype(np.int32), 1)
        cover = cv2.erode(cover, None)
        if reference := sprite.reference:
            parent = next(each for each in self.sprites if each.sprite.id == reference.id)
            cover |= cut_out(parent.cover, reference.x >> COVER_LOG2, reference.y >> COVER_LOG2, cover.shape, 0)
            sprite = replace(sprite, reference=replace(reference, sprite=parent.sprite))
        return ReferenceSprite(sprite, cover)


@dataclass(frozen=True, eq=False)
class Handover:
    """Takes the reference store from the window before, and passes it to the one after."""

    before: Future[ReferenceStore]
    after: Future[ReferenceStore] = field(default_factory=Future)

    def receive(self) -> ReferenceStore:
        """Waits for the reference store that the window before leaves."""
        return self.before.result()

    def send(self, references: ReferenceStore) -> None:
        """Lets the next window go on. A window that is encoded again gives the same store, so once is enough."""
        if not self.after.done():
            self.after.set_result(references)

    def give_up(self) -> None:
        """Wakes the next window, if it still waits, with an error."""
        self.after.cancel()


def handovers() -> Iterator[Handover]:
    """Yields a handover for each window."""
    before: Future[ReferenceStore] = Future()
    before.set_result(ReferenceStore())
    while True:
        yield (handover := Handover(before))
        before = handover.after
