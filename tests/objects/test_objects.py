import json
import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from clips import SMALL, f_measure, gradients, psnr, read_frames, write_clip

import obvc
from obvc.media.images.png import png_bytes
from obvc.media.images.stills import image_frame, read_image
from obvc.tools.scene import Scene

TRUTH = np.array([SMALL.mask(n) for n in range(SMALL.frames)])
MAGENTA = 250, 0, 250


def images_in(folder):
    return np.array([read_image(path) for path in sorted(Path(folder).iterdir())])


def magenta(images):
    return (np.abs(np.array(images, int) - MAGENTA) < 40).all(-1)


@pytest.mark.slow
def test_segment_finds_the_outlines(cli, pan):
    cli("segment", pan, "-o", "masks")
    assert Path("masks/00000.png").exists() and f_measure(images_in("masks").any(-1), TRUTH) > 0.85


def test_the_stream_keeps_the_outlines(coded_pan):
    assert f_measure(obvc.open(coded_pan).masks, TRUTH) > 0.85


def test_the_background_layer_has_no_objects(coded_pan):
    frames, truth = (
        np.array(list(obvc.decode(coded_pan, layers="background"))),
        np.array([SMALL.background(n) for n in range(48)]),
    )
    assert psnr(frames[TRUTH], truth[TRUTH]) > psnr(np.array(list(SMALL))[TRUTH], truth[TRUTH]) + 10


def test_the_foreground_layer_has_alpha_where_the_output_holds_it(cli, coded_pan):
    flags = "decode", coded_pan, "--layers", "foreground", "--seek", 20, "--frames", 1, "-o"
    cli(*flags, "a.mkv")
    cli(*flags, "a/%d.png")
    assert "cannot hold alpha" in cli(*flags, "a.y4m")[1]
    mask = obvc.open(coded_pan).masks[20]
    for frame in (read_frames("a.mkv")[0], image_frame(Path("a/20.png"))):
        assert np.array_equal(frame.to_ndarray(format="rgba")[..., 3] > 127, mask)
    assert read_frames("a.y4m")[0].to_ndarray(format="gray")[~mask].max() == 0


def test_extract_paint_and_decode(cli, coded_pan):
    cli("extract", coded_pan, "-o", "parts")
    views = json.loads(Path("parts/camera.json").read_text())["frames"]
    assert len(views) == len(images_in("parts/masks")) == len(images_in("parts/objects")) == 48
    assert views[-1]["pan"] == pytest.approx(SMALL.pan, abs=2)
    assert views[0]["focal_length"] == pytest.approx(SMALL.focal_lengths[0], rel=0.1)
    sprite = read_image(path := Path("parts/sprites/sprite-00000.png"))
    spot = np.array([*np.mean(views[24]["corners"], 0)]).round().astype(int)
    cv2.circle(sprite, spot.tolist(), 8, MAGENTA, -1)
    path.write_bytes(png_bytes(sprite))
    painted = list(obvc.decode(coded_pan, background=path))
    assert np.array_equal(painted, list(obvc.decode(coded_pan, background="parts")))
    left, right = (np.argwhere(magenta(painted[n]))[:, 1].mean() for n in (40, 8))
    assert left < 70 and right > 106


def test_a_new_background_follows_the_camera_behind_the_objects(coded_pan):
    image = np.zeros((300, 900, 3), np.uint8)
    image[:, 440:460] = MAGENTA
    frames = np.array(list(obvc.decode(coded_pan, background=image)))
    columns = [np.median(np.argwhere(magenta(frame))[:, 1]) for frame in frames[::8]]
    assert (np.diff(columns) < -5).all() and psnr(frames[TRUTH], np.array(list(SMALL))[TRUTH]) > 15


@pytest.mark.parametrize(
    "words", [("extract",), ("decode", "--layers", "background"), ("decode", "--layers", "foreground")]
)
def test_an_old_plain_file_names_the_flag_that_keeps_objects(cli, words):
    path = Path(__file__).parents[2] / "conformance/streams/plain-h264.obvc"
    assert "--mode sprite" in cli(*words, path, "-o", "out.mkv", status=1)[1]
    assert not Path("out.mkv").exists()


@pytest.mark.slow
def test_a_wide_pan_gives_one_cylinder_without_objects():
    scene = Scene(150, 176, 120, pan=200, zoom=0, tilt=1)
    (image,) = obvc.panoramas(scene)
    field = np.radians(200) + 2 * np.arctan(0.5 / 1.2)
    assert image.shape[1] == pytest.approx(field * scene.focal_lengths[0], rel=0.06) and image.shape[0] < 150
    assert (image[30:-30, 5:-5, 3] == 255).all()
    assert (np.abs(image[..., :3].astype(int) - (215, 40, 45)) < 25).all(-1).sum() < 20  # the balloon


@pytest.mark.slow
def test_several_shots_give_numbered_panoramas(cli, tmp_path):
    source = write_clip(tmp_path / "a.mkv", [*Scene(12, 176, 120, pan=6), *Scene(12, 176, 120, pan=-6, seed=4)])
    cli("panorama", source, "-o", "p.png")
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["p-1.png", "p-2.png"]
    assert "-y" in cli("panorama", source, "-o", "p.png", status=1)[1]


def test_access_by_frame(tmp_path):
    obvc.encode(gradients(20), tmp_path / "a.obvc", segment_frames=8, mode="plain")
    frames = list(obvc.decode(tmp_path / "a.obvc"))
    with obvc.open(tmp_path / "a.obvc") as video:
        assert len(video) == 20 and not video.sprites and video.warps[3] is None and not video.masks[3].any()
        assert all(np.array_equal(video[n], frames[n]) for n in (5, 6, 2, 15, -1, 0))
        assert np.array_equal(list(video), frames) and np.array_equal(video[3:18:5], frames[3:18:5])
        with pytest.raises(IndexError):
            video[20]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["api.md", "objects.md"])
def test_the_examples_in_the_docs_run(pan, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(pan.read_bytes())
    examples = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs" / page).read_text(), re.DOTALL)
    exec("\n".join(examples), {})
    assert examples and list(tmp_path.glob("*.obvc"))


@pytest.mark.slow
def test_a_subject_that_the_camera_follows_past_near_ground_is_found():
    """It keeps its place in the frame, far ground drifts, and near ground rushes past."""
    random = np.random.default_rng(0)

    def texture(height, width, colour):
        grain = cv2.GaussianBlur(random.normal(0, 160, (height, width)), (0, 0), 2)
        return (grain[..., None] + colour).clip(0, 255).astype(np.uint8)

    far, near, subject = (
        texture(160, 400, (90, 130, 80)),
        texture(40, 600, (150, 130, 100)),
        texture(50, 60, (120, 110, 120)),
    )
    images, truth = [], np.zeros((30, 160, 240), bool)
    for number, mask in enumerate(truth):
        image, top = far[:, number : number + 240].copy(), 50 + round(6 * np.sin(number / 2))
        image[120:] = near[:, 5 * number : 5 * number + 240]
        image[top : top + 50, 90:150], mask[top : top + 50, 90:150] = subject, True
        images.append(image)
    assert f_measure(list(obvc.find_masks(images)), truth) > 0.75


@pytest.mark.slow
def test_small_objects_are_found_beside_a_large_one():
    images = [Scene(30, 640, 360, pan=3, objects=1).frame(number) for number in range(30)]
    for number, image in enumerate(images):
        image[320:334, 100 + 4 * number : 107 + 4 * number] = 255, 255, 255
    assert np.mean([mask[327, 103 + 4 * number] for number, mask in enumerate(obvc.find_masks(images))]) > 0.8


@pytest.mark.parametrize("turns", range(4))
def test_a_camera_that_travels_gives_a_long_strip(turns):
    """Near ground passes faster than far ground. The middle row moves 3 pixels a frame."""
    ground = cv2.resize(np.random.default_rng(1).integers(0, 256, (24, 150), np.uint8), None, fx=5, fy=5)
    y, x = np.mgrid[:120, :160].astype(np.float32)
    frames = [
        np.rot90(cv2.remap(ground, x + number * (1.5 + y / 40), y, cv2.INTER_LINEAR), turns) for number in range(90)
    ]
    (image,) = obvc.panoramas(frames)
    image = np.rot90(image, -turns)
    assert image.shape[1] == pytest.approx(160 + 3 * 89, abs=8) and image.shape[0] < 130
    rows = image[55:68, :400, 0].astype(float)
    assert max(np.corrcoef(row, ground[60, :400])[0, 1] for row in rows) > 0.7
