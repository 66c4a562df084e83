"""Several files as one source, with picture and sound running on."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import closing
from fractions import Fraction

import av

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.notices import Notify
from obvc.media.carriers import end_of, start_of
from obvc.media.files import orientation
from obvc.media.frames import padded_packet
from obvc.media.inputs import Input, SourceLike, is_pipe, open_input
from obvc.media.outputs import PathLike
from obvc.media.pyav import fraction

SOUND_OVERLAP = Fraction(1, 10)  # seconds of a file's sound that may fall on the end of the one before
FLAC_HEADER = 34  # bytes


def path_list(source: object) -> list[PathLike] | None:
    """Returns the source if it is a list of paths."""
    is_list = (
        isinstance(source, list | tuple) and source and all(isinstance(each, str | os.PathLike) for each in source)
    )
    return list(source) if is_list else None  # type: ignore[call-overload]


def sound_of(part: Input) -> tuple[object, ...] | None:
    """Returns all that must be equal for two tracks to share a decoder."""
    if not part.audio:
        return None
    context = part.audio.codec_context
    header = context.extradata
    if header and context.name == "flac":  # all but the largest block describes one file: its length, its checksum
        header = header[-FLAC_HEADER:][2:4]
    return context.name, context.sample_rate, context.channels, context.format and context.format.name, header


def common_base(bases: list[Fraction]) -> Fraction:
    """Returns the longest tick of which each of these is a multiple."""
    return Fraction(math.gcd(*(base.numerator for base in bases)), math.lcm(*(base.denominator for base in bases)))


class Joined(Input):
    """Its times are those of the first file. Each later one is opened when its turn comes."""

    def __init__(self, paths: list[PathLike], open_part: Callable[[PathLike], Input]) -> None:
        for path in paths:
            if path == "-" or is_pipe(path):
                name = "standard input" if path == "-" else f"{path} is a pipe, which"
                raise OptionError(f"{name} cannot be one of several inputs")
        self.paths = paths
        self.open_part = open_part
        counts, bases, turns = [], [], []
        for path in paths:  # so that a wrong file fails before any work
            with closing(open_part(path)) as part:
                if (frame := next(iter(part.frames), None)) is None:
                    raise ObvcError(f"{path}: no frames that can be read")
                counts.append(part.count)
                bases += [part.time_base, part.stamp_base or part.time_base]
                turns.append(orientation(frame))
            if turns[-1] != turns[0]:
                raise ObvcError(f"{path}: it is turned or mirrored unlike {paths[0]}; encode them apart")
        self.part = first = open_part(paths[0])
        super().__init__(first.name, self.joined_frames(), first.rate, sum(counts) * all(counts))
        self.time_base = self.stamp_base = common_base(bases)
        self.timed = True
        self.aspect = first.aspect
        self.sound_part: Input | None = None  # stays open, since its track stands for all
        self.shift = Fraction(0)  # seconds added to the times of the current file
        self.sound_end: Fraction | None = None  # seconds

    def current_name(self) -> str:
        return self.part.name

    def keep_audio(self) -> None:
        for path in self.paths:
            part = self.open_part(path)
            part.keep_audio()
            if part.audio and not self.sound_part:
                self.sound_part = part
                self.audio = part.audio
                continue
            with closing(part):
                if part.audio and self.sound_part and sound_of(part) != sound_of(self.sound_part):
                    raise ObvcError(
                        f"{path}: its sound is coded unlike that of {self.sound_part.name}; "
                        "encode them apart, or give --no-audio"
                    )
        self.part.keep_audio()

    def joined_frames(self) -> Iterator[av.VideoFrame]:
        end = Fraction(0)
        for index, path in enumerate(self.paths):
            if index:
                self.next_part(path)
            for number, frame in enumerate(self.part.frames):
                part = self.part
                stamp = frame.pts * part.stamp_base if part.stamp_base and frame.pts is not None else None
                if not number:
                    first = stamp or Fraction(0)
                    self.shift = self.shift_for(first, end) if index else Fraction(0)
                    end = first + self.shift
                start = stamp + self.shift if part.timed and stamp is not None else end
                end = start + (frame.duration * part.time_base if part.timed and frame.duration else 1 / part.rate)
                frame.time_base = self.time_base
                frame.pts = round(start / self.time_base)
                frame.duration = round((end - start) / self.time_base)
                self.take_audio()
                yield frame
            self.take_audio()

    def next_part(self, path: PathLike) -> None:
        self.part.close()
        self.part = self.open_part(path)
        if self.audio:
            self.part.keep_audio()

    def shift_for(self, first_frame: Fraction, end: Fraction) -> Fraction:
        """Returns the shift that starts a file where the one before ended; or later, if its sound needs that."""
        track = self.part.audio
        if not track or track.start_time is None or self.sound_end is None:
            return end - first_frame
        return max(end - first_frame, self.sound_end - SOUND_OVERLAP - track.start_time * fraction(track.time_base))

    def take_audio(self) -> None:
        """Moves the current file's audio onto the common clock. What falls on earlier sound is its coder's lead-in."""
        while self.part.audio_packets and self.audio:
            packet = self.part.audio_packets.popleft()
            base = fraction(self.audio.time_base)
            length = end_of(packet) - start_of(packet)
            start = (self.sound_end or Fraction(0)) if packet.pts is None else start_of(packet) + self.shift
            if self.sound_end is not None and 0 < self.sound_end - start - length / 2 <= 2 * SOUND_OVERLAP:
                continue
            self.sound_end = start + length
            copy = padded_packet(bytes(packet))
            copy.time_base = base
            copy.pts = copy.dts = round(start / base)
            copy.duration = round(length / base)
            self.audio_packets.append(copy)

    def read_audio_until(self, seconds: Fraction) -> None:
        self.part.read_audio_until(seconds - self.shift)
        self.take_audio()

    def close(self) -> None:
        self.part.close()
        if self.sound_part:
            self.sound_part.close()


def open_source(source: SourceLike, size: tuple[int, int] | None, rate: Fraction | None, notify: Notify) -> Input:
    """Opens one source, or a list of paths as one."""

    def open_part(path: PathLike) -> Input:
        return open_input(path, size, rate, lambda notice: notify(notice.replace("the source", str(path), 1)))

    paths = path_list(source) or []
    if len(paths) > 1:
        return Joined(paths, open_part)
    source = paths[0] if paths else source
    opened = open_input(source, size, rate, notify)
    opened.is_pipe = is_pipe(source)
    return opened
