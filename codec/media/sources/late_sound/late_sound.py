"""Demuxes late sound apart from its stream, about a second at a time."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from typing import Any

import av

from obvc.bitstream import limits
from obvc.core.notices import Notify
from obvc.media.audio.coding import coding_of
from obvc.media.ffmpeg.chained_file import ChainedFile
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import start_of
from obvc.media.ffmpeg.pipe_reader import PipeReader
from obvc.media.ffmpeg.pyav import fraction, open_container
from obvc.media.metadata.tags import label_of
from obvc.media.sources.input import Sound
from obvc.media.sources.late_sound.sifters import FlvSifter, ProgramSifter, Sifter, TransportSifter

MPEG_WRAP = Fraction(1 << 33, 90_000)  # seconds after which the clock starts again
BLOCK = 1 << 22  # bytes that are sifted at once, at most
UNREADABLE = "some of the sound that begins late cannot be read, and is dropped"


def is_usable(track: Any) -> bool:
    return bool(track.codec_context and track.codec_context.sample_rate)


def sifter_for(container: av.container.InputContainer, video: av.VideoStream) -> Sifter | None:
    """Returns a sifter if this kind of stream can gain sound."""
    sounds = {track.id for track in container.streams.audio if is_usable(track)}
    if container.format.name == "mpegts":
        return TransportSifter(video.id, sounds, {track.id for track in container.streams if track.type != "audio"})
    if container.format.name == "flv" and not sounds:
        return FlvSifter()
    if container.format.name == "mpeg":
        return ProgramSifter(sounds)
    return None


class LateSound:
    """Reads a stream's bytes behind the video, and adds the tracks that it finds to `sounds`."""

    def __init__(self, sifter: Sifter, raw: ChainedFile | PipeReader, sounds: list[Sound], notify: Notify) -> None:
        self.sifter = sifter
        self.raw = raw
        self.sounds = sounds
        self.notify = notify
        self.by_id: dict[int, Sound] = {}
        self.templates = ExitStack()  # the containers whose tracks stand for all later packets
        self.position = self.sifted = 0  # bytes
        self.second = Fraction(0)  # of the video at `position`
        self.count = 0  # of video packets since then

    def follow(self, video: av.Packet, rate: Fraction) -> None:
        """Takes note of a video packet. Sifting stays a second behind, where the frames are already decoded."""
        self.count += 1
        if self.count >= rate and (video.pos or 0) > self.position:
            self.sift_until(self.position)
            self.position, self.second, self.count = video.pos or 0, start_of(video), 0

    def sift_until(self, end: int) -> None:
        while self.sifted < end and (data := self.raw.take(min(end, self.sifted + BLOCK))):
            self.sifted += len(data)
            self.demux(self.sifter.sift(data, is_last=False))

    def finish(self) -> None:
        self.sift_until(sys.maxsize)
        self.demux(self.sifter.sift(b"", is_last=True))

    def demux(self, file: bytes) -> None:
        if not file:
            return
        try:
            with ExitStack() as stack:
                container = stack.enter_context(open_container(io.BytesIO(file), self.sifter.format_name))
                tracks = list(filter(is_usable, container.streams.audio))
                if self.adopt(tracks):
                    self.templates.push(stack.pop_all())
                for sound, packet in self.packets_of(container, tracks):
                    sound.packets.append(self.on_video_clock(packet))
        except MemoryError:
            raise
        except (av.FFmpegError, IndexError):
            self.notify(UNREADABLE)

    def adopt(self, tracks: list[Any]) -> bool:
        """Adds the tracks that are new. Returns whether there were any."""
        new = [track for track in tracks if track.id not in self.by_id][: limits.TRACKS - len(self.sounds)]
        for track in new:
            self.by_id[track.id] = Sound(track, label_of(track))
            self.sounds.append(self.by_id[track.id])
        return bool(new)

    def packets_of(
        self, container: av.container.InputContainer, tracks: list[Any]
    ) -> Iterator[tuple[Sound, av.Packet]]:
        known = [track for track in tracks if track.id in self.by_id]
        alike = {each.index for each in known if coding_of(each)[0] == coding_of(self.by_id[each.id].stream)[0]}
        for packet in container.demux():
            if packet.size and packet.stream.index in alike:
                yield self.by_id[packet.stream.id], packet
            elif packet.size:
                self.notify(UNREADABLE)

    def on_video_clock(self, packet: av.Packet) -> av.Packet:
        """Returns a copy that outlives its container. Each container counts the wraps of the clock by itself."""
        copy = padded_packet(bytes(packet))
        copy.time_base = base = fraction(packet.time_base)
        copy.duration = packet.duration or 0
        if packet.pts is not None:
            wraps = 0 if self.sifter.format_name == "flv" else round((self.second - start_of(packet)) / MPEG_WRAP)
            copy.pts = copy.dts = packet.pts + round(wraps * MPEG_WRAP / base)
        return copy

    def close(self) -> None:
        self.templates.close()
