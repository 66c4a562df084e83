"""What survives from source to decoded file."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from clips import gradients, psnr, read_frames, round_trip, write_clip

import obvc
from obvc.media.images.stills import read_image

CONTAINERS = pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])


@CONTAINERS
def test_variable_timestamps(cli, tmp_path, output):
    ticks = np.cumsum([0, *np.random.default_rng(1).integers(1, 400, 19)]).tolist()
    round_trip(cli, write_clip(tmp_path / "a.mkv", gradients(20), ticks=ticks), output)
    assert [frame.time * 1000 for frame in read_frames(output)] == pytest.approx(ticks, abs=0.6)


@CONTAINERS
@pytest.mark.parametrize("size", [(1, 1), (2, 1), (3, 5), (65, 33)])
def test_odd_sizes(cli, tmp_path, output, size):
    round_trip(cli, source := write_clip(tmp_path / "a.mkv", gradients(3, *size), options={"level": "1"}), output)
    ours, theirs = (np.array([f.to_ndarray(format="gray") for f in read_frames(path)]) for path in (output, source))
    assert ours.shape == (3, *size[::-1]) and psnr(ours, theirs) > 35


@CONTAINERS
@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (-90, False), (180, False), (0, True), (90, True)])
def test_tags(cli, tmp_path, output, degrees, mirrored):
    def prepare(stream):
        context = stream.codec_context
        context.color_range, context.colorspace, context.color_trc, context.color_primaries = 2, 9, 18, 9
        context.sample_aspect_ratio = Fraction(16, 11)
        stream.set_display_rotation(degrees, hflip=mirrored)

    def tags(path):
        frame = read_frames(path)[0]
        colour = frame.color_range, frame.colorspace, frame.color_trc, frame.color_primaries
        return colour, bytes(frame.side_data["DISPLAYMATRIX"]), av.open(str(path)).streams.video[0].sample_aspect_ratio

    round_trip(cli, source := write_clip(tmp_path / "a.mp4", gradients(3), "libx264", prepare=prepare), output)
    assert tags(output) == tags(source) and tags(output)[0] == (2, 9, 18, 9)
    info = obvc.open("a.obvc").info()
    assert (info["rotation"], info["mirrored"], info["pixel_aspect"]) == (degrees % 360, mirrored, 16 / 11)


def test_a_photo_is_read_upright(tmp_path):
    photo, image = tmp_path / "a.jpg", gradients(1)[0]
    jpeg = cv2.imencode(".jpg", image[..., ::-1])[1].tobytes()
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x112, 3, 1, 6, 0)  # one tag: turn it clockwise
    photo.write_bytes(jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + jpeg[2:])
    assert psnr(read_image(photo), np.rot90(image, -1)) > 35


def test_images_are_upright_and_numbered_by_frame(cli, tmp_path):
    source = write_clip(tmp_path / "a.mov", gradients(4), "png", "rgb24", prepare=lambda s: s.set_display_rotation(90))
    round_trip(cli, source, "frames/%05d.png", decode=("--seek", 2))
    assert sorted(path.name for path in (tmp_path / "frames").iterdir()) == ["00002.png", "00003.png"]
    assert psnr(read_image(tmp_path / "frames/00002.png"), np.rot90(gradients(4)[2])) > 35


def test_b_frames_in_avi_keep_an_even_pace(cli, tmp_path):
    source = write_clip(
        tmp_path / "a.avi",
        gradients(20),
        "libx264",
        prepare=lambda s: setattr(s.codec_context, "time_base", Fraction(1, 25)),
    )
    round_trip(cli, source, "out.mkv")
    assert [frame.time for frame in read_frames("out.mkv")] == pytest.approx(np.arange(20) / 25)
