import os
import struct
from fractions import Fraction

import cv2
import numpy as np
import pytest
from clips import command, gradients, psnr, read_frames, write_clip
from systems import needs

import obvc
from obvc.media.images.png import png_bytes

WITH_COLONS = [pytest.param(name, marks=needs("colons in names")) for name in ("pipe:1", "a:b")]
PLAIN = ("--mode", "plain", "--crf", 12, "--preset", "fast")


def decoded(path="a.obvc"):
    return list(obvc.decode(path))


@pytest.mark.parametrize(
    ("layout", "notices"),
    [
        ("yuv420p", []),
        ("gray", []),
        ("yuv410p", []),
        ("yuv444p", ["chroma"]),
        ("yuv422p10le", ["chroma"]),
        ("yuv420p12le", ["12-bit"]),
        ("yuva420p", ["alpha"]),
        ("bgra", ["chroma", "alpha"]),
    ],
)
def test_pixel_formats_and_their_notices(cli, tmp_path, layout, notices):
    source = write_clip(tmp_path / "a.mkv", gradients(4), layout=layout)
    lines = cli("encode", source, "-o", "a.obvc", "-q", *PLAIN)[1].splitlines()
    assert len(lines) == len(notices) and all(word in line for word, line in zip(notices, lines))
    assert psnr(decoded(), [frame.to_ndarray(format="rgb24") for frame in read_frames(source)]) > 32


def test_images_come_in_natural_order_without_strays(cli, tmp_path):
    (folder := tmp_path / "frames 100%d").mkdir()
    images = gradients(20)[::5]
    for name, image in zip(("f1.png", "F2.PNG", "f10.png", "f%02d.Png"), images):
        (folder / name).write_bytes(png_bytes(image))
    for stray in ("Thumbs.db", "._f1.png", "notes.txt"):
        (folder / stray).write_text("stray")
    assert cli("encode", folder, "-o", "a.obvc", "--fps", "30000/1001", *PLAIN)
    assert psnr(decoded(), images) > 38
    assert obvc.open("a.obvc").times[1] == pytest.approx(1001 / 30000)


@pytest.mark.parametrize("name", ["with space", "été", "100%d", "$(x) 'y'", *WITH_COLONS])
def test_awkward_names(cli, tiny, name):
    tiny.rename(f"{name}.mkv")
    cli("encode", f"{name}.mkv", "-o", f"{name}.obvc", *PLAIN)
    cli("decode", f"{name}.obvc", "-o", f"{name}.mp4")
    assert len(read_frames(f"{name}.mp4")) == 10


def test_raw_yuv(cli, tmp_path):
    (tmp_path / "a.yuv").write_bytes(bytes([90]) * (3 * (35 * 21 + 2 * 18 * 11) + 7))
    assert "--size" in cli("encode", "a.yuv", "-o", "a.obvc", status=2)[1]
    assert "last 7 bytes" in cli("encode", "a.yuv", "-o", "a.obvc", "--size", "35x21", "--fps", 10, *PLAIN)[1]
    assert [frame[0].shape for frame in obvc.decode("a.obvc", format="yuv")] == [(21, 35)] * 3


def test_pipes_both_ways(tiny, tmp_path):
    obvc.encode(tiny, tmp_path / "a.obvc", mode="plain", crf=0)
    y4m = command("decode", tmp_path / "a.obvc", "-o", "-").stdout
    coded = command("encode", "-", "-o", "-", "--mode", "plain", "--crf", 0, input=y4m).stdout
    assert y4m.count(b"FRAME\n") == 10
    assert command("decode", "-", "-o", "-", input=coded).stdout == y4m


def test_interlaced_video_is_deinterlaced_unless_refused(cli, tmp_path):
    combs = np.full((6, 48, 64, 3), 40, np.uint8)
    for number, image in enumerate(combs):
        image[::2, 8 * number : 8 * number + 12] = 220
    source = write_clip(tmp_path / "a.ts", combs, "libx264", options={"x264-params": "tff=1", "crf": "5"})

    def combing(path):
        return np.abs(np.diff(np.array(decoded(path), float), axis=1)).mean()

    assert "deinterlaced" in cli("encode", source, "-o", "a.obvc", *PLAIN)[1]
    assert "deinterlaced" not in cli("encode", source, "-o", "b.obvc", "--no-deinterlace", *PLAIN)[1]
    assert list(obvc.open("a.obvc").times) == list(obvc.open("b.obvc").times)
    assert combing("a.obvc") < combing("b.obvc") / 2


def test_a_size_change_is_scaled_and_timestamps_keep_rising(cli, tmp_path):
    parts = [write_clip(tmp_path / f"{n}.ts", gradients(40, 64 * n, 48 * n), "libx264").read_bytes() for n in (1, 2)]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    assert "size changes" in cli("encode", "a.ts", "-o", "a.obvc", *PLAIN)[1]
    assert [frame.shape for frame in decoded()] == [(48, 64, 3)] * 80
    assert np.diff(obvc.open("a.obvc").times) == pytest.approx(0.04)


@pytest.mark.parametrize("name", ["a.mkv", "a.y4m"])
def test_a_source_cut_short_keeps_what_is_there(cli, tmp_path, name):
    source = write_clip(tmp_path / name, gradients(60), "rawvideo" if name == "a.y4m" else "ffv1")
    assert "cut short" not in cli("encode", source, "-o", "whole.obvc", *PLAIN)[1]
    os.truncate(source, source.stat().st_size * 3 // 4)
    assert "cut short" in cli("encode", source, "-o", "a.obvc", *PLAIN)[1]
    assert 10 < len(decoded()) < 60


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), (b"", "empty"), (b"text\n" * 99, "not a")])
@pytest.mark.parametrize("verb", ["encode", "decode"])
def test_bad_input_gets_one_line(cli, tmp_path, verb, content, cause):
    if content is not None:
        (tmp_path / "in.mp4").write_bytes(content)
    errors = cli(verb, "in.mp4", "-o", "out.y4m", status=1)[1]
    assert cause in errors and "in.mp4" in errors
    assert {path.name for path in tmp_path.iterdir()} <= {"in.mp4"}


@pytest.mark.parametrize("frames", [[], [np.zeros((4, 4), float)], [np.zeros((4, 4, 2), np.uint8)], ["a"], 7])
def test_bad_arrays_are_refused(tmp_path, frames):
    with pytest.raises(obvc.ObvcError):
        obvc.encode(frames, tmp_path / "a.obvc")
    assert not list(tmp_path.iterdir())


def test_arrays_may_share_one_buffer(tmp_path):
    def frames(buffer=np.zeros((32, 32, 3), np.uint8)):  # noqa: B008
        for level in (20, 120, 220):
            buffer[...] = level
            yield buffer

    obvc.encode(frames(), tmp_path / "a.obvc", crf=10, fps=Fraction(1, 2))
    assert [frame.mean() for frame in decoded(tmp_path / "a.obvc")] == pytest.approx([20, 120, 220], abs=2)


def test_a_track_that_appears_late_in_a_broadcast_is_ignored(tmp_path):
    clip = write_clip(tmp_path / "b.ts", gradients(300), "mpeg2video").read_bytes()
    filler = (b"\x47\x1f\xff\x10" + bytes(184)) * 2000  # FFmpeg looks only at the two ends when it opens a file
    head = b"\0\0\1\xc0\0\xb2\x80\0\0".ljust(184, b"\0")
    late = b"".join(bytes([0x47, 0x42, number, 0x10]) + head for number in range(16))
    cut = len(clip) // 200 * 188
    (tmp_path / "a.ts").write_bytes(clip[:cut] + late + filler + clip[cut:])
    dirty = os.environ | {"MALLOC_PERTURB_": "1"}  # PyAV looks for new tracks in memory that it never set
    result = command("encode", tmp_path / "a.ts", "-o", tmp_path / "a.obvc", "--mode", "plain", env=dirty)
    assert result.returncode == 0 and len(obvc.open(tmp_path / "a.obvc")) == 300


def test_tags_that_are_not_utf_8_do_no_harm(cli, tmp_path):
    source = write_clip(tmp_path / "a.avi", gradients(3), "mpeg4", prepare=lambda s: s.metadata.update(title="caf__"))
    assert b"caf__" in source.read_bytes()
    source.write_bytes(source.read_bytes().replace(b"caf__", b"caf\xe9\xff"))
    cli("encode", source, "-o", "a.obvc", *PLAIN)
    assert len(decoded()) == 3


def test_a_jpeg_with_exif_data_is_read_upright(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    entry = struct.pack("<HHHIII", 1, 0x112, 3, 1, 6, 0)  # orientation: turn a quarter clockwise
    exif = b"Exif\0\0II*\0\x08\0\0\0" + entry
    data = cv2.imencode(".jpg", gradients(1)[0])[1].tobytes()
    (folder / "1.jpg").write_bytes(data[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + data[2:])
    cli("encode", folder, "-o", "a.obvc", *PLAIN)
    assert decoded()[0].shape == (64, 48, 3)
