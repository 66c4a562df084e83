"""Files with right checksums that ask for far more than their header suggests, and a way to see what they cost."""

import io
import subprocess
import sys
import zlib
from fractions import Fraction
from functools import cache

import av
import numpy as np
import old_writers
from old_writers import write_segment

from obvc.bitstream.audio import Audio, AudioPacket, write_audio
from obvc.bitstream.background import Background, Field, Overlay, Sprite, field_shape
from obvc.bitstream.chunks import AUDIO, METADATA, SEGMENT
from obvc.bitstream.curve import ZERO, Curve
from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.metadata import Label, Metadata, write_metadata
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.substream import Substream
from obvc.bitstream.wire import numbers, signed
from obvc.core.picture import flat
from obvc.media.audio.containers import AUDIO_CONTAINERS
from obvc.media.ffmpeg import matroska
from obvc.media.ffmpeg.frames import to_frame
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import Settings
from obvc.tools.bench.speed import TIMER


@cache
def grey_units(texture, width, height, count=1, still=False, depth=8):
    picture = flat(width, height) if depth == 8 else flat(width, height, 512, np.uint16)
    return encode_pictures(Settings(texture, 40, "trial", still=still), [(picture, None)] * count)


def version_for(texture):
    """The newest format in which sprite mode takes such sprites."""
    return 2 if texture == "av1" else 1


def file_of(size, chunks, version=2):
    return old_writers.file_of(Header(*size, Fraction(25), Fraction(1, 25), version=version), chunks)


def plain_chunk(texture, units, frames):
    return SEGMENT, write_segment(Substream(0, np.arange(frames + 1), "plain", texture, tuple(units)))


def ramp(first, last):
    return Curve(1, 12, np.array([first, last]))


def huge_sprite(texture, size, showings, fields=0, spacing_log2=4):
    """Each frame shows all of it, a little further on than the one before."""
    x, y = (ramp(64 * side, 64 * side + 4096) for side in size)
    curves = x, y, x, ZERO, ZERO, y, ZERO, ZERO, *[ZERO] * 11, *[ramp(1, 9000)] * 2 * fields
    curves = tuple(curve if showings > 1 else Curve(curve.step, 0, curve.knots[:1]) for curve in curves)
    field = Field(np.ones((4, *field_shape(*size, spacing_log2)), np.int8)) if fields else None
    gains = np.zeros(field_shape(*size, 6), int) if version_for(texture) == 2 else None
    units = grey_units(texture, *size, still=True, depth=8 if gains is None else 10)
    return Sprite(0, *size, units, curves, (field,) * fields, spacing_log2, gains)


def sprite_chunk(size, texture, sprites, shown, start=0, overlays=0, outlines=b""):
    masks = np.zeros((1, *grid_shape(*size, 3)), bool)  # the frames after the first repeat it
    covers = (Overlay(np.ones(size[::-1], np.uint8), (0, 0, 0)),) * overlays
    background = Background(tuple(sprites), np.array(shown), covers)
    ticks = start + np.arange(len(shown) + 1)
    masks = np.broadcast_to(masks, (len(shown), *masks.shape[1:]))
    segment = Substream(start, ticks, "sprite", texture, (), background, 3, masks, outlines)
    return SEGMENT, write_segment(segment, version_for(texture))


def audio_container(layout, tracks=("pcm_s16le",), picture=None, samples=800, options=None, rate=8000):
    """Returns a file with these tracks of silence, and perhaps one picture of the given size."""
    with av.open(file := io.BytesIO(), "w", layout) as output:
        streams = [output.add_stream(codec, rate, options, layout="mono") for codec in tracks]
        if picture:
            video = output.add_stream("libx264", 25, {"preset": "ultrafast"})
            video.codec_context.width, video.codec_context.height = picture
            output.mux(video.encode(to_frame(flat(*picture))) + video.encode(None))
        for stream in streams:
            frame = av.AudioFrame.from_ndarray(np.zeros((1, samples), np.int16), "s16", "mono")
            frame.sample_rate, frame.pts = rate, 0
            output.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


def inflating_matroska(packets, packet_bytes):
    """Returns a file whose track says that each packet is compressed with zlib."""
    element, only, data = matroska.element, matroska.only, audio_container("matroska")
    segment = only(matroska.BODY, data)
    encodings = element(matroska.CONTENT_ENCODINGS, element(b"\x62\x40", element(b"\x50\x34", b"\x42\x54\x81\0")))
    entry = element(matroska.TRACK_ENTRY, only(matroska.TRACK_ENTRY, only(matroska.TRACKS, segment)) + encodings)
    block = element(b"\xa3", b"\x81\0\0\x80" + zlib.compress(bytes(packet_bytes)))
    body = element(matroska.INFO, only(matroska.INFO, segment)) + element(matroska.TRACKS, entry)
    body += element(matroska.CLUSTER, b"\xe7\x81\0" + block * packets)
    return element(matroska.EBML, only(matroska.EBML, data)) + element(matroska.BODY, body)


def with_audio(layout, data):
    audio = AUDIO, signed(0) + numbers(AUDIO_CONTAINERS.index(layout)) + data
    return file_of((64, 64), [audio, plain_chunk("h264", grey_units("h264", 64, 64, 2), 2)])


def with_packets(setup, packets, track=0):
    """Returns a file of version 3 with one described track, and a chunk of these packets of 100 ms each."""
    metadata = Metadata(audio=(Label(setup=setup),))
    audio = Audio(track, Fraction(1, 10), tuple(AudioPacket(tick, 1, data) for tick, data in enumerate(packets)))
    video = Substream(0, np.arange(3), "plain", "h264", grey_units("h264", 64, 64, 2))
    segment = write_segment_chunk(packed_segment(InterleavedSegment.of(video)))
    chunks = [(METADATA, write_metadata(metadata)), (AUDIO, write_audio(audio)), (SEGMENT, segment)]
    return file_of((64, 64), chunks, version=3)


def cost_of(*words, timeout=None):
    """Runs a command. Returns its status, its lines of errors, its seconds and its peak megabytes."""
    command = [*TIMER, sys.executable, "-m", "obvc", *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    seconds, megabytes = map(float, result.stdout.split())
    return result.returncode, result.stderr.splitlines(), seconds, megabytes
