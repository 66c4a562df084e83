"""Every common codec can be described, and decodes from its description to the same samples."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest

from obvc.bitstream.audio import read_audio
from obvc.bitstream.audio_setup import write_audio_setup
from obvc.bitstream.metadata import Label
from obvc.media.audio.packing import packed
from obvc.media.audio.setups import setup_of
from obvc.media.audio.stored import stored_packets
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import start_of

CODECS = {
    "mov": "aac alac pcm_s16be pcm_s24le pcm_s8 pcm_f32be adpcm_ima_qt",
    "mpegts": "aac ac3 eac3 libopus",
    "matroska": "mp2 mp3 libopus flac pcm_f32le wavpack",
    "wav": "pcm_u8 pcm_alaw pcm_mulaw g726 adpcm_ms adpcm_ima_wav",
    "asf": "wmav1 wmav2",
}


def tone(format_name, codec, layout="mono"):
    """Returns an open file with a second of sound."""
    rate = 8000 if codec == "g726" else 48000
    frame = av.AudioFrame.from_ndarray((9000 * np.sin(np.arange(rate) / 5)).astype(np.int16)[None], "s16", "mono")
    frame.sample_rate, frame.pts = rate, 0
    with av.open(file := io.BytesIO(), "w", format_name) as output:
        stream = output.add_stream(codec, rate, layout=layout, bit_rate=4 * rate)
        output.mux(stream.encode(frame) + stream.encode(None))
    return av.open(io.BytesIO(file.getvalue()))


def contents_of(packets):
    """Returns each packet's time and samples."""
    contents = []
    for packet in packets:
        frames = packet.stream.codec_context.decode(padded_packet(bytes(packet)))
        contents.append((start_of(packet), [frame.to_ndarray().tobytes() for frame in frames]))
    return contents


def check_round_trip(source):
    packets = [packet for packet in source.demux() if packet.size]
    setup = setup_of(source.streams[0], packets)
    chunks = packed(0, setup, packets, Fraction(0), Fraction(1, 4))
    assert contents_of(stored_packets(Label(setup=write_audio_setup(setup)), chunks)) == contents_of(packets)


@pytest.mark.parametrize(("name", "codec"), [(name, codec) for name in CODECS for codec in CODECS[name].split()])
def test_a_codec_keeps_its_times_and_samples(name, codec):
    with tone(name, codec) as source:
        check_round_trip(source)


@pytest.mark.parametrize("codec", ["wavpack", "libopus", "flac", "ac3", "aac"])
def test_surround_sound_keeps_its_channels(codec):
    with tone("matroska", codec, "5.1") as source:
        check_round_trip(source)


def test_a_chunk_holds_the_packets_that_start_within_its_seconds():
    with tone("mpegts", "mp2") as source:
        packets = [packet for packet in source.demux() if packet.size]
        chunks = packed(0, setup_of(source.streams[0], packets), packets, Fraction(0), Fraction(24, 100))
        assert [len(read_audio(chunk).packets) for chunk in chunks] == [10, 10, 10, 10, 2]
