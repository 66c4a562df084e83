"""The chunks of audio packets, and the setup of their track."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from obvc import FormatError
from obvc.bitstream._coder import Coder
from obvc.bitstream.audio import Audio, AudioPacket, read_audio, trimmed, write_audio
from obvc.bitstream.audio_setup import AudioSetup, read_audio_setup, write_audio_setup
from obvc.bitstream.integers import put_array
from obvc.bitstream.wire import Cursor, blob, numbers, signed

PACKETS = AudioPacket(-1024, 1024, b"a"), AudioPacket(0, 1024, b"bcd"), AudioPacket(4800, 100, b"ef")
AUDIO = Audio(3, Fraction(1, 48000), PACKETS)
SETUP = AudioSetup("A_OPUS", 48000, 2, 16, 6_500_000, 80_000_000, b"OpusHead")


def content_with(track=0, terms=(1, 8000), tick=0, count=2, sizes=(1, 2), durations=(5, 5), gaps=(0, 0)):
    coder = Coder()
    for row in (sizes, durations, gaps):
        put_array(coder, np.array(row))
    return blob(numbers(track, 0, 2)) + numbers(*terms) + signed(tick) + numbers(count) + blob(coder.finish()) + b"abc"


def test_packets_keep_their_times():
    assert read_audio(write_audio(AUDIO)) == AUDIO


def test_packets_are_scrambled_with_a_key_that_repeats():
    silence = replace(AUDIO, packets=(AudioPacket(0, 1, bytes(3)), AudioPacket(1, 1, bytes(65537))))
    stored = write_audio(silence)[-65540:]
    assert list(stored[:4]) == list(stored[-4:]) == [0, 158, 120, 143]


def test_the_chunk_header_encloses_the_packets():
    assert Cursor(write_audio(AUDIO)).blob() == numbers(3) + signed(-22) + numbers(22 + 103)


def test_the_first_gap_is_ignored():
    assert [packet.start for packet in read_audio(content_with(gaps=(9, -2))).packets] == [0, 3]


@pytest.mark.parametrize(
    "flaw",
    [
        {"track": 32},
        {"terms": (0, 1)},
        {"terms": (1, 2**31)},
        {"terms": (2**31 - 1, 1)},
        {"tick": 2**60},
        {"count": 0},
        {"count": 65537},
        {"sizes": (0, 3)},
        {"sizes": (1, 1)},
        {"sizes": (2, 2)},
        {"durations": (5, -1)},
    ],
    ids=str,
)
def test_a_chunk_outside_the_limits_is_refused(flaw):
    with pytest.raises(FormatError):
        read_audio(content_with(**flaw))


def test_trimming_keeps_the_packets_that_overlap_and_shifts_them():
    part = trimmed(AUDIO, Fraction(1, 100), Fraction(1, 10), Fraction(-1, 100))
    assert part == replace(AUDIO, packets=(AudioPacket(-480, 1024, b"bcd"),))


def test_trimming_may_keep_all_or_nothing():
    content = write_audio(AUDIO)
    assert write_audio(trimmed(read_audio(content), None, None, Fraction(0))) == content
    assert trimmed(read_audio(content), Fraction(1, 20), Fraction(1, 10), Fraction(0)) is None


def test_a_setup_is_read_as_it_was_written():
    assert read_audio_setup(write_audio_setup(SETUP)) == SETUP


@pytest.mark.parametrize("flaw", [{"rate": 0}, {"rate": 2**31}, {"channels": 0}, {"channels": 256}, {"depth": 65}])
def test_a_setup_outside_the_limits_is_refused(flaw):
    with pytest.raises(FormatError, match="limits"):
        read_audio_setup(write_audio_setup(replace(SETUP, **flaw)))
