"""What a segment knows of its background: sprites, their warps, and what is fixed to the frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .curve import Curve
from .errors import check
from .integers import get_array, get_raw, put_array, put_raw

CORNER_CURVES = 8
LUMA_TAPS = 7  # gain, offset, curve, two horizontal and two vertical taps
SHADE_CURVES = LUMA_TAPS + 4  # then gain and offset of U and of V
OPAQUE = 8
TEXTURES = ("h264", "hevc", "av1")  # in the order of their codes
GAINS_TEXTURE = "av1"  # whose sprites have gains
LARGEST_FIELD_VALUE = 1023
GAIN_SPACING_LOG2 = 6  # gain nodes are 64 sprite pixels apart
LARGEST_GAIN = 10  # in quarters of a doubling


@dataclass(frozen=True, eq=False)
class Field:
    """A pattern of displacements over a sprite, scaled in each frame by one curve, or by two if it is polar."""

    planes: np.ndarray  # x and y; or, if polar, phase and log-amplitude of x, then of y

    @property
    def polar(self) -> bool:
        return len(self.planes) == 4


@dataclass(frozen=True, eq=False)
class SpriteReference:
    """The sprite of an earlier chunk that a sprite is predicted from."""

    id: int
    x: int  # where the new sprite's top left pixel lies in it; both are even
    y: int
    saved: int = 0  # bytes, by the encoder's estimate
    sprite: "Sprite | None" = None  # not stored; whoever has the earlier chunk fills it in


@dataclass(frozen=True, eq=False)
class Sprite:
    """A coded panorama, with the curves that place and shade its frames."""

    id: int
    width: int
    height: int
    units: tuple[bytes, ...]  # one intra picture
    curves: tuple[Curve, ...]  # corners, shading, then field weights, over the frames that show this sprite
    fields: tuple[Field, ...] = ()
    spacing_log2: int = 4  # field nodes are 2**spacing_log2 sprite pixels apart
    gains: np.ndarray | None = None  # how far the picture's contrast was lowered at each node; it then has 10 bits
    reference: SpriteReference | None = None  # only with gains
    depth: int = 8  # the header's; for a key sprite, that of its picture
    texture: str = ""
    camera: int = 0  # from 1, or 0 if unknown
    is_key: bool = False  # whether it is the key frame of layers in fixed mode, and has no curves
    showings: int = 0  # values in each curve; not stated before version 3
    first_showing: int = 0  # the value that a segment starts at


@dataclass(frozen=True, eq=False)
class Overlay:
    """A border or a logo."""

    opacity: np.ndarray  # of each luma pixel, 0 to OPAQUE
    colour: tuple[int, ...]  # Y, U, V


@dataclass(frozen=True, eq=False)
class Background:
    """The sprites of a segment, and which of them each frame shows."""

    sprites: tuple[Sprite, ...]
    shown: np.ndarray  # for each frame, an index into sprites
    overlays: tuple[Overlay, ...] = ()


def field_shape(width: int, height: int, spacing_log2: int) -> tuple[int, int]:
    return 1 - (-height >> spacing_log2), 1 - (-width >> spacing_log2)


def most_at_once(sizes: Sequence[int], users: np.ndarray) -> int:
    """Returns the largest total size in use at one time. Each thing is in use from its first frame to its last."""
    totals = np.zeros(len(users), np.int64)
    for index, size in enumerate(sizes):
        frames = np.flatnonzero(users == index)
        totals[frames[0] : frames[-1] + 1] += size
    return int(totals.max())


def live_area(sprites: Sequence[Sprite], shown: np.ndarray) -> int:
    """Returns the largest area of the sprites in use at one time."""
    return most_at_once([sprite.width * sprite.height for sprite in sprites], shown)


def get_gains(coder: Coder, width: int, height: int) -> np.ndarray:
    gains = get_array(coder, *field_shape(width, height, GAIN_SPACING_LOG2)[::-1])
    check(gains.min() >= 0 and gains.max() <= LARGEST_GAIN, "gain out of range")
    return gains


def put_reference(coder: Coder, reference: SpriteReference | None) -> None:
    put_raw(coder, reference is not None)
    if reference:
        put_raw(coder, [reference.id, reference.x // 2, reference.y // 2, reference.saved])


def get_reference(coder: Coder) -> SpriteReference | None:
    if not get_raw(coder, 1)[0, 0]:
        return None
    name, x, y, saved = get_raw(coder, 4)[0].tolist()
    return SpriteReference(name, 2 * x, 2 * y, saved)


def put_fields(coder: Coder, fields: tuple[Field, ...]) -> None:
    for field in fields:
        put_raw(coder, field.polar)
        for plane in field.planes:
            put_array(coder, plane)


def get_fields(coder: Coder, count: int, shape: tuple[int, int]) -> tuple[Field, ...]:
    fields = []
    for _ in range(count):
        planes = np.stack([get_array(coder, shape[1], shape[0]) for _ in range(4 if get_raw(coder, 1)[0, 0] else 2)])
        check(np.abs(planes).max() <= LARGEST_FIELD_VALUE, "field value out of range")
        fields.append(Field(planes.astype(np.int16)))
    return tuple(fields)


def put_overlays(coder: Coder, overlays: Sequence[Overlay]) -> None:
    put_raw(coder, len(overlays))
    for overlay in overlays:
        put_raw(coder, overlay.colour)
        put_array(coder, overlay.opacity)


def get_overlays(coder: Coder, width: int, height: int) -> tuple[Overlay, ...]:
    count = int(get_raw(coder, 1)[0, 0])
    check(0 <= count <= limits.OVERLAYS, "the overlays are outside the limits")
    return tuple(get_overlay(coder, width, height) for _ in range(count))


def get_overlay(coder: Coder, width: int, height: int) -> Overlay:
    colour = get_raw(coder, 3)[0].tolist()
    opacity = get_array(coder, width, height)
    check(min(colour) >= 0 and max(colour) <= 255 and opacity.min() >= 0 and opacity.max() <= OPAQUE, "bad overlay")
    return Overlay(opacity.astype(np.uint8), tuple(colour))
