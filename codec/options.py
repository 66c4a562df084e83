"""The encoder's options, and what each preset stands for."""

import math
from collections.abc import Collection
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from .bitstream import limits
from .bitstream.errors import OptionError

DEFAULT_CRF = 38.0
WORST_CRF = 51.0


@dataclass(frozen=True)
class Preset:
    effort: str  # of the texture coder; see texture.encoding
    registration_bits: int  # frames are halved this often to register them
    samples: int  # frames in the median of each place; at most 36
    rounds: int  # of fitting sprite and warps
    views: int  # of each place, that the sprite is fitted to
    fields: int  # most displacement fields for a sprite
    sure_saving: float  # a trial that saves more than this share is believed; 0 believes any
    resizes: bool  # whether trials choose the resolution of each sprite
    variants: bool  # whether to code a shot with several partitions and keep the best


PRESETS = {
    "fast": Preset("quick", 1, 9, 1, 24, 0, 0.0, False, False),
    "medium": Preset("full", 0, 17, 3, 120, 3, 0.25, True, False),
    "slow": Preset("most", 0, 31, 5, 600, 5, 0.4, True, True),
}
CHOICES = {
    "preset": tuple(PRESETS),
    "mode": ("auto", "sprite", "classic", "motion", "plain"),
    "texture": ("h264", "hevc", "av1"),
    "motion": ("auto", "pixels", "vectors", "histogram", "hybrid"),
    "partition": ("optimal", "angle", "single"),
    "sprite_cost": ("area", "box"),
    "shape": ("block", "pixel"),
}


def check_range(name: str, value: Any, low: float, high: float = math.inf, whole: bool = True) -> None:
    """None passes."""
    if value is None or (isinstance(value, Integral if whole else Real) and low <= value <= high and value < math.inf):  # type: ignore[operator]
        return
    span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
    raise OptionError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def is_frame_size(size: Any) -> bool:
    pair = isinstance(size, Collection) and len(size) == 2
    return pair and all(isinstance(side, Integral) for side in size) and limits.frame_fits(*size)


@dataclass(frozen=True)
class Reading:
    """How a source is read."""

    seek: int = 0
    frames: int | None = None
    size: tuple[int, int] | None = None  # of raw YUV
    fps: Any = None  # a number, or text such as "30000/1001"; replaces the source's own timing
    deinterlace: bool = True

    def __post_init__(self) -> None:
        check_range("seek", self.seek, 0)
        check_range("frames", self.frames, 1)
        if self.size is not None and not is_frame_size(self.size):
            raise OptionError(f"size must be a width and a height within 8192x4352, not {self.size!r}")
        check_range("fps", None if self.rate is None else float(self.rate), 0.001, 100_000, whole=False)

    @property
    def rate(self) -> Fraction | None:
        try:
            return None if self.fps is None else Fraction(self.fps).limit_denominator(100_000)
        except (ValueError, TypeError, ArithmeticError):
            raise OptionError(f"fps must be a number or a ratio such as 30000/1001, not {self.fps!r}") from None


@dataclass(frozen=True)
class Options:
    """What decides the coded bytes."""

    crf: float | None = None
    bitrate: float | None = None  # kb/s
    preset: str = "medium"
    mode: str = "auto"
    texture: str = "h264"
    motion: str = "auto"
    partition: str = "optimal"
    sprite_cost: str = "area"
    sprite_buffer: int | None = None  # macroblocks
    modes: int = 4
    shape: str = "block"
    segment_frames: int = 600

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        check_range("crf", self.crf, 0, WORST_CRF, whole=False)
        check_range("bitrate", self.bitrate, 0.001, whole=False)
        check_range("modes", self.modes, 0, 4)
        check_range("sprite_buffer", self.sprite_buffer, 1)
        check_range("segment_frames", self.segment_frames, 1, limits.SEGMENT_FRAMES)
        if self.crf is not None and self.bitrate is not None:
            raise OptionError("give crf or bitrate, not both")
        if self.shape == "pixel" and self.mode == "plain":
            raise OptionError("plain mode has no objects, so it cannot keep their shape")

    @property
    def tuning(self) -> Preset:
        return PRESETS[self.preset]


def sort_options(given: dict[str, Any], *kinds: type) -> list[Any]:
    """One instance of each dataclass, from keyword arguments for any of them."""
    names = [{field.name for field in fields(kind)} for kind in kinds]
    if unknown := set(given).difference(*names):
        raise OptionError(f"unknown option {min(unknown)!r}")
    return [
        kind(**{name: given[name] for name in own if given.get(name) is not None}) for kind, own in zip(kinds, names)
    ]
