"""RGB from video, and back. The expected values were worked out from the standards with colour-science 0.4.7.

Those of HDR include obvc's own squeeze of light above 101.5 nits.
"""

from fractions import Fraction

import av
import numpy as np
import pytest
from clips import played, read_frames

import obvc
from obvc.bitstream.header import Header
from obvc.media.colour.conversion import from_rgb, to_rgb
from obvc.media.ffmpeg.frames import planes_of, to_frame
from obvc.media.images.png import png_bytes
from obvc.media.images.stills import image_frame

GREEN, BROWN = (475, 393, 469), (480, 470, 550)  # samples of 10 bits, in the limited range
KINDS = {  # H.273's matrix, transfer and primaries; and how GREEN and BROWN look
    "HLG, by BT.2100's OOTF": ((9, 18, 9), (89, 144, 42), (158, 123, 104)),
    "PQ": ((9, 16, 9), (0, 201, 0), (221, 124, 85)),
    "ICtCp with PQ": ((14, 16, 9), (67, 180, 101), (190, 153, 125)),
    "ICtCp with HLG": ((14, 18, 9), (77, 144, 90), (149, 125, 105)),
    "SDR BT.2020": ((9, 14, 9), (78, 136, 31), (149, 114, 96)),
    "P3 D65": ((1, 1, 12), (91, 133, 40), (142, 117, 96)),
    "Display P3": ((1, 13, 12), (91, 133, 43), (142, 117, 96)),
    "DCI P3": ((1, 1, 11), (94, 133, 40), (141, 117, 96)),
    "BT.709": ((1, 1, 1), (100, 132, 57), (138, 118, 99)),
}


def header_of(matrix=2, transfer=2, primaries=2, depth=10, color_range=1):
    tags = {"matrix": matrix, "transfer": transfer, "primaries": primaries, "color_range": color_range}
    return Header(64, 64, Fraction(25), Fraction(1, 25), depth=depth, **tags)


def patch(samples, depth=10):
    dtype = np.uint8 if depth == 8 else np.uint16
    return tuple(np.full((side, side), sample, dtype) for side, sample in zip((64, 32, 32), samples))


def write_patch(path, samples, tags):
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 25, width=64, height=64, pix_fmt="yuv420p10le")
        context = stream.codec_context
        context.colorspace, context.color_trc, context.color_primaries = tags
        container.mux(stream.encode(to_frame(patch(samples))) + stream.encode(None))
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_colours_are_those_of_the_standards(kind):
    tags, *looks = KINDS[kind]
    for samples, look in zip((GREEN, BROWN), looks):
        image = to_rgb(patch(samples), header_of(*tags), depth=16)
        assert image[8, 8] / 257 == pytest.approx(look, abs=0.6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_goes_into_video_as_the_standards_say(kind):
    tags, _, look = KINDS[kind]
    picture = from_rgb(np.full((64, 64, 3), look, np.uint8), header_of(*tags))
    assert [int(plane[8, 8]) for plane in picture] == pytest.approx(BROWN, abs=2)


@pytest.mark.parametrize("kind", ["HLG, by BT.2100's OOTF", "ICtCp with PQ", "SDR BT.2020"])
def test_rgb_outputs_are_converted_and_video_keeps_its_tags(cli, tmp_path, kind):
    tags, look, _ = KINDS[kind]
    cli("encode", write_patch(tmp_path / "a.mkv", GREEN, tags), "-o", "a.obvc", "--mode", "plain", "--crf", 0)
    cli("decode", "a.obvc", "-o", "frames/%d.png")
    for image in image_frame(tmp_path / "frames/0.png").to_ndarray(), next(obvc.decode("a.obvc")):
        assert image[8, 8].tolist() == pytest.approx(look, abs=1)
    cli("decode", "a.obvc", "-o", "b.mp4")
    (frame,) = read_frames("b.mp4")
    assert (frame.colorspace, frame.color_trc, frame.color_primaries) == tags
    assert [int(plane[8, 8]) for plane in planes_of(frame)] == pytest.approx(GREEN, abs=2)


def test_ictcp_is_streamed_in_colours_that_players_know(tmp_path):
    tags, look, _ = KINDS["ICtCp with PQ"]
    obvc.encode(write_patch(tmp_path / "a.mkv", GREEN, tags), tmp_path / "a.obvc", mode="plain", crf=0)
    with played(tmp_path / "a.obvc") as address, av.open(address + "index.m3u8") as container:
        image = next(container.decode(video=0)).to_ndarray(format="rgb24")
    assert image[8, 8].tolist() == pytest.approx(look, abs=4)


@pytest.mark.parametrize("tags", [(1, 1, 1), (6, 2, 2), (8, 2, 2), (9, 14, 9), (1, 13, 12), (1, 1, 11)])
@pytest.mark.parametrize(
    ("depth", "color_range", "black", "white"), [(8, 1, 16, 235), (8, 2, 0, 255), (10, 1, 64, 940), (10, 2, 0, 1023)]
)
def test_black_and_white_are_the_ends_of_every_depth(tags, depth, color_range, black, white):
    header = header_of(*tags, depth, color_range)
    neutral = 1 << depth - 1
    for bits in 8, 10, 16:
        assert (to_rgb(patch((black, neutral, neutral), depth), header, bits) == 0).all()
        assert (to_rgb(patch((white, neutral, neutral), depth), header, bits) == (1 << bits) - 1).all()


@pytest.mark.parametrize("channels", [3, 4])
def test_the_white_of_a_16_bit_png_comes_back(cli, tmp_path, channels):
    (tmp_path / "a.png").write_bytes(png_bytes(np.full((64, 64, channels), 65535, np.uint16)))
    cli("encode", "a.png", "-o", "a.obvc", "--mode", "plain", "--crf", 0)
    assert all(map(np.array_equal, next(obvc.decode("a.obvc", format="yuv", depth=10)), patch((940, 512, 512))))
    cli("decode", "a.obvc", "-o", "frames/%d.png", "--depth", 10)
    assert (image_frame(tmp_path / "frames/0.png").to_ndarray() == 65535).all()
