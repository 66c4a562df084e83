"""Streams that the standards allow, though our encoders do not write them."""

import av
import numpy as np
import pytest
import reference
from bitarray import bitarray
from clips import gradients, pictures_of

from obvc.media.ffmpeg.frames import to_frame
from obvc.texture.decoding import decode_pictures
from obvc.texture.framing import to_units
from obvc.texture.syntax.unit_syntax import BitReader

COUNT = 20


def without_vui(sps):
    """Takes a set of the main profile for progressive pictures that are not cropped; see H.264, 7.3.2.1.1."""
    bits = BitReader(sps)
    bits.take(32)  # header, profile, constraints and level
    bits.skip_golombs(5)  # id, frame numbers, order type 0 and its length, references
    bits.take(1)  # gaps
    bits.skip_golombs(2)  # size
    assert bits.take(4) == 0b1101  # progressive, direct prediction by 8x8, no crop, a VUI
    return (bits.bits[: bits.position - 1] + bitarray("01")).tobytes()


@pytest.fixture(scope="module")
def units():
    """Pictures in order, and only then B frames, so that a decoder which guesses the delay guesses too little."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 64, 64, "yuv420p", 25
    encoder.options = {"profile": "main", "x264-params": "qp=20:bframes=7:b-adapt=0:b-pyramid=normal:scenecut=0"}
    packets = []
    for number, picture in enumerate(pictures_of(gradients(COUNT, 64, 64))):
        frame = to_frame(picture)
        frame.pts = number
        if 0 < number < 4:
            frame.pict_type = av.video.frame.PictureType.P
        packets += encoder.encode(frame)
    return [unit for packet in packets + encoder.encode(None) for unit in to_units("h264", bytes(packet))]


@pytest.mark.parametrize("threads", [1, 3])
def test_h264_without_reordering_data_gives_all_its_pictures_in_order(units, threads):
    bare = [without_vui(units[0]), *units[1:]]
    expected = [picture[1] for picture in decode_pictures("h264", units, COUNT, 64, 64)]
    found = [picture[1] for picture in decode_pictures("h264", bare, COUNT, 64, 64, threads=threads)]
    assert np.array_equal(found, expected)
    assert np.array_equal([picture[1] for picture in reference.pictures(bare, 0, 64, 64, 8)], expected)
