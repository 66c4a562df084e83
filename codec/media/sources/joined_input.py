"""Several files as one source, with picture and sound running on."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import av

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.notices import Notify
from obvc.core.paths import PathLike
from obvc.core.times import common_base
from obvc.media.ffmpeg.files import orientation
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.input import Input, Sound, is_pipe

SOUND_OVERLAP = Fraction(1, 10)  # seconds of a file's sound that may fall on the end of the one before
FLAC_HEADER = 34  # bytes


def coding_of(sound: Sound) -> tuple[object, ...]:
    """Returns all that must be equal for two tracks to share a decoder."""
    context = sound.stream.codec_context
    header = context.extradata
    if header and context.name == "flac":  # all but the largest block describes one file: its length, its checksum
        header = header[-FLAC_HEADER:][2:4]
    return context.name, context.sample_rate, context.channels, context.format and context.format.name, header


class JoinedInput(Input):
    """Several inputs in a row, on the clock of the first. Each later one is opened when its turn comes."""

    def __init__(self, paths: list[PathLike], open_part: Callable[[PathLike], Input], notify: Notify) -> None:
        for path in paths:
            if path == "-" or is_pipe(path):
                name = "standard input" if path == "-" else f"{path} is a pipe, which"
                raise OptionError(f"{name} cannot be one of several inputs")
        self.paths = paths
        self.open_part = open_part
        self.notify = notify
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
        self.clock_breaks = first.clock_breaks
        self.aspect = first.aspect
        self.crop = first.crop
        self.siting = first.siting
        self.keeps_audio: bool | None = None  # None if no tracks are kept
        self.sound_parts: list[Input] = []  # stay open, since their tracks stand for all
        self.shift = Fraction(0)  # seconds added to the times of the current file
        self.sound_ends: dict[int, Fraction] = {}  # seconds, by track

    def current_name(self) -> str:
        return self.part.name

    def keep_tracks(self, audio: bool) -> None:
        """Takes the tracks of all files by their order, and the tags of the first."""
        self.keeps_audio = audio
        for path in self.paths:
            self.sound_parts.append(part := self.open_part(path))
            part.keep_tracks(audio)
            if any(coding_of(own) != coding_of(other) for own, other in zip(part.sounds, self.sounds)):
                raise ObvcError(
                    f"{path}: its sound is coded unlike that of {self.sound_parts[0].name}; "
                    "encode them apart, or give --no-audio"
                )
            self.subtitles += part.subtitles[len(self.subtitles) :]
            if new := part.sounds[len(self.sounds) :]:
                self.sounds += [Sound(sound.stream, sound.label) for sound in new]
            else:
                self.sound_parts.pop().close()
        self.part.keep_tracks(audio)
        self.tags = self.part.tags
        self.date = self.part.date

    def export_vectors(self) -> None:
        self.part.export_vectors()
        self.has_vectors = self.part.has_vectors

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
                    if index and part.date:
                        self.date = part.date[0], end
                    later = round(self.shift / MILLISECOND)
                    self.chapters += [replace(each, start=each.start + later) for each in part.chapters]
                self.aspect, self.crop, self.turns_each = part.aspect, part.crop, part.turns_each
                start = stamp + self.shift if part.timed and stamp is not None else end
                end = start + (frame.duration * part.time_base if part.timed and frame.duration else 1 / part.rate)
                frame.time_base = self.time_base
                frame.pts = round(start / self.time_base)
                frame.duration = round((end - start) / self.time_base)
                self.take_tracks()
                yield frame
            self.take_tracks()

    def next_part(self, path: PathLike) -> None:
        self.part.close()
        self.part = self.open_part(path)
        if self.keeps_audio is not None:
            self.part.keep_tracks(self.keeps_audio)
        if self.has_vectors:
            self.part.export_vectors()

    def shift_for(self, first_frame: Fraction, end: Fraction) -> Fraction:
        """Returns the shift that starts a file where the one before ended; or later, if its sound needs that."""
        shifts = [end - first_frame]
        for index, track in enumerate(sound.stream for sound in self.part.sounds):
            if track.start_time is not None and index in self.sound_ends:
                shifts.append(self.sound_ends[index] - SOUND_OVERLAP - track.start_time * fraction(track.time_base))
        return max(shifts)

    def take_tracks(self) -> None:
        """Moves the current file's audio and subtitles onto the common clock."""
        for index, sound in enumerate(self.part.sounds):
            while sound.packets:
                self.take_packet(index, sound.packets.popleft())
        while self.part.cues:
            index, (start, length, data) = self.part.cues.popleft()
            if self.part.subtitles[index].codec == self.subtitles[index].codec:
                self.cues.append((index, (start + self.shift, length, data)))
            else:
                self.notify(f"{self.part.name}: its subtitles are of another kind than before, and are dropped")

    def take_packet(self, index: int, packet: av.Packet) -> None:
        """Passes an audio packet on. What falls on earlier sound is its coder's lead-in."""
        base = fraction(self.sounds[index].stream.time_base)
        end = self.sound_ends.get(index)
        length = end_of(packet) - start_of(packet)
        start = (end or Fraction(0)) if packet.pts is None else start_of(packet) + self.shift
        if end is not None and 0 < end - start - length / 2 <= 2 * SOUND_OVERLAP:
            return
        self.sound_ends[index] = start + length
        copy = padded_packet(bytes(packet))
        copy.time_base = base
        copy.pts = copy.dts = round(start / base)
        copy.duration = round(length / base)
        self.sounds[index].packets.append(copy)

    def read_audio_until(self, seconds: Fraction) -> None:
        self.part.read_audio_until(seconds - self.shift)
        self.take_tracks()

    def close(self) -> None:
        self.part.close()
        for part in self.sound_parts:
            part.close()
