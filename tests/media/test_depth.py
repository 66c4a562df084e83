"""Ten bits and HDR, from source to output."""

import struct

import av
import numpy as np
import pytest
from clips import SMALL, pictures_of, read_frames, write_clip

import obvc
from obvc.bitstream.header import Header
from obvc.media.colour.conversion import from_rgb, to_rgb
from obvc.media.ffmpeg.frames import planes_of
from obvc.media.images.stills import image_frame

MASTERING = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"


def ramp(count=14, width=256, height=64):
    """A ramp over 64 levels of 10 bits, which 8 bits would turn into 16 bands."""
    luma = np.tile(400 + np.arange(width) // 4, (height, 1)).astype(np.uint16)
    return [(luma, luma[::2, ::2] + 60, 900 - luma[::2, ::2])] * count


def write_hdr(path, transfer=16, level=128):
    def prepare(stream):
        context = stream.codec_context
        context.color_trc, context.color_primaries, context.colorspace, context.color_range = transfer, 9, 9, 1

    options = {"x265-params": f"log-level=none:master-display={MASTERING}:max-cll=1000,400:chromaloc=2"}
    images = [np.full((64, 96, 3), level, np.uint8)] * 6
    return write_clip(path, images, "libx265", "yuv420p10le", options=options, prepare=prepare)


@pytest.mark.parametrize("mode", ["plain", "sprite", "classic"])
@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_a_ramp_comes_back_without_bands(tmp_path, mode, texture):
    stats = obvc.encode(frames := ramp(), tmp_path / "a.obvc", crf=10, mode=mode, texture=texture, preset="fast")
    assert stats["depth"] == 10 and stats["segments"][0]["mode"] == mode
    for picture in obvc.decode(tmp_path / "a.obvc", format="yuv", depth=10):
        assert np.abs(np.diff(picture[0].mean(0))).max() < 2.6  # a band's edge has 4
        assert all(np.abs(plane.astype(int) - source).mean() < 0.7 for plane, source in zip(picture, frames[0]))


def test_the_sprite_itself_has_ten_bits(tmp_path):
    obvc.encode(frames := ramp(), tmp_path / "a.obvc", crf=10, mode="sprite", preset="fast")
    luma, _, _ = next(obvc.decode(tmp_path / "a.obvc", format="yuv", depth=10, layers="background"))
    assert np.abs(luma.astype(int) - frames[0][0]).mean() < 0.6


def test_a_deep_pan_costs_what_a_shallow_one_does(tmp_path):
    shallow = pictures_of(SMALL)
    deep = [tuple(4 * plane.astype(np.uint16) for plane in picture) for picture in shallow]
    options = {"crf": 30, "mode": "sprite", "preset": "fast", "psnr": True, "segment_frames": 24}
    first, second = (obvc.encode(each, tmp_path / name, **options) for each, name in ((shallow, "a"), (deep, "b")))
    assert second["kbps"] < 1.08 * first["kbps"] and second["psnr_y"] > first["psnr_y"] - 0.1


def test_crf_0_is_lossless_and_outputs_have_the_depth_that_is_asked_for(cli, tmp_path):
    obvc.encode(frames := ramp(2), tmp_path / "a.obvc", crf=0, mode="plain")
    for name, flags, bits in (
        ("a.y4m", [], 8),
        ("b.y4m", ["--depth", 10], 10),
        ("c.mkv", ["--lossless"], 10),
        ("d.mp4", ["--depth", 8], 8),
    ):
        cli("decode", "a.obvc", "-o", name, *flags)
        frame = read_frames(name)[0]
        assert frame.format.components[0].bits == bits
        assert bits == 8 or all(map(np.array_equal, planes_of(frame), frames[0]))
    cli("decode", "a.obvc", "-o", "frames/%d.png", "--depth", 10)
    assert image_frame(tmp_path / "frames/0.png").format.name == "rgb48be"
    assert next(obvc.decode("a.obvc")).dtype == obvc.open("a.obvc")[0].dtype == np.uint8
    assert 400 < obvc.open("a.obvc", depth=10)[0].max() < 1024


def test_the_depth_can_be_chosen(cli, tiny, tmp_path):
    assert "HDR will band" in cli("encode", write_hdr(tmp_path / "a.mp4"), "-o", "a.obvc", "--depth", 8)[1]
    cli("encode", tiny, "-o", "b.obvc", "--depth", 10)
    assert [obvc.open(name).info()["depth"] for name in ("a.obvc", "b.obvc")] == [8, 10]
    with pytest.raises(obvc.OptionError, match="depth"):
        obvc.encode(tiny, "c.obvc", depth=12)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
def test_hdr_comes_back_as_hdr(cli, tmp_path, output):
    source = write_hdr(tmp_path / "a.mp4")
    assert "note" not in cli("encode", source, "-o", "a.obvc", "--mode", "plain")[1]
    assert "HDR (PQ), mastering display, light levels" in cli("info", "a.obvc")[0]
    cli("decode", "a.obvc", "-o", output)
    frame = read_frames(output)[0]
    assert (frame.format.name, frame.color_trc, frame.color_primaries, frame.colorspace) == ("yuv420p10le", 16, 9, 9)
    assert struct.unpack_from("2I", bytes(frame.side_data["CONTENT_LIGHT_LEVEL"])) == (1000, 400)
    cli("encode", output, "-o", "b.obvc", "--mode", "plain")
    display = obvc.open("b.obvc").info()["display"]
    assert display == obvc.open("a.obvc").info()["display"] and display["siting"] == [1, 1]
    assert display["mastering"] == [34000, 16000, 13250, 34500, 7500, 3000, 15635, 16450, 10_000_000, 50]
    with av.open(output) as container:
        assert container.streams.video[0].codec_context.name == "hevc"


@pytest.mark.parametrize(("transfer", "white"), [(16, 148), (18, 191)])
def test_paper_white_of_hdr_is_tone_mapped_to_a_light_grey(cli, tmp_path, transfer, white):
    cli("encode", write_hdr(tmp_path / "a.mp4", transfer, white), "-o", "a.obvc", "--crf", 10, "--mode", "plain")
    cli("decode", "a.obvc", "-o", "frames/%d.png")
    for image in image_frame(tmp_path / "frames/0.png").to_ndarray(), next(obvc.panoramas("a.mp4"))[..., :3]:
        assert np.median(image) == pytest.approx(225, abs=4)


@pytest.mark.parametrize("tags", [{"transfer": 16, "primaries": 9, "matrix": 9}, {"transfer": 18}, {"matrix": 8}])
def test_a_picture_survives_the_way_into_video_and_back(tags):
    header = Header(16, 16, 1, 1, depth=10, **tags)
    for colour in (200, 40, 30), (20, 180, 90), (10, 10, 10), (240, 240, 240):
        image = np.full((16, 16, 3), colour, np.uint8)
        assert np.abs(to_rgb(from_rgb(image, header), header).astype(int) - image).max() <= 5


def test_ycgco_is_read_as_its_standard_says():
    planes = [np.full(shape, level, np.uint8) for shape, level in (((8, 8), 64), ((4, 4), 64), ((4, 4), 255))]
    assert to_rgb(tuple(planes), Header(8, 8, 1, 1, color_range=2, matrix=8))[4, 4].tolist() == pytest.approx(
        (255, 0, 0), abs=2
    )
