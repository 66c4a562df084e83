"""A few seconds of video and sound as a file of their own, which joins its neighbours without a seam."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise
from typing import Any

import av
import numpy as np

from obvc.bitstream.display import Display
from obvc.bitstream.header import UNSPECIFIED, Header
from obvc.core.picture import Picture, Timed, grey
from obvc.media.audio.bounded_decoder import BoundedDecoder
from obvc.media.colour.conversion import from_rgb, to_rgb, upright
from obvc.media.colour.matrices import BT601, LIMITED, RARE_MATRICES
from obvc.media.colour.transfers import is_hdr
from obvc.media.ffmpeg.boxes import BOX_HEAD, boxes
from obvc.media.ffmpeg.frames import planes_of, to_frame
from obvc.media.ffmpeg.packets import start_of
from obvc.media.outputs.continuity import with_running_counters
from obvc.media.outputs.copied_video import Sample, TrackFormat, add_copied_video, packet_of
from obvc.media.outputs.transcoding import FMP4, TRANSPORT, Packaging, Transcoding, codec_for
from obvc.media.outputs.video_track import VideoTrack

RATE = 48_000  # samples a second
PACKET = 1024  # samples of AAC
OVERLAP = 2  # packets that are coded on each side and thrown away, so that fragments join without a click
LEAD_IN = Fraction(1, 4)  # seconds of stored sound that its decoder needs to settle
LONGEST_SLIP = RATE // 50  # samples; a larger step between packets is a gap
LONGEST_FRAGMENT = 60  # seconds; the rest of a longer pause is left out
LONGEST_STILL = Fraction(1, 2)  # seconds; where frames are rarer, FFmpeg gives up looking for the video
TICK = Fraction(1, 90_000)
MP4_FLAGS = "frag_custom+empty_moov+default_base_moof+frag_discont+skip_trailer"
BT709, SRGB = 1, 13  # codes of H.273
AddVideo = Callable[[av.container.OutputContainer], list[av.Packet]]  # adds a track, and returns its packets


@dataclass(frozen=True)
class Placement:
    """Where a fragment lies: its number, and seconds on the video's clock."""

    index: int
    start: Fraction
    end: Fraction
    sound_end: Fraction
    shift: Fraction  # is added to all times


def needs_repainting(header: Header, packaging: Packaging) -> bool:
    """Whether players would show its colours wrongly."""
    return header.matrix in RARE_MATRICES or (is_hdr(header.transfer) and not packaging.is_hls)


def with_stated_colour(header: Header) -> Header:
    """Fills in what the player assumes of video without tags. A browser would take it all for BT.709."""
    is_large = header.width >= 1280 or header.height > 576
    guesses = {"matrix": BT709 if is_large else BT601, "primaries": BT709, "transfer": SRGB}
    missing: dict[str, Any] = {name: code for name, code in guesses.items() if getattr(header, name) == UNSPECIFIED}
    return replace(header, color_range=header.color_range or LIMITED, **missing)


def shown_header(header: Header, packaging: Packaging) -> Header:
    """Returns the header of the frames as they are streamed: upright, and with even sides."""
    width, height = (side + side % 2 for side in (header.width, header.height))
    if header.turns % 2:
        width, height = height, width
        header = replace(header, aspect=header.aspect and 1 / header.aspect)
    if needs_repainting(header, packaging):
        header = replace(header, color_range=LIMITED, matrix=BT601, transfer=SRGB, primaries=BT709, display=Display())
    header = with_stated_colour(header)
    depth = header.depth if is_hdr(header.transfer) else 8
    return replace(header, width=width, height=height, turns=0, mirrored=False, time_base=TICK, depth=depth)


def shown_picture(picture: Picture, header: Header, shown: Header, packaging: Packaging) -> Picture:
    if needs_repainting(header, packaging):
        picture = from_rgb(to_rgb(picture, header), shown)
    if header.turns or header.mirrored:
        picture = tuple(upright(plane, header) for plane in picture)
    is_even = picture[0].shape == (shown.height, shown.width)
    return picture if is_even else planes_of(to_frame(picture, shown.width, shown.height))


def transcoding_of(shown: Header) -> Transcoding:
    return Transcoding(shown.depth, crf=16, preset="superfast")


def hls_packaging(header: Header) -> Packaging:
    """Returns the container for a playlist's fragments. Apple's players take HEVC only in fragmented MP4."""
    shown = shown_header(header, FMP4)
    return FMP4 if codec_for(shown, transcoding_of(shown))[0] == "libx265" else TRANSPORT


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
    first, last = (math.ceil(time * RATE / PACKET) for time in (start, min(end, start + LONGEST_FRAGMENT)))
    origin = (first - OVERLAP) * PACKET
    frame = av.AudioFrame.from_ndarray(stereo_samples(stored, origin, (last - first + 2 * OVERLAP) * PACKET), "fltp")
    frame.sample_rate = RATE
    frame.time_base = Fraction(1, RATE)
    frame.pts = 0
    for packet in track.encode(frame) + track.encode(None):
        if first * PACKET <= (time := origin + (packet.pts or 0)) < last * PACKET:
            packet.pts = packet.dts = time + round(shift * RATE)
            yield packet


def with_ends(frames: Iterable[Timed], time_base: Fraction, end: Fraction) -> Iterator[tuple[Timed, Fraction]]:
    """Yields each frame with the second until which it shows: when the next starts, or else at the end."""
    for frame, later in pairwise(chain(frames, [None])):
        assert frame
        yield frame, min(later.tick * time_base, end) if later else end


def showings(frames: Iterable[Timed], time_base: Fraction, placement: Placement) -> Iterator[Timed]:
    """Yields the frames in ticks of TICK, so that they fill the fragment. One that lasts long is repeated."""
    tick = round((placement.start + placement.shift) / TICK)
    for frame, end in with_ends(frames, time_base, placement.end):
        last = round((end + placement.shift) / TICK)
        copies = max(math.ceil((last - tick) * TICK / LONGEST_STILL), 1)
        for left in range(copies, 0, -1):
            duration = max((last - tick) // left, 1)
            yield Timed(frame.number, frame.picture, tick, duration)
            tick += duration


def muxer_options(packaging: Packaging, index: int) -> dict[str, str]:
    if packaging is TRANSPORT:
        return {"avoid_negative_ts": "disabled", "mpegts_copyts": "1"}
    number = str(index + 1)
    return {"avoid_negative_ts": "disabled", "movflags": MP4_FLAGS, "use_editlist": "0", "fragment_index": number}


def transcoded(shown: Header, frames: Iterable[Timed], container: av.container.OutputContainer) -> list[av.Packet]:
    """Codes frames that are ready to be shown."""
    video = VideoTrack(container, shown, transcoding_of(shown))
    return list(chain.from_iterable(map(video.encode, chain(frames, [None]))))


def muxed_file(
    packaging: Packaging, add_video: AddVideo, sound: Iterable[av.Packet] | None, placement: Placement
) -> bytes:
    options = muxer_options(packaging, placement.index)
    with av.open(file := io.BytesIO(), "w", packaging.muxer, container_options=options) as container:
        packets = add_video(container)
        if sound is not None:
            track = container.add_stream("aac", RATE, layout="stereo", bit_rate=192_000)
            packets += sound_packets(track, sound, placement.start, placement.sound_end, placement.shift)
        container.mux(sorted(packets, key=start_of))
    return file.getvalue()


def media_start(mp4: bytes) -> int:
    """Returns where the initialisation section of a fragmented MP4 file ends."""
    return next(content.start - BOX_HEAD for name, content in boxes(mp4) if name == b"moof")


def initialisation_section(header: Header, has_sound: bool) -> bytes:
    """Returns what fragments in FMP4 share. It is made from a grey picture, so that no damage can prevent it."""
    shown = shown_header(header, FMP4)
    frame = Timed(0, grey(shown.width, shown.height, shown.depth))
    placement = Placement(0, Fraction(0), TICK, TICK, Fraction(0))
    data = muxed_file(FMP4, partial(transcoded, shown, [frame]), [] if has_sound else None, placement)
    return data[: media_start(data)]


def fragment_file(
    packaging: Packaging,
    header: Header,
    frames: Iterable[Timed],
    sound: Iterable[av.Packet] | None,
    placement: Placement,
) -> bytes:
    """Returns the frames and their sound as a fragment that continues the one before."""
    shown = shown_header(header, packaging)
    frames = (replace(frame, picture=shown_picture(frame.picture, header, shown, packaging)) for frame in frames)
    video = partial(transcoded, shown, showings(frames, header.time_base, placement))
    data = muxed_file(packaging, video, sound, placement)
    if packaging is TRANSPORT:
        return with_running_counters(data, placement.index)
    return data[media_start(data) :] if packaging is FMP4 else data


def copied_file(
    header: Header,
    track: TrackFormat,
    samples: Iterable[Sample],
    sound: Iterable[av.Packet] | None,
    placement: Placement,
) -> tuple[bytes, bytes]:
    """Returns the initialisation section and the fragment for stored AV1 pictures, whose times are already shifted."""

    def add_video(container: av.container.OutputContainer) -> list[av.Packet]:
        stream = add_copied_video(container, header, track)
        return [packet_of(sample, sample.start, stream, track) for sample in samples]

    data = muxed_file(FMP4, add_video, sound, placement)
    return data[: media_start(data)], data[media_start(data) :]
