"""The options for reading a source."""

import threading
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction
from numbers import Integral
from typing import Any

from obvc.bitstream import limits
from obvc.bitstream.errors import OptionError
from obvc.core.checks import check_range
from obvc.core.times import TimeLike, parse_clock_time, parse_time_zone
from obvc.core.zones import ZonesLike, parse_zones
from obvc.media.sources.name_time import check_pattern


def is_frame_size(size: Any) -> bool:
    pair = isinstance(size, Collection) and len(size) == 2
    return pair and all(isinstance(side, Integral) for side in size) and limits.frame_fits(*size)


@dataclass(frozen=True)
class InputOptions:
    """How a source is read."""

    seek: int = 0
    frames: int | None = None
    size: tuple[int, int] | None = None  # of raw YUV
    fps: Any = None  # a number, or text such as "30000/1001"; replaces the source's own timing
    deinterlace: bool = True
    start_time: TimeLike | None = None  # on the clock, of the first frame that is read
    name_time: str | None = None  # a pattern for strptime, that finds each part's clock time in its path
    time_zone: str | None = None  # of those two; else the local one
    skip_unreadable: bool = False
    hide: ZonesLike = ()  # zones that are covered as each frame is read
    stop: threading.Event | None = field(default=None, repr=False)  # once it is set, the source ends

    def __post_init__(self) -> None:
        object.__setattr__(self, "hide", parse_zones(self.hide))
        if self.stop is not None and not hasattr(self.stop, "is_set"):
            raise OptionError(f"stop must be a threading.Event, not {self.stop!r}")
        check_range("seek", self.seek, 0)
        check_range("frames", self.frames, 1)
        zone = parse_time_zone(self.time_zone)
        if self.start_time is not None:
            object.__setattr__(self, "start_time", parse_clock_time("start_time", self.start_time, zone))
        if self.name_time is not None:
            check_pattern(self.name_time)
        if self.size is not None and not is_frame_size(self.size):
            raise OptionError(f"size must be a width and a height within 8192x4352, not {self.size!r}")
        check_range("fps", None if self.rate is None else float(self.rate), 0.001, 100_000, whole=False)

    @property
    def zone(self) -> tzinfo | None:
        return parse_time_zone(self.time_zone)

    @property
    def rate(self) -> Fraction | None:
        try:
            return None if self.fps is None else Fraction(self.fps).limit_denominator(100_000)
        except (ValueError, TypeError, ArithmeticError):
            raise OptionError(f"fps must be a number or a ratio such as 30000/1001, not {self.fps!r}") from None
