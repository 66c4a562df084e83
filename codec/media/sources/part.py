"""The unit that a recording of several files is opened in."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from obvc.bitstream.metadata import Label
from obvc.core.notices import Notify
from obvc.media.sources.input import Input


@dataclass(frozen=True)
class Part:
    """One file, or several that decode only in a row. The fields after `date` are known once it is surveyed."""

    files: tuple[Path, ...]
    init: Path | None = None  # the header that fragments need before them
    date: datetime | None = None  # of its first frame
    start: Fraction | None = None  # seconds on its running clock, which its timestamps are
    length: Fraction = Fraction(0)  # seconds, as its container states them
    count: int = 0  # of frames; 0 if unknown
    time_bases: tuple[Fraction, ...] = ()
    orientation: tuple[int, bool] = (0, False)
    codings: tuple[object, ...] = ()  # of its audio tracks
    subtitles: tuple[Label, ...] = ()
    kept_from: Fraction = Fraction(0)  # seconds after its first frame, as is the next; the rest goes into other files
    kept_until: Fraction | None = None

    @property
    def name(self) -> str:
        return str(self.files[0]) if len(self.files) == 1 else f"{self.files[0]} to {self.files[-1].name}"

    @property
    def chain(self) -> tuple[Path, ...]:
        """The files whose bytes are read."""
        return (self.init, *self.files) if self.init else self.files


@dataclass(frozen=True)
class Recording:
    """Surveyed parts, in the order in which they are coded."""

    parts: list[Part]
    may_overlap: bool  # else all their frames are kept


OpenPart = Callable[[Part, Notify], Input]
