import json

import numpy as np
import pytest
from clips import SMALL, gradients, pictures_of, psnr

import obvc
from obvc.analysis import scenes
from obvc.bitstream.chunks import PARAMETERS, SEGMENT, SPRITE
from obvc.decoder.opening import open_file
from obvc.encoder.modes import MODES
from obvc.encoder.modes.sprite import steadied
from obvc.texture.anchors import ANCHORS, Clip, at_size, decode_anchor
from obvc.tools.bench.metrics import measure
from obvc.tools.scene import Scene


def noise(count, seed=0):
    return list(np.random.default_rng(seed).integers(0, 256, (count, 120, 176, 3), np.uint8))


def modes(stats):
    return [(segment["start"], segment["mode"]) for segment in stats["segments"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--mode plain",
        "--mode classic",
        "--mode motion",
        "--mode sprite --texture hevc",
        "--mode sprite --texture av1",
        "--mode classic --texture av1",
        "--mode plain --texture hevc",
        "--mode sprite --partition angle --motion hybrid",
        "--mode sprite --preset slow",
    ],
)
def test_recon_is_what_the_decoder_shows(cli, pan, tmp_path, flags):
    cli(
        "encode",
        pan,
        "-o",
        "a.obvc",
        "--frames",
        24,
        "--crf",
        30,
        "--preset",
        "fast",
        "--recon",
        "r.y4m",
        "--stats",
        "s.json",
        *flags.split(),
    )
    stats = json.loads((tmp_path / "s.json").read_text())
    for threads in (1, 2):
        out = cli("decode", "a.obvc", "-o", "d.y4m", "-y", "--threads", threads, "--reference", pan)[0]
        assert (tmp_path / "d.y4m").read_bytes() == (tmp_path / "r.y4m").read_bytes()
        assert f"Y {stats['psnr_y']:.2f}" in out
    assert stats["psnr_y"] > 28 and sum(stats["bytes"].values()) == (tmp_path / "a.obvc").stat().st_size


@pytest.mark.slow
def test_sprites_beat_x264_on_a_pan(pan, tmp_path):
    stats = obvc.encode(pan, tmp_path / "a.obvc", crf=34, psnr=True)
    clip, anchor = Clip(pan), ANCHORS["x264"]
    packets = at_size(anchor, clip, sum(stats["bytes"].values()))
    assert modes(stats) == [(0, "sprite")]
    assert stats["psnr_y"] > measure(clip, 1, decode_anchor(anchor, packets, clip.header))["psnr_y"] + 2


@pytest.mark.slow
def test_quality_has_no_ceiling_even_for_white_on_black(tmp_path):
    images = [SMALL.draw_objects(n, SMALL.background(n) // 8, [(255, 255, 255)] * 5) for n in range(16)]
    assert obvc.encode(images, tmp_path / "a.obvc", mode="sprite", crf=4, psnr=True)["psnr_y"] > 50


def test_detail_that_is_all_in_colour_keeps_its_resolution(tmp_path):
    chroma = np.random.default_rng(0).integers(70, 190, (2, 48, 80), np.uint8)
    frames = [(np.full((96, 160), 128, np.uint8), *chroma)] * 20
    (segment,) = obvc.encode(frames, tmp_path / "a.obvc", mode="sprite", crf=30)["segments"]
    assert segment["sprite_sizes"][0][0] >= 160


@pytest.mark.slow
def test_a_small_ball_survives(tmp_path):
    scene = Scene(40, pan=20, objects=0)
    images, places = list(scene), [(200 - 2 * n, 30 + 7 * n) for n in range(40)]
    for image, (y, x) in zip(images, places):
        image[y - 3 : y + 3, x - 3 : x + 3] = 255, 255, 120
    obvc.encode(images, tmp_path / "a.obvc", mode="sprite", crf=38)
    assert np.mean([frame[y, x, 1] > 200 for frame, (y, x) in zip(obvc.decode(tmp_path / "a.obvc"), places)]) > 0.9


@pytest.mark.slow
def test_cuts_split_shots_and_plain_neighbours_share_a_segment(tmp_path):
    other = Scene(40, 176, 120, pan=-20, seed=3)
    stats = obvc.encode([*SMALL, *noise(5), *gradients(5, 176, 120), *other], tmp_path / "a.obvc", preset="fast")
    assert modes(stats) == [(0, "sprite"), (48, "plain"), (58, "sprite")]


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "frames"), [("medium", 100), ("fast", 160)])
def test_only_the_part_of_a_shot_that_suits_gets_a_sprite(tmp_path, preset, frames):
    scene = Scene(frames, 176, 120, pan=0.4 * frames, objects=0)
    curtain = Scene(1, 400, 120, seed=5, objects=0).frame(0)[::-1]
    images = list(scene)
    for number, image in enumerate(images[60:]):  # something large comes in and wobbles
        width = min(12 * number + 1, 150)
        image[:, :width] = np.roll(curtain, (number * number // 8, 3 * number), (0, 1))[:, :width]
    stats = obvc.encode(images, tmp_path / "a.obvc", crf=30, preset=preset)
    assert modes(stats)[0] == (0, "sprite") and modes(stats)[-1][1] == "plain" and 52 <= modes(stats)[-1][0] <= 84


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", *MODES])
@pytest.mark.parametrize("kind", ["one frame", "black", "noise", "flashes", "repeats", "tiny", "odd"])
def test_awkward_video_gives_a_valid_file(tmp_path, mode, kind):
    frames = [SMALL.frame(n) for n in range(18)]
    images = {
        "one frame": frames[:1],
        "black": [0 * frame for frame in frames],
        "noise": noise(14),
        "flashes": [frame if n % 6 else 255 - 0 * frame for n, frame in enumerate(frames)],
        "repeats": [frames[n // 6] for n in range(18)],
        "tiny": [frame[:1, :1] for frame in frames],
        "odd": [frame[40:73, :35] for frame in frames],
    }[kind]
    obvc.encode(images, tmp_path / "a.obvc", mode=mode, crf=16)
    lumas = [frame[0] for frame in obvc.decode(tmp_path / "a.obvc", format="yuv")]
    assert psnr(lumas, [picture[0] for picture in pictures_of(images)]) > (30 if mode in ("auto", "sprite") else 18)


def test_failed_analysis_falls_back_to_plain(pan, tmp_path, monkeypatch, caplog):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(scenes, "build_scene", fail)
    assert modes(obvc.encode(pan, tmp_path / "a.obvc", mode="sprite")) == [(0, "plain")]
    assert "analysis failed" in caplog.text


def test_a_still_camera_sends_nothing_but_its_sprite(tmp_path):
    sizes = obvc.encode([SMALL.background(0)] * 100, tmp_path / "a.obvc", mode="sprite", crf=40)["bytes"]
    assert sizes["warps"] < 100 and sizes["masks"] < 10 and sizes["layer"] < 400
    with open_file(tmp_path / "a.obvc") as stream:
        assert [entry.tag for entry in stream.reader.entries if entry.tag != PARAMETERS] == [SPRITE, SEGMENT]
        segment = stream.segments.whole(stream.reader.segments[0])
    (substream,) = segment.substreams
    (sprite,) = substream.sprites
    assert not (segment.passages or substream.patches or substream.background.overlays or sprite.fields)
    assert not any(np.ptp(curve.values(100)) for curve in sprite.curves)
    assert not (substream.restoration and substream.restoration.distances)  # neighbours have nothing to add


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "plain"])
def test_bitrate_is_met(pan, tmp_path, mode):
    assert obvc.encode(pan, tmp_path / "a.obvc", bitrate=50, mode=mode, preset="fast")["kbps"] == pytest.approx(
        50, rel=0.03
    )


def test_a_bitrate_out_of_reach_gets_the_nearest_result_and_a_warning(tiny, tmp_path, caplog):
    nearest = obvc.encode(tiny, tmp_path / "a.obvc", bitrate=0.01)
    assert "out of reach" in caplog.text and nearest == obvc.encode(tiny, tmp_path / "b.obvc", crf=51)


@pytest.mark.parametrize(
    "options",
    [
        {"crf": 52},
        {"crf": float("nan")},
        {"crf": 9, "bitrate": 9},
        {"mode": "x"},
        {"colour": 1},
        {"fps": "x"},
        {"frames": 0},
        {"size": 352},
        {"threads": 0},
    ],
)
def test_wrong_options_are_refused(tiny, tmp_path, options):
    with pytest.raises(obvc.OptionError, match=next(iter(options))):
        obvc.encode(tiny, tmp_path / "a.obvc", **options)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "classic", "motion"])
def test_large_frames_are_analysed_small_and_keep_their_detail_and_ball(tmp_path, mode):
    scene = Scene(20, 1001, 501, pan=4, zoom=0.02, tilt=0.3, objects=2)
    images, places = list(scene), [(480 - n, 30 + 17 * n) for n in range(20)]
    for image, (y, x) in zip(images, places):
        image[y - 2 : y + 2, x - 2 : x + 2] = 255
        image[:, :2] = 0
    preset = "medium" if mode == "auto" else "fast"  # which tries no sprites for a large moving shot
    stats = obvc.encode(images, tmp_path / "a.obvc", mode=mode, modes=1, crf=32, preset=preset, psnr=True)
    assert modes(stats) == [(0, mode.replace("auto", "sprite"))] and stats["psnr_y"] > (28 if mode == "motion" else 35)
    frames = list(obvc.decode(tmp_path / "a.obvc"))
    assert mode != "auto" or np.mean([frame[place].mean() > 180 for frame, place in zip(frames, places)]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "sprite", "classic"])
def test_blank_frames_keep_the_shape_of_their_warps(tmp_path, caplog, mode):
    images = [np.zeros((48, 64, 3), np.uint8)] * 14 + [image[:48, :64] // 30 for image in SMALL]
    assert obvc.encode(images, tmp_path / "a.obvc", mode=mode, crf=51, psnr=True)["psnr_y"] > 35
    assert "failed" not in caplog.text


@pytest.mark.parametrize("fps", [0.001, 1000])
@pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])
def test_extreme_frame_rates(tmp_path, texture, fps):
    assert obvc.encode(gradients(3), tmp_path / "a.obvc", texture=texture, fps=fps)["seconds"] == pytest.approx(3 / fps)


def test_steadied_masks_hold_a_slow_object_and_keep_a_quick_ball():
    masks = np.zeros((3, 12, 20), bool)
    for number, mask in enumerate(masks):
        mask[:5, number : number + 6] = True
        mask[10, 5 * number] = True
    steady = steadied(masks)
    assert (steady[:, :8] == masks[1, :8]).all() and (steady[:, 8:] == masks[:, 8:]).all()
