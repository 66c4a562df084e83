"""Folders, stacks and animations."""

from pathlib import Path

import av
import numpy as np
import pytest
from clips import gradients, psnr
from PIL import Image

import obvc
from obvc.media.images.folders import in_order

PLAIN = ("-o", "a.obvc", "--mode", "plain", "--crf", 10, "--preset", "fast")
IMAGES = gradients(20)[::5]
ORIENTATION = 0x112


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def save(path, images, **options):
    first, *others = map(Image.fromarray, images)
    first.save(path, **options, **({"save_all": True, "append_images": others} if others else {}))


@pytest.mark.parametrize(
    "names",
    [
        "a1 a2 A10",
        "t0 t0.125 t0.25 t0.5 t1",
        "shot1.1 shot1.2 shot1.10 shot2.1",
        "s1.1 s1.2 s1.9 s1.11 s1.12",
        "0 1 2 3 998 999",
        "z_-10 z_-2 z_0 z_3",
        "f-1 f-2 f-10",
        "IMG_9998 IMG_9999 IMG_0001 IMG_0002",
        "IMG_9997 IMG_9998 IMG_0001 IMG_0002",
        "2024-01-02 2024-01-10 2024-02-01",
        "12.59.58 12.59.59 13.00.00",
    ],
)
def test_pictures_come_in_the_order_that_a_person_means(names):
    paths = [Path(f"{name}.png") for name in names.split()]
    assert in_order(paths[::-1]) == paths


@pytest.mark.parametrize(
    ("suffix", "codec", "layout"),
    [("dpx", "dpx", "gbrp10le"), ("jp2", "jpeg2000", "rgb24"), ("exr", "exr", "gbrpf32le")],
)
def test_a_folder_of_any_type_is_read(cli, folder, suffix, codec, layout):
    for number, image in enumerate(IMAGES):
        encoder = av.CodecContext.create(codec, "w")
        encoder.width, encoder.height, encoder.pix_fmt = 64, 48, layout
        frame = av.VideoFrame.from_ndarray(image)
        if codec == "exr":
            frame = av.VideoFrame.from_ndarray((((image / 255 + 0.055) / 1.055) ** 2.4).astype(np.float32), layout)
        (folder / f"{number}.{suffix}").write_bytes(b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None))))
    cli("encode", folder, *PLAIN)
    assert psnr(list(obvc.decode("a.obvc")), IMAGES) > 35


def test_types_may_be_mixed_and_none_is_left_out_in_silence(cli, folder):
    for name, image, kind in zip(("1.jpg", "2.jfif", "3.webp", "4.tif"), IMAGES, ("jpeg", "jpeg", "webp", "tiff")):
        save(folder / name, [image], format=kind, **{"tiff": {"compression": "jpeg"}}.get(kind, {"quality": 95}))
    (folder / "5.cr2").write_text("raw")
    assert ".cr2" in cli("encode", folder, *PLAIN)[1]
    assert psnr(list(obvc.decode("a.obvc")), IMAGES) > 33


@pytest.mark.parametrize("suffix", ["jpg", "tif", "webp"])
def test_each_picture_is_turned_by_its_own_exif_data(cli, folder, suffix):
    image = IMAGES[0]
    stored = {
        6: np.rot90(image),
        1: image,
        3: image[::-1, ::-1],
        2: image[:, ::-1],
        8: np.rot90(image, -1),
        5: image.swapaxes(0, 1),
    }
    for number, (code, pixels) in enumerate(stored.items()):
        (exif := Image.Exif())[ORIENTATION] = code
        save(folder / f"{number}.{suffix}", [pixels.copy()], exif=exif, **({} if suffix == "tif" else {"quality": 95}))
    cli("encode", folder, *PLAIN)
    assert psnr(list(obvc.decode("a.obvc")), [image] * len(stored)) > 33


@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (-30, "cut short"), (3, "cut short")])
def test_a_bad_picture_is_found_before_any_coding(folder, tmp_path, kept, cause):
    for number in range(12):
        save(folder / f"{number}.jpg", IMAGES[:1])
    (folder / "11.jpg").write_bytes((folder / "11.jpg").read_bytes()[:kept])
    with pytest.raises(obvc.ObvcError, match=f"11.jpg.*{cause}"):
        obvc.encode(folder, tmp_path / "a.obvc", segment_frames=2, progress=lambda *_: pytest.fail("coding began"))


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.float32])
def test_every_page_of_a_stack_is_a_frame(cli, kind):
    white = {np.uint8: 255, np.uint16: 65535, np.float32: 1}[kind]
    save("a.tif", [np.full((32, 32), white * level / 4, kind) for level in range(5)])
    cli("encode", "a.tif", *PLAIN)
    assert [frame.mean() for frame in obvc.decode("a.obvc")] == pytest.approx([0, 64, 128, 191, 255], abs=2)


@pytest.mark.parametrize("suffix", ["webp", "gif", "png"])
def test_an_animation_keeps_its_frames_and_their_times(cli, folder, suffix):
    save(path := folder / f"a.{suffix}", IMAGES, duration=[100, 200, 50, 100], lossless=True)
    cli("encode", path, *PLAIN)
    with obvc.open("a.obvc") as video:
        assert list(video.times) == pytest.approx([0, 0.1, 0.3, 0.35])
    cli("encode", folder, *PLAIN, "-y")
    assert psnr(list(obvc.decode("a.obvc")), IMAGES) > 30


def test_pictures_that_state_no_white_share_one(cli, folder):
    for level in 1, 2, 4:
        save(folder / f"{level}.tif", [np.full((48, 64), 100 * level, np.float32)])
    cli("encode", folder, *PLAIN)
    assert [frame.mean() for frame in obvc.decode("a.obvc")] == pytest.approx([64, 128, 255], abs=2)


def test_a_stack_is_read_whole_or_refused(cli):
    save(path := Path("a.lsm"), IMAGES, format="TIFF")
    cli("encode", path, *PLAIN)
    assert len(obvc.open("a.obvc")) == len(IMAGES)
    path.write_bytes(path.read_bytes()[:20000])
    assert "cut short" in cli("encode", path, *PLAIN, "-y", status=1)[1]


def test_a_stream_of_pictures_named_as_one_is_read_whole(cli):
    save(path := Path("a.jpg"), IMAGES[:1])
    path.write_bytes(path.read_bytes() * 5)
    cli("encode", path, *PLAIN)
    assert len(obvc.open("a.obvc")) == 5


def test_an_animation_whose_first_delay_is_zero_keeps_its_times(cli):
    save("a.webp", IMAGES, duration=[0, 500, 40, 40])
    cli("encode", "a.webp", *PLAIN)
    assert list(obvc.open("a.obvc").times) == [0, 0.1, 0.6, 0.64]
