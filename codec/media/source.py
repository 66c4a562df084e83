"""Any input as 8-bit 4:2:0 pictures of one size, with rising timestamps."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.header import LARGEST_TERM, UNSPECIFIED, Header
from obvc.core.frames import Vectors
from obvc.core.notices import Notify
from obvc.core.picture import Picture
from obvc.media.clock import LONGEST_PAUSE, Clock
from obvc.media.colour import BT601, FULL, LIMITED, converted, is_rgb, range_of
from obvc.media.deinterlace import deinterlaced
from obvc.media.files import orientation
from obvc.media.inputs import SourceLike
from obvc.media.joining import open_source
from obvc.media.pyav import fraction
from obvc.media.reading import Reading
from obvc.media.vectors import vectors_of

MOST_PACKETS_AHEAD = 2000  # of audio; far more than any file interleaves ahead of its video
FINEST_TICKS = 1_000_000  # a second; finer time bases are coarsened, so that long pauses fit the format


@dataclass(frozen=True, eq=False)
class SourceFrame:
    picture: Picture
    tick: int
    duration: int  # as the source states it; only the last frame's counts
    vectors: Vectors | None


def colour_tags(frame: av.VideoFrame) -> tuple[int, int, int, int]:
    if is_rgb(frame):
        return LIMITED, BT601, int(frame.color_trc), int(frame.color_primaries)
    color_range = range_of(frame) or FULL * (len(frame.format.components) < 3)
    return color_range, int(frame.colorspace) or UNSPECIFIED, int(frame.color_trc), int(frame.color_primaries)


def losses(frame: av.VideoFrame) -> Iterator[str]:
    """Yields a notice for each thing that this frame's format loses."""
    layout = frame.format
    if (bits := max(component.bits for component in layout.components)) > 8:
        yield f"{bits}-bit video is reduced to 8 bits"
    if is_rgb(frame) or (len(layout.components) >= 3 and layout.chroma_height(16) > 8):
        yield "chroma is reduced to 4:2:0"
    if any(component.is_alpha for component in layout.components) and not layout.has_palette:
        yield "alpha is dropped"


def small_ratio(ratio: Fraction) -> Fraction:
    return ratio.limit_denominator(max(LARGEST_TERM // (int(ratio) + 1), 1))


class Source:
    def __init__(
        self, source: SourceLike, reading: Reading, notify: Notify, audio: bool = False, vectors: bool = False
    ) -> None:
        self.input = open_source(source, reading.size, reading.rate, notify)
        self.notify = notify
        self.reading = reading
        frames = iter(self.input.frames)
        try:
            if audio:
                self.input.keep_audio()
            if vectors:
                self.input.export_vectors()
            self.header = self.describe(first := next(frames))
            self.clock = Clock(self.header.time_base, notify)
            frames = chain([first], frames)
            self.decoded = deinterlaced(frames, notify) if reading.deinterlace else frames
            self.clock.origin = self.find_origin(first := self.skip(reading.seek))
        except BaseException as error:
            self.input.close()
            if isinstance(error, StopIteration):
                where = f" from frame {reading.seek} on" if reading.seek else ""
                raise ObvcError(f"{self.input.name}: no frames that can be read{where}") from None
            raise
        self.decoded = islice(chain([first], self.decoded), min(reading.frames or sys.maxsize, sys.maxsize))
        self.count = min(max(self.input.count - reading.seek, 0), reading.frames or self.input.count)

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.input.close()

    def describe(self, frame: av.VideoFrame) -> Header:
        """Returns the header for a source that starts with this frame."""
        if not limits.frame_fits(frame.width, frame.height):
            raise ObvcError(f"{self.input.name}: {frame.width}x{frame.height} is over the limit of 8192x4352")
        time_base = max(self.input.time_base, Fraction(1, FINEST_TICKS))
        ratios = small_ratio(self.input.rate), small_ratio(time_base), small_ratio(self.input.aspect)
        return Header(frame.width, frame.height, *ratios, *orientation(frame), *colour_tags(frame))

    def skip(self, count: int) -> av.VideoFrame:
        """Reads past so many frames and their audio, and returns the next frame."""
        frame = next(self.decoded)
        for _ in range(count):
            previous = frame.pts
            frame = next(self.decoded)
            if previous is not None and frame.pts is not None and (base := self.input.stamp_base):
                self.clock.skip_frame(previous * base, frame.pts * base)
                self.clock.drop_skipped_audio(self.input.audio_packets, frame.pts * base)
            while len(self.input.audio_packets) > MOST_PACKETS_AHEAD:
                self.input.audio_packets.popleft()
        return frame

    def find_origin(self, first: av.VideoFrame) -> Fraction:
        """Returns the second of the source that becomes zero: the first frame's, or that of earlier audio."""
        if first.pts is None or not self.input.stamp_base:
            return self.reading.seek / self.input.rate
        origin = first.pts * self.input.stamp_base
        audio = self.input.audio
        if audio and audio.start_time is not None and audio.time_base and self.input.timed and not self.reading.seek:
            return min(origin, max(audio.start_time * fraction(audio.time_base), min(origin, Fraction(0))))
        return origin

    def __iter__(self) -> Iterator[SourceFrame]:
        header = self.header
        scale = self.input.time_base / self.header.time_base
        nominal = min(max(round(1 / (header.rate * header.time_base)), 1), LONGEST_PAUSE)
        previous = None
        duration = nominal
        layout = None
        for frame in self.decoded:
            tick = 0 if previous is None else previous + duration
            if self.input.timed and frame.pts is not None:
                tick = self.clock.frame_tick(frame.pts * self.input.time_base, previous, tick)
            if layout != (layout := frame.format.name):
                for loss in losses(frame):
                    self.notify(loss)
            if (frame.width, frame.height) != (header.width, header.height):
                self.notify(
                    f"{self.input.current_name()}: the size changes in mid-stream; "
                    f"all frames are scaled to {header.width}x{header.height}"
                )
            stated = round((frame.duration or 0) * scale) if self.input.timed else 0
            stated *= 1 + (2 * stated == nominal)  # the duration of one field
            previous = tick
            duration = stated if 0 < stated < LONGEST_PAUSE else nominal
            usable = self.input.has_vectors and (frame.width, frame.height) == (header.width, header.height)
            picture = converted(frame, header, header.width, header.height)
            yield SourceFrame(picture, tick, duration, vectors_of(frame) if usable else None)
