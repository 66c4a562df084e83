"""A few seconds of video and sound as a file of their own, which joins its neighbours without a seam."""

import io
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av
import numpy as np

from obvc.bitstream.display import Display
from obvc.bitstream.header import UNSPECIFIED, Header
from obvc.core.picture import Picture, Timed
from obvc.media.audio.bounded_decoder import BoundedDecoder
from obvc.media.colour.conversion import BT601, LIMITED, YCGCO, from_rgb, to_rgb, upright
from obvc.media.colour.tone_mapping import is_hdr
from obvc.media.ffmpeg.frames import planes_of, to_frame
from obvc.media.ffmpeg.packets import start_of
from obvc.media.outputs.transcoding import Transcoding
from obvc.media.outputs.video_track import VideoTrack

RATE = 48_000  # samples a second
PACKET = 1024  # samples of AAC
OVERLAP = 2  # packets that are coded on each side and thrown away, so that fragments join without a click
LEAD_IN = Fraction(1, 4)  # seconds of stored sound that its decoder needs to settle
LONGEST_SLIP = RATE // 50  # samples; a larger step between packets is a gap
LONGEST_SOUND = 60  # seconds in one fragment; a recording that pauses is silent for the rest
LONGEST_STILL = Fraction(1, 2)  # seconds; where frames are rarer, FFmpeg gives up looking for the video
TICK = Fraction(1, 90_000)
OPTIONS = {
    "mpegts": {"mpegts_copyts": "1", "mpegts_flags": "initial_discontinuity"},
    "mp4": {"movflags": "frag_custom+empty_moov+default_base_moof+frag_discont", "use_editlist": "0"},
}


def needs_repainting(header: Header, format_name: str) -> bool:
    """Whether players would show its colours wrongly. Those that take MPEG-TS know HDR."""
    return header.matrix == YCGCO or (is_hdr(header.transfer) and format_name == "mp4")


def shown_header(header: Header, format_name: str) -> Header:
    """Returns the header of the frames as they are streamed: upright, and with even sides."""
    width, height = (side + side % 2 for side in (header.width, header.height))
    if header.turns % 2:
        width, height = height, width
        header = replace(header, aspect=header.aspect and 1 / header.aspect)
    if needs_repainting(header, format_name):
        header = replace(header, color_range=LIMITED, matrix=BT601, transfer=UNSPECIFIED, primaries=UNSPECIFIED)
        header = replace(header, display=Display())
    depth = header.depth if is_hdr(header.transfer) else 8
    return replace(header, width=width, height=height, turns=0, mirrored=False, time_base=TICK, depth=depth)


def shown_picture(picture: Picture, header: Header, shown: Header, format_name: str) -> Picture:
    if needs_repainting(header, format_name):
        picture = from_rgb(to_rgb(picture, header), shown)
    if header.turns or header.mirrored:
        picture = tuple(upright(plane, header) for plane in picture)
    is_even = picture[0].shape == (shown.height, shown.width)
    return picture if is_even else planes_of(to_frame(picture, shown.width, shown.height))


def stereo_samples(packets: Iterable[av.Packet], first: int, count: int) -> np.ndarray:
    """Returns so many samples of a track from the `first` on, with silence where it has none."""
    samples = np.zeros((2, count), np.float32)
    decoder = resampler = kind = None
    place = -math.inf
    for packet in packets:
        decoder = decoder or BoundedDecoder(packet.stream)
        stated = round(start_of(packet) * RATE) - first
        place = stated if abs(stated - place) > LONGEST_SLIP else place
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            continue
        for frame in frames:
            if kind != (kind := (frame.format.name, frame.layout.name, frame.sample_rate)) or not resampler:
                resampler = av.AudioResampler("fltp", "stereo", RATE)
            frame.pts = None
            for part in map(av.AudioFrame.to_ndarray, resampler.resample(frame)):
                start = int(place)
                inside = part[:, max(-start, 0) : max(count - start, 0)]
                samples[:, max(start, 0) :][:, : inside.shape[1]] = inside
                place += part.shape[1]
    return samples


def sound_packets(
    track: av.AudioStream, stored: Iterable[av.Packet], start: Fraction, end: Fraction, shift: Fraction
) -> Iterator[av.Packet]:
    """Yields the AAC packets that start between two seconds. All fragments cut the sound at the same places."""
    first, last = (math.ceil(time * RATE / PACKET) for time in (start, min(end, start + LONGEST_SOUND)))
    origin = (first - OVERLAP) * PACKET
    frame = av.AudioFrame.from_ndarray(stereo_samples(stored, origin, (last - first + 2 * OVERLAP) * PACKET), "fltp")
    frame.sample_rate = RATE
    frame.time_base = Fraction(1, RATE)
    frame.pts = 0
    for packet in track.encode(frame) + track.encode(None):
        if first * PACKET <= (time := origin + (packet.pts or 0)) < last * PACKET:
            packet.pts = packet.dts = time + round(shift * RATE)
            yield packet


def showings(frame: Timed, time_base: Fraction) -> list[tuple[Fraction, Fraction]]:
    """Returns the start and length, in seconds, of each copy of a frame. One that lasts long is repeated."""
    whole = min(frame.duration * time_base, Fraction(LONGEST_SOUND))
    count = max(math.ceil(whole / LONGEST_STILL), 1)
    return [(frame.tick * time_base + whole * copy / count, whole / count) for copy in range(count)]


def fragment_file(
    format_name: str,
    header: Header,
    frames: Iterable[Timed],
    sound: Iterable[av.Packet] | None,
    span: tuple[Fraction, Fraction],
    shift: Fraction,
) -> bytes:
    """Returns the frames, and the sound between the seconds of `span`, with `shift` seconds added to all times."""
    shown = shown_header(header, format_name)
    options = OPTIONS[format_name] | {"avoid_negative_ts": "disabled"}
    with av.open(file := io.BytesIO(), "w", format_name, container_options=options) as container:
        video = VideoTrack(container, shown, Transcoding(shown.depth, crf=16, preset="superfast"))
        packets: list[av.Packet] = []
        if sound is not None:
            track = container.add_stream("aac", RATE, layout="stereo", bit_rate=192_000)
            packets += sound_packets(track, sound, *span, shift)
        latest = -1
        for frame in frames:
            picture = shown_picture(frame.picture, header, shown, format_name)
            for start, length in showings(frame, header.time_base):
                latest = max(round((start + shift) / TICK), latest + 1)
                packets += video.encode(Timed(frame.number, picture, latest, max(round(length / TICK), 1)))
        container.mux(sorted(chain(packets, video.encode(None)), key=start_of))
    return file.getvalue()
