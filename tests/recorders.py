"""Files as recorders write them, and what obvc reads from them."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

import obvc
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source, StreamSelection

RATE = 10
QUICK = {"mode": "plain", "preset": "fast", "overwrite": True}


def record(name, seconds=1, first=0, start=0, sound=None, sound_from=0, date=None, **details):
    """Writes frames whose grey level is their number, from `first` on, with a key frame each second.

    `start` is the second of the first timestamp. `sound` names a codec for a tone, which begins after `sound_from`.
    """
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(path.as_posix(), "w", details.get("format"), details.get("muxer")) as container:
        if date:
            container.metadata["creation_time"] = date
        coder = {"g": str(RATE), "bf": "0", "sc_threshold": "0", "qp": "4"} | details.get("coder", {})
        video = container.add_stream(details.get("codec", "libx264"), RATE, coder, width=64, height=48)
        video.codec_context.pix_fmt = details.get("layout", "yuv420p")
        packets = []
        if sound:
            rate = details.get("sample_rate", 16000)
            audio = container.add_stream(sound, rate, layout="mono", bit_rate=details.get("bit_rate", 32000))
            tone = 4000 * np.sin(np.arange(round(rate * (seconds - sound_from))) / 5)
            samples = av.AudioFrame.from_ndarray(tone.astype(np.int16)[None], "s16", "mono")
            samples.sample_rate, samples.pts = rate, round(rate * (start + sound_from))
            packets += audio.encode(samples) + audio.encode(None)
        for number in range(round(RATE * seconds)):
            image = np.full((48, 64, 3), 2 * (first + number), np.uint8)
            image[:16] = np.random.default_rng(first + number).integers(0, 256, (16, 64, 1))
            frame = av.VideoFrame.from_ndarray(image, format="rgb24")
            frame.pts, frame.time_base = round(RATE * start) + number, Fraction(1, RATE)
            packets += video.encode(frame)
        packets += video.encode(None)
        container.mux(sorted(packets, key=lambda packet: float(packet.dts * packet.time_base)))
    return path


def record_hls(name, seconds=3, **options):
    return record(name, seconds, muxer={"hls_time": "1", "hls_list_size": "0", **options})


@dataclass
class Reading:
    """Each frame's number, second and clock time in seconds from 1970; and the notices."""

    numbers: list
    seconds: list
    clocks: list
    notices: str


def read(source, **options):
    notices = []
    selection = StreamSelection(tracks=True, dates=True, audio=True)
    with Source(source, InputOptions(**options), notices.append, selection) as opened:
        frames = list(opened)
        header = opened.header
    black, span = (0, 255) if header.color_range == 2 else (16, 219)
    numbers = [round((frame.picture[0][32:].mean() - black) * 255 / span / 2) for frame in frames]
    seconds = [float(frame.tick * header.time_base) for frame in frames]
    clocks = [frame.clock and frame.clock / 1e6 + second for frame, second in zip(frames, seconds)]
    return Reading(numbers, seconds, clocks, "\n".join(notices))


def heard(cli, source, **options):
    """Encodes and decodes. Returns the sound's codec, its first second and how many seconds it has."""
    obvc.encode(source, "heard.obvc", **QUICK, **options)
    cli("decode", "heard.obvc", "-o", "heard.mkv", "-y")
    with av.open("heard.mkv") as container:
        first_picture = next(container.demux(video=0))
        origin = float(first_picture.pts * first_picture.time_base)
    with av.open("heard.mkv") as container:
        assert len(container.streams) == 2
        frames = list(container.decode(audio=0))
        length = sum(frame.samples / frame.sample_rate for frame in frames)
        return container.streams.audio[0].codec_context.codec.canonical_name, frames[0].time - origin, length


def numbers_in(path):
    """Returns the number of each frame of an obvc file."""
    return [round((planes[0][32:].mean() - 16) * 255 / 219 / 2) for planes in obvc.decode(path, format="yuv")]
