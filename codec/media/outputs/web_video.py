"""Writes an MP4 that every browser plays by itself: upright H.264 of 8 bits, with AAC that has no gaps."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av
import numpy as np

from obvc.bitstream.header import Header
from obvc.core.notices import Notify
from obvc.core.picture import Timed
from obvc.media.audio.audio_track import LONGEST_GAP
from obvc.media.audio.recoder import Recoder, add_aac
from obvc.media.ffmpeg.packets import start_of
from obvc.media.outputs.fragments import TICK, shown_header, shown_picture, with_ends
from obvc.media.outputs.transcoding import BROWSER, Transcoding
from obvc.media.outputs.video_track import VideoTrack

LONGEST_FRAME = round(10 / TICK)  # a frame that lasts longer is repeated


def silence(track: av.AudioStream, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
    """Codes silence between two seconds, a second at a time."""
    rate = track.codec_context.sample_rate
    layout = track.codec_context.layout
    last = round(end * rate)
    for first in range(round(start * rate), last, rate):
        samples = np.zeros((layout.nb_channels, min(rate, last - first)), np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", layout.name)
        frame.sample_rate = rate
        frame.time_base = Fraction(1, rate)
        frame.pts = first
        yield from track.encode(frame)


def unbroken_sound(stored: Iterable[av.Packet], recoder: Recoder, origin: Fraction) -> Iterator[av.Packet]:
    """Yields AAC from the second `origin` on. Browsers close up a gap and lose the sync, so gaps get silence."""
    for packet in stored:
        start = start_of(packet) - origin
        reached = recoder.end or Fraction(0)
        if start - reached > LONGEST_GAP:
            yield from silence(recoder.target, reached, start)
            recoder.end = start
        yield from recoder.recode(packet, -origin)
    yield from recoder.finish()


def unbroken_video(
    frames: Iterable[Timed], header: Header, track: VideoTrack, origin: Fraction, end: Fraction
) -> Iterator[av.Packet]:
    """Yields H.264 that fills the seconds from `origin` to `end`."""
    tick = 0
    for frame, until in with_ends(frames, header.time_base, end):
        picture = shown_picture(frame.picture, header, track.header, BROWSER)
        last = max(round((until - origin) / TICK), tick + 1)
        for start in range(tick, last, LONGEST_FRAME):
            duration = min(LONGEST_FRAME, last - start)
            yield from track.encode(replace(frame, picture=picture, tick=start, duration=duration))
        tick = last
    yield from track.encode(None)


def write_web_video(
    path: str,
    header: Header,
    frames: Iterable[Timed],
    sound: Iterator[av.Packet],
    seconds: tuple[Fraction, Fraction],
    crf: float,
    notify: Notify,
) -> None:
    """Writes the frames and the sound between two seconds. The index comes first, so that playing starts at once."""
    origin, end = seconds
    with av.open(path, "w", "mp4", container_options={"movflags": "faststart"}) as container:
        video = VideoTrack(container, shown_header(header, BROWSER), Transcoding(8, crf=crf))
        tracks = [unbroken_video(frames, header, video, origin, end)]
        if (first := next(sound, None)) is not None:
            source = first.stream.codec_context
            assert isinstance(source, av.AudioCodecContext)
            target = add_aac(container, first.stream, min(source.channels, 2))
            tracks.append(unbroken_sound(chain([first], sound), Recoder(first.stream, target, notify), origin))
        for packet in heapq.merge(*tracks, key=start_of):
            container.mux(packet)
