"""Any input as 4:2:0 pictures of one size and depth, with rising timestamps."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice

import av

from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import NoFrames, ObvcError
from obvc.bitstream.header import LARGEST_TERM, UNSPECIFIED, VERSION, Header
from obvc.bitstream.timed_text import CAPTIONS, Cue, most_bytes
from obvc.core.frames import Vectors
from obvc.core.notices import Notify
from obvc.core.picture import Picture
from obvc.core.zones import covered, parse_zones
from obvc.media.colour.conversion import bits_of, is_linear, is_rgb, range_of
from obvc.media.colour.matrices import BT601, FULL, LIMITED
from obvc.media.colour.transfers import SRGB, is_hdr
from obvc.media.ffmpeg.files import orientation, turning
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.metadata.display import display_of
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.clocks import LONGEST_PAUSE, AudioClock, Clock, WallClock
from obvc.media.sources.deinterlacer import deinterlaced
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import open_source
from obvc.media.sources.scaling import STRETCH, Shape, own_picture, places_of, with_bars
from obvc.media.sources.vectors import vectors_of

MOST_PACKETS_AHEAD = 2000  # of audio; far more than any file interleaves ahead of its video
FINEST_TICKS = 1_000_000  # a second; finer time bases are coarsened, so that long pauses fit the format
CHROMA_REACH = 4  # pixels, of the bicubic filter that halves chroma
SCALER_REACH = 2  # pixels, of the filter with which a camera makes its smaller stream
DEINTERLACER_REACH = 8  # pixels, which are four lines of chroma


@dataclass(frozen=True)
class StreamSelection:
    """What is wanted of a source beside its pictures."""

    depth: int | None = 8  # None for 10 bits where the source has more than 8
    tracks: bool = False  # subtitles, captions, chapters and tags
    dates: bool = False  # only with tracks: the clock time of the frames, from the source's own date
    audio: bool = False  # only with tracks
    vectors: bool = False


PICTURES = StreamSelection()


@dataclass(frozen=True, eq=False)
class SourceFrame:
    """A picture with its time, and the motion vectors that its source had."""

    picture: Picture
    tick: int
    duration: int  # as the source states it; only the last frame's counts
    vectors: Vectors | None
    clock: int | None = None  # microseconds from 1970 to tick 0
    boxes: Boxes | None = None  # of its objects, if the caller gives them
    mask: bytes = b""  # likewise, of their shapes; coded


def colour_tags(frame: av.VideoFrame) -> tuple[int, int, int, int]:
    if is_rgb(frame):
        return LIMITED, BT601, SRGB if is_linear(frame) else int(frame.color_trc), int(frame.color_primaries)
    color_range = range_of(frame) or FULL * (len(frame.format.components) < 3)
    return color_range, int(frame.colorspace) or UNSPECIFIED, int(frame.color_trc), int(frame.color_primaries)


def has_finer_chroma(frame: av.VideoFrame) -> bool:
    """Whether its chroma must be reduced to 4:2:0."""
    return is_rgb(frame) or (len(frame.format.components) >= 3 and frame.format.chroma_height(16) > 8)


def losses(frame: av.VideoFrame, depth: int) -> Iterator[str]:
    """Yields a notice for each thing that this frame's format loses."""
    pixel_format = frame.format
    if (bits := bits_of(frame)) > depth:
        will_band = depth < 10 and is_hdr(frame.color_trc)
        yield f"{bits}-bit video is reduced to {depth} bits" + ("; HDR will band" if will_band else "")
    if has_finer_chroma(frame):
        yield "chroma is reduced to 4:2:0"
    if any(component.is_alpha for component in pixel_format.components) and not pixel_format.has_palette:
        yield "alpha is dropped"
    if round(turning(frame)[0]) % 90:
        yield "the rotation is rounded to a quarter turn"


def reach_of_filters(frame: av.VideoFrame, deinterlace: bool) -> int:
    """Returns by how many pixels the reading of such frames spreads what they show."""
    return DEINTERLACER_REACH * (deinterlace and frame.interlaced_frame) + CHROMA_REACH * has_finer_chroma(frame)


def small_ratio(ratio: Fraction) -> Fraction:
    return ratio.limit_denominator(max(LARGEST_TERM // (int(ratio) + 1), 1))


class Source:
    """An open input, which yields its frames in the header's size and depth."""

    def __init__(
        self, source: SourceLike, input_options: InputOptions, notify: Notify, selection: StreamSelection = PICTURES
    ) -> None:
        self.input = open_source(source, input_options, notify)
        self.notify = notify
        self.input_options = input_options
        self.selection = selection
        self.cues: list[Cue] = []  # that wait to be stored
        self.frames_read = 0
        frames = iter(self.input.frames)
        try:
            if selection.tracks:
                self.input.keep_tracks(selection.audio)
            if selection.vectors:
                self.input.export_vectors()
            self.header = self.describe(first := next(frames))
            reach = reach_of_filters(first, input_options.deinterlace)
            self.hidden = [zone.edges(self.header, reach) for zone in parse_zones(input_options.hide)]
            if selection.tracks and (timecode := first.metadata.get("timecode")):
                self.input.tags.setdefault("timecode", timecode)
            self.clock = Clock(self.header.time_base, self.input.clock_breaks, notify)
            self.audio_clocks: list[AudioClock] = []
            self.clock_new_sounds()
            start = first.pts * self.input.stamp_base if first.pts and self.input.stamp_base else Fraction(0)
            frames = chain([first], frames)
            self.decoded = deinterlaced(frames, notify) if input_options.deinterlace else frames
            self.clock.origin = self.find_origin(first := self.skip(input_options.seek))
            self.wall_clock = WallClock(self.input, self.clock, start, selection.dates)
            self.first_clock = self.wall_clock.begin(first, input_options.start_time)
            self.moves_date = bool(input_options.seek or input_options.start_time or input_options.name_time)
        except BaseException as error:
            self.input.close()
            if isinstance(error, StopIteration):
                where = f" from frame {input_options.seek} on" if input_options.seek else ""
                raise NoFrames(f"{self.input.name}: no frames that can be read{where}") from None
            raise
        self.decoded = islice(chain([first], self.decoded), min(input_options.frames or sys.maxsize, sys.maxsize))
        self.count = min(max(self.input.count - input_options.seek, 0), input_options.frames or self.input.count)

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.input.close()

    def describe(self, frame: av.VideoFrame) -> Header:
        """Returns the header for a source that starts with this frame."""
        size = Shape(self.input.crop).size_of(frame)
        if not limits.frame_fits(*size):
            raise ObvcError(f"{self.input.name}: {frame.width}x{frame.height} is over the limit of 8192x4352")
        time_base = max(self.input.time_base, Fraction(1, FINEST_TICKS))
        ratios = small_ratio(self.input.rate), small_ratio(time_base), small_ratio(self.input.aspect)
        depth = self.selection.depth or (10 if bits_of(frame) > 8 else 8)
        if self.input.header:
            return replace(self.input.header, depth=depth, version=VERSION)
        display = display_of(frame, self.input.siting, self.notify)
        return Header(*size, *ratios, *orientation(frame), *colour_tags(frame), depth=depth, display=display)

    def clock_new_sounds(self) -> None:
        """Gives each track that has appeared a clock, which starts from the video's."""
        self.audio_clocks += [AudioClock(self.clock) for _ in self.input.sounds[len(self.audio_clocks) :]]

    def skip(self, count: int) -> av.VideoFrame:
        """Reads past so many frames and their audio, and returns the next frame."""
        frame = next(self.decoded)
        for _ in range(count):
            previous = frame.pts
            frame = next(self.decoded)
            self.clock_new_sounds()
            if previous is not None and frame.pts is not None and (base := self.input.stamp_base):
                self.clock.skip_frame(previous * base, frame.pts * base)
                for sound, clock in zip(self.input.sounds, self.audio_clocks):
                    clock.drop_skipped_audio(sound.packets, frame.pts * base)
            for sound in self.input.sounds:
                while len(sound.packets) > MOST_PACKETS_AHEAD:
                    sound.packets.popleft()
        return frame

    def find_origin(self, first: av.VideoFrame) -> Fraction:
        """Returns the second of the source that becomes zero: the first frame's, or that of earlier audio."""
        if first.pts is None or not self.input.stamp_base:
            return self.input_options.seek / self.input.rate
        origin = first.pts * self.input.stamp_base
        tracks = [sound.stream for sound in self.input.sounds if sound.stream.start_time is not None]
        if tracks and self.input.timed and not self.input_options.seek:
            earliest = min(track.start_time * fraction(track.time_base) for track in tracks)
            return min(origin, max(earliest, min(origin, Fraction(0))))
        return origin

    def __iter__(self) -> Iterator[SourceFrame]:
        header = self.header
        scale = self.input.time_base / self.header.time_base
        nominal = min(max(round(1 / (header.rate * header.time_base)), 1), LONGEST_PAUSE)
        previous = None
        duration = nominal
        pixel_format = None
        for number, frame in enumerate(self.decoded):
            tick = 0 if previous is None else previous + duration
            if self.input.timed and frame.pts is not None:
                tick = self.clock.frame_tick(frame.pts * self.input.time_base, previous, tick)
            if pixel_format != (pixel_format := frame.format.name):
                for loss in losses(frame, header.depth):
                    self.notify(loss)
            if is_hdr(frame.color_trc) != is_hdr(header.transfer):
                self.notify("HDR begins or ends in mid-stream; all frames get the colour tags of the first")
            stated = round((frame.duration or 0) * scale) if self.input.timed else 0
            stated *= 1 + (2 * stated == nominal)  # the duration of one field
            previous = tick
            duration = stated if 0 < stated < LONGEST_PAUSE else nominal
            usable = self.input.has_vectors and (frame.width, frame.height) == (header.width, header.height)
            if self.selection.tracks:
                self.clock_new_sounds()
                self.take_cues()
                self.take_captions(number, frame)
            self.frames_read = number + 1
            vectors = vectors_of(frame, self.hidden) if usable else None
            picture = covered(self.picture_of(frame), self.hidden)
            boxes = self.input.boxes_of(self.input_options.seek + number)
            yield SourceFrame(picture, tick, duration, vectors, self.wall_clock.at(tick), boxes)
            if (stop := self.input_options.stop) and stop.is_set() and not self.input.is_pipe:
                return  # a pipe ends by itself, after what has arrived

    def picture_of(self, frame: av.VideoFrame) -> Picture:
        """Returns the frame in the header's shape, with a notice if it had another."""
        header = self.header
        turn = orientation(frame) if self.input.turns_each else (header.turns, header.mirrored)
        picture = own_picture(frame, Shape(self.input.crop, turn), header)
        pixel_ratio = float((self.input.aspect or 1) / (header.aspect or 1))
        name = self.input.current_name()
        if picture[0].shape != (header.height, header.width):
            self.notify(
                f"{name}: the size changes in mid-stream; all frames are scaled to {header.width}x{header.height}"
            )
            if self.hidden:
                self.notify(f"{name}: each hidden zone covers all the places that it may have at that size")
            size = picture[0].shape[1], picture[0].shape[0]
            margin = SCALER_REACH + reach_of_filters(frame, self.input_options.deinterlace)
            zones = [places_of(zone, size, pixel_ratio, header, margin) for zone in self.hidden]
            return with_bars(covered(picture, zones), pixel_ratio, header)
        if abs(pixel_ratio - 1) > STRETCH:
            self.notify(f"{name}: the pixel aspect changes in mid-stream; the first one is kept")
        return picture

    def take_cues(self) -> None:
        """Moves the subtitles that have been read onto the file's clock."""
        shift = self.clock.video_shift * self.clock.time_base - self.clock.origin
        while self.input.cues:
            index, (start, length, data) = self.input.cues.popleft()
            first, last = (round((time + shift) / MILLISECOND) for time in (start, start + max(length, Fraction(0))))
            if (first >= 0 or last > 0) and last < limits.MILLISECONDS:
                self.add_cue(Cue(index + 1, max(first, 0), last - max(first, 0), data))

    def take_captions(self, number: int, frame: av.VideoFrame) -> None:
        side_data = frame.side_data.get("A53_CC")
        if data := self.input.captions_of(self.input_options.seek + number) if side_data is None else bytes(side_data):
            self.add_cue(Cue(CAPTIONS, number, 1, data))

    def add_cue(self, cue: Cue) -> None:
        if len(cue.data) > most_bytes(cue.track):
            self.notify("subtitles or captions that are too large are dropped")
        else:
            self.cues.append(cue)
