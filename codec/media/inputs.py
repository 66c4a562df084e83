"""The kinds of input, each as a run of PyAV frames."""

import os
import stat
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.notices import Notify
from obvc.core.picture import picture_bytes, plane_shapes, split_planes
from obvc.media import vectors
from obvc.media.carriers import start_of
from obvc.media.files import VIDEO_SUFFIXES, check_readable, image_frame, list_images, open_media, reason
from obvc.media.frames import to_frame
from obvc.media.pyav import fraction, open_container

DEFAULT_RATE = Fraction(25)
DURATION_SLACK = Fraction(1, 5)  # seconds by which a whole file may fall short of the duration that it states
RATE_SLACK = 0.0005  # lets 29.97 pass for 30000/1001
DECODER_THREADS = 3  # fixed, because the decoder's delay decides which audio packets a window has seen

SourceLike = str | os.PathLike[str] | Iterable[Any]


class Input:
    """Frames with no container around them."""

    def __init__(self, name: str, frames: Iterable[av.VideoFrame], rate: Fraction | None, count: int = 0) -> None:
        self.name = name
        self.frames = frames
        self.count = count  # a guess, and 0 if unknown
        self.rate = rate or DEFAULT_RATE
        self.time_base = 1 / self.rate
        self.stamp_base: Fraction | None = None  # seconds a unit of the frames' own timestamps
        self.timed = False  # whether the frames' own timestamps count
        self.aspect = Fraction(0)
        self.has_vectors = False
        self.is_pipe = False  # whether it cannot be read again
        self.audio: av.AudioStream | None = None
        self.audio_packets: deque[av.Packet] = deque()

    def keep_audio(self) -> None:
        """Picks the audio track whose packets are put aside."""

    def current_name(self) -> str:
        """Names the file that is being read."""
        return self.name

    def export_vectors(self) -> None:
        """Has the decoder hand over its motion vectors."""

    def read_audio_until(self, seconds: Fraction) -> None:
        """Demuxes on, without decoding."""

    def close(self) -> None:
        """Lets go of the file."""


class Demuxed(Input):
    """A file or pipe that FFmpeg reads."""

    def __init__(
        self, name: str, container: av.container.InputContainer, rate: Fraction | None, notify: Notify
    ) -> None:
        cover_art = av.stream.Disposition.attached_pic
        videos = [stream for stream in container.streams.video if not stream.disposition & cover_art]
        if not videos or videos[0].codec_context is None:
            container.close()
            raise ObvcError(f"{name}: no video that FFmpeg can decode")
        self.container = container
        self.video = videos[0]
        self.notify = notify
        self.own_rate = fraction(self.video.guessed_rate) or fraction(self.video.average_rate)
        super().__init__(name, self.decode(), rate or self.own_rate, self.video.frames)
        self.stamp_base = fraction(self.video.time_base)
        if not rate and self.stamp_base:
            self.time_base = self.stamp_base
            self.timed = True
        self.aspect = fraction(self.video.sample_aspect_ratio)
        # Frame threads would change which frames of a damaged or open-ended stream come out.
        self.video.codec_context.thread_type = "SLICE"
        self.video.codec_context.thread_count = DECODER_THREADS
        if len(videos) > 1:
            notify("only the first video track is kept")
        if container.streams.subtitles:
            notify("subtitles are dropped")

    def keep_audio(self) -> None:
        """Picks the audio track whose packets are put aside."""
        tracks = self.container.streams.audio
        self.audio = next((track for track in tracks if track.codec_context and track.codec_context.sample_rate), None)
        if len(tracks) > bool(self.audio):
            self.notify(
                "only the first audio track is kept" if self.audio else "the audio is unreadable and is dropped"
            )
        if self.audio and self.own_rate and abs(self.rate / self.own_rate - 1) > RATE_SLACK:
            self.notify("--fps changes the pace of the video but not of the audio; --no-audio leaves that out")

    def export_vectors(self) -> None:
        self.has_vectors = self.video.codec_context.name in vectors.CODECS
        self.video.codec_context.options = {"flags2": "+export_mvs"}

    def demux(self) -> Iterator[av.Packet]:
        """Yields video packets, and puts audio packets aside."""
        latest = Fraction(0)
        furthest = 0
        try:
            for packet in self.container.demux():
                if not packet.size:
                    continue
                end = (packet.pts or packet.dts or 0) + (packet.duration or 0)
                latest = max(latest, end * fraction(packet.time_base))
                furthest = max(furthest, (packet.pos or 0) + packet.size)
                if packet.stream.index == self.video.index:
                    if packet.is_corrupt:
                        self.damaged("a packet is incomplete")
                    yield packet
                elif self.audio and packet.stream.index == self.audio.index:
                    self.audio_packets.append(packet)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            if not furthest and "mp4" in self.container.format.name and (self.container.size or 0) <= 0:
                raise ObvcError(
                    f"{self.name}: an MP4 or MOV with its index at the end does not stream; "
                    "name the file, or send MPEG-TS, Matroska or NUT"
                ) from None
            self.damaged(reason(error))
            return
        except IndexError:  # PyAV's, after the last packet, if a track has appeared since it opened the file
            pass
        self.check_end(latest, furthest)

    def check_end(self, seconds: Fraction, position: int) -> None:
        """Gives notice if the file ends early. FFmpeg takes most files that are cut short for whole ones."""
        stated = (self.container.duration or 0) / av.time_base
        if self.container.format.name == "yuv4mpegpipe":
            if position < (self.container.size or 0):
                self.damaged("its last frame is incomplete")
        elif seconds < stated - max(DURATION_SLACK, 2 / self.rate):
            self.damaged(f"it ends after {float(seconds):.1f} of {stated:.1f} seconds")

    def damaged(self, cause: str) -> None:
        self.notify(f"the source is damaged or cut short ({cause}); what can be read of it is kept")

    def decode(self) -> Iterator[av.VideoFrame]:
        """Yields the video's frames."""
        self.packets = self.demux()
        delay = None
        for packet in chain(self.packets, [None]):
            for frame in self.decoded(packet):
                # AVI has only the times of decoding, which run ahead of B frames.
                if self.container.format.name == "avi":
                    delay = (frame.dts or 0) - (self.video.start_time or 0) if delay is None else delay
                    frame.pts = None if frame.dts is None else frame.dts - delay
                yield frame

    def decoded(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        """Returns the frames that a packet gives; none if it is damaged."""
        try:
            return self.video.codec_context.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            self.damaged(reason(error))
            return []

    def read_audio_until(self, seconds: Fraction) -> None:
        patience = 30  # seconds by which audio may trail the video in a file
        for packet in self.packets:
            last = self.audio_packets[-1] if self.audio_packets else None
            if (last and start_of(last) >= seconds) or start_of(packet) > seconds + patience:
                return

    def close(self) -> None:
        self.container.close()


def is_pipe(source: object) -> bool:
    """Whether the source is standard input or a named file that can be read only once."""
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        mode = os.stat(0 if source == "-" else source).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def array_frame(item: Any) -> av.VideoFrame:
    """Returns a caller's array, or tuple of planes, as a frame."""
    if isinstance(item, tuple) and len(item) == 3 and all(getattr(p, "dtype", None) == np.uint8 for p in item):
        if item[0].ndim == 2 and item[0].size and tuple(p.shape for p in item) == plane_shapes(*item[0].shape[::-1]):
            return to_frame(item)
    elif isinstance(item, np.ndarray) and item.dtype == np.uint8 and item.ndim >= 2 and item.size:
        layout = {(): "gray", (3,): "rgb24", (4,): "rgba"}.get(item.shape[2:])
        if layout:
            return av.VideoFrame.from_ndarray(np.ascontiguousarray(item), format=layout)
    raise OptionError("a frame must be a uint8 array of grey, RGB or RGBA, or a tuple of Y, U and V planes in 4:2:0")


def raw_frames(path: Path | None, width: int, height: int, notify: Notify) -> Iterator[av.VideoFrame]:
    """Yields the frames of a raw 4:2:0 file, or of standard input."""
    size = picture_bytes(width, height)
    with open(sys.stdin.fileno() if path is None else path, "rb", closefd=path is not None) as file:
        while len(data := file.read(size)) == size:
            yield to_frame(split_planes(np.frombuffer(data, np.uint8), width, height))
    if data:
        notify(f"the last {len(data)} bytes are not a whole frame and are dropped; is --size right?")


def open_input(source: SourceLike, size: tuple[int, int] | None, rate: Fraction | None, notify: Notify) -> Input:
    """Opens one source of any kind."""
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, Iterable):
            raise OptionError("the source must be a path or an iterable of arrays")
        if isinstance(source, np.ndarray) and source.shape[2:] in ((3,), (4,)):
            raise OptionError("the source is one picture; put it in a list")
        return Input("the frames", map(array_frame, source), rate)
    if source == "-":
        if size:
            return Input("standard input", raw_frames(None, *size, notify), rate)
        try:
            return Demuxed("standard input", open_container("pipe:0"), rate, notify)
        except av.FFmpegError:
            raise ObvcError(
                "standard input: not a stream that FFmpeg reads, such as y4m, MPEG-TS, Matroska or NUT"
            ) from None
    path = Path(source)
    if path.is_dir():
        images = list_images(path)
        return Input(str(path), map(image_frame, images), rate, len(images))
    check_readable(path)
    if size and path.suffix.lower() in VIDEO_SUFFIXES:
        raise OptionError(f"{path}: --size says that a file is raw YUV; it does not resize")
    if size:
        return Input(str(path), raw_frames(path, *size, notify), rate, path.stat().st_size // picture_bytes(*size))
    if path.suffix.lower() == ".yuv":
        raise OptionError(f"{path}: raw YUV needs --size WxH and --fps F")
    return Demuxed(str(path), open_media(path), rate, notify)
