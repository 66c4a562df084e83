"""What every kind of input offers."""

import os
import stat
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import Any

import av

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.bitstream.metadata import Chapter, Label
from obvc.bitstream.verdicts import Verdict
from obvc.core.system import is_named_pipe
from obvc.media.metadata.subtitles import TimedData

DEFAULT_RATE = Fraction(25)


@dataclass(frozen=True, eq=False)
class Sound:
    """An audio track, and its packets that wait to be stored."""

    stream: Any
    label: Label
    packets: deque[av.Packet] = field(default_factory=deque)


class Input:
    """Decoded frames, and what is known of them. Kinds of input that have other tracks extend it."""

    def __init__(self, name: str, frames: Iterable[av.VideoFrame], rate: Fraction | None, count: int = 0) -> None:
        self.name = name
        self.frames = frames
        self.count = count  # a guess, and 0 if unknown
        self.rate = rate or DEFAULT_RATE
        self.time_base = 1 / self.rate
        self.stamp_base: Fraction | None = None  # seconds a unit of the frames' own timestamps
        self.timed = False  # whether the frames' own timestamps count
        self.clock_breaks = False  # whether a long jump in them is a break in the clock, and no pause
        self.assumes_rate = False  # whether those timestamps are made up, since it states no rate
        self.start: Fraction | None = None  # the first second of any track, if it has timestamps
        self.length = Fraction(0)  # seconds, as it states them
        self.aspect = Fraction(0)  # of the current frame's pixels
        self.crop: tuple[int, ...] = (0, 0, 0, 0)
        self.siting: tuple[int, ...] | None = None
        self.turns_each = False  # whether each frame has its own orientation
        self.has_vectors = False
        self.is_pipe = False  # standard input, a named pipe or a camera
        self.date: tuple[datetime, Fraction | None] | None = None  # of a frame, with its second if not the first
        self.tags: dict[str, str] = {}
        self.chapters: list[Chapter] = []
        self.sounds: list[Sound] = []  # more may be added while it is read
        self.subtitles: list[Label] = []
        self.cues: deque[tuple[int, TimedData]] = deque()  # with the index of their track
        # Only an obvc file has these:
        self.header: Header | None = None
        self.verdicts: Mapping[int, Verdict] | None = None  # of the tracks that `boxes_of` gives
        self.captions_of: Callable[[int], bytes] = lambda frame: b""  # asked in rising order

    @property
    def is_recording(self) -> bool:
        """Whether frames that are lost cannot be had again."""
        return self.is_pipe

    def keep_tracks(self, audio: bool) -> None:
        """Has subtitles put aside from now on, and perhaps audio. Gives notice of the tracks that are not."""

    def boxes_of(self, frame: int) -> Boxes | None:
        """Returns the objects of a frame, if the input has them."""
        return None

    def current_name(self) -> str:
        """Names the file that is being read."""
        return self.name

    def export_vectors(self) -> None:
        """Has the decoder hand over its motion vectors."""

    def read_audio_until(self, seconds: Fraction) -> None:
        """Demuxes on, without decoding."""

    def close(self) -> None:
        """Lets go of the file."""


TimedFrame = tuple[av.VideoFrame, Fraction, Fraction]  # with the seconds where it starts and ends


def timed_frames(opened: Input) -> Iterator[TimedFrame]:
    """Yields the frames of one part, on its own clock."""
    end = None
    for frame in opened.frames:
        stamp = frame.pts * opened.stamp_base if opened.stamp_base and frame.pts is not None else None
        if end is None:
            end = stamp or Fraction(0)
        start = stamp if opened.timed and stamp is not None else end
        length = (frame.duration or 0) * opened.time_base if opened.timed else Fraction(0)
        is_one_field = abs(2 * length * opened.rate - 1) < opened.time_base * opened.rate
        end = start + (length if length and not is_one_field else 1 / opened.rate)
        yield frame, start, end


SourceLike = str | os.PathLike[str] | Iterable[Any] | Input


def is_pipe(source: object) -> bool:
    """Whether the source is standard input or a named file that can be read only once."""
    if not isinstance(source, str | os.PathLike):
        return False
    if source != "-":
        return is_named_pipe(source)
    try:
        mode = os.fstat(0).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
