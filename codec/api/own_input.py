"""An obvc file as a source of video, with its sound, subtitles, clock and tracks."""

import os
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from obvc.api.extras import captions_by_frame
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import OptionError
from obvc.bitstream.metadata import Label
from obvc.bitstream.segment_header import read_segment_header
from obvc.bitstream.timed_text import CAPTIONS
from obvc.core.checks import PathLike
from obvc.core.times import MICROSECONDS, date_of
from obvc.decoder.opening import open_file
from obvc.decoder.stored_tracks import StoredTracks
from obvc.media.ffmpeg.frames import to_frame
from obvc.media.ffmpeg.packets import start_of
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.outputs.files import is_obvc_name
from obvc.media.sources.addresses import is_address
from obvc.media.sources.input import Input, Sound, SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import paths_of
from obvc.texture.anchors import Clip

if TYPE_CHECKING:
    import av

SOUND_AHEAD = 1  # seconds


class OwnInput(Input):
    """Decodes a file of any format."""

    def __init__(self, path: PathLike) -> None:
        self.stream = stream = open_file(path)
        super().__init__(stream.name, self.decoded(), stream.header.rate, stream.frames)
        self.header = stream.header
        self.aspect = stream.header.aspect
        self.time_base = self.stamp_base = stream.header.time_base
        self.timed = True
        self.start = Fraction(0)
        self.tags = dict(stream.metadata.tags)
        self.chapters = list(stream.metadata.chapters)
        self.packets: list[Iterator[av.Packet]] = []  # of each sound
        self.held: list[Iterator[av.Packet]] = []  # likewise, never read on: that would close the stream of its sound
        self.latest_sounds: list[Fraction] = []  # the second of each one's last packet so far
        self.tracks: StoredTracks | None = None

    def decoded(self) -> Iterator["av.VideoFrame"]:
        header = self.stream.header
        clock = None
        for timed in self.stream.pictures(self.stream.span()):
            entry = self.stream.reader.segment_at(timed.number)
            second = timed.tick * header.time_base
            if entry and entry.start == timed.number and (stated := self.stream.segment_start(entry)[1]) != clock:
                clock = stated
                self.date = None if clock is None else (date_of(clock + round(second * MICROSECONDS)), second)
            self.read_audio_until(second + SOUND_AHEAD)
            frame = to_frame(timed.picture)
            frame.pts, frame.duration, frame.time_base = timed.tick, timed.duration, header.time_base
            frame.colorspace, frame.color_range = header.matrix, header.color_range
            frame.color_trc, frame.color_primaries = header.transfer, header.primaries
            yield frame

    def keep_tracks(self, audio: bool) -> None:
        stream = self.stream
        labels = dict(enumerate(stream.metadata.audio))
        for track in stream.audio_tracks(stream.span()) if audio else ():
            self.held.append(stream.audio_packets(stream.span(), track))
            for first in islice(self.held[-1], 1):
                self.sounds.append(Sound(first.stream, labels.get(track) or Label(first.stream.codec_context.name)))
                self.packets.append(stream.audio_packets(stream.span(), track))
                self.latest_sounds.append(Fraction(0))
        self.subtitles = list(stream.metadata.subtitles)
        for index in range(len(self.subtitles)):
            cues = stream.cues(index + 1)
            self.cues += ((index, (cue.start * MILLISECOND, cue.length * MILLISECOND, cue.data)) for cue in cues)
        self.captions_of = captions_by_frame(stream.cues(CAPTIONS))
        self.keep_objects()

    def keep_objects(self) -> None:
        """Takes the tracks over if they can be trusted. Else the encoder finds its own."""
        stream = self.stream
        heads = [read_segment_header(entry.head) for entry in stream.reader.segments] if stream.holds_tracks else []
        if heads and all(head.is_judged for head in heads):
            self.tracks = StoredTracks(stream)
            self.verdicts = self.tracks.verdicts
        elif heads:
            stream.notify(f"the tracks of {self.name} have no scores, so its objects are found anew")
        if any(head.is_thinned for head in heads):
            stream.notify(f"{self.name} is thinned, which the new file will not mark")

    def boxes_of(self, frame: int) -> Boxes | None:
        return self.tracks.of_frame(frame).shifted(-frame) if self.tracks and self.verdicts is not None else None

    def read_audio_until(self, seconds: Fraction) -> None:
        for index, (sound, packets) in enumerate(zip(self.sounds, self.packets)):
            is_over = seconds >= self.end
            while (is_over or self.latest_sounds[index] <= seconds) and (packet := next(packets, None)) is not None:
                packet.stream = sound.stream
                sound.packets.append(packet)
                self.latest_sounds[index] = start_of(packet)

    @cached_property
    def end(self) -> Fraction:
        return int(self.stream.timing(self.stream.reader.segments[-1]).ticks[-1]) * self.time_base

    def close(self) -> None:
        self.held = self.packets = []
        self.stream.close()


def as_source(source: SourceLike, input_options: InputOptions) -> SourceLike:
    """Opens the source if it names an obvc file. Any other is left to `Source`."""
    paths = paths_of(source)
    if not any(is_obvc_name(Path(path)) and not (os.path.isdir(path) or is_address(path)) for path in paths):
        return source
    if len(paths) > 1:
        raise OptionError("an obvc file cannot be one of several inputs; `obvc cut` joins such files first")
    if input_options.size or input_options.rate or input_options.name_time:
        raise OptionError("an obvc file states its size and its times, so it takes no --size, --fps or --name-time")
    return OwnInput(paths[0])


class AnyClip(Clip):
    """A clip that may be an obvc file."""

    def source(self) -> SourceLike:
        return as_source(self.path, self.input_options)
