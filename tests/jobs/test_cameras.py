"""Cameras that return: their streams, the reference store, and a quality to ask for."""

import json

import numpy as np
import pytest
from clips import SMALL, Scene, pictures_of, psnr, write_clip

import obvc
from obvc.bitstream.chunks import SPRITE
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.vmaf import NEG_MODEL, mean_scores

CAMERAS = [list(Scene(48, 176, 120, pan=16, objects=1, seed=seed)) for seed in (1, 2)]
EDIT = [image for start in range(0, 48, 12) for camera in CAMERAS for image in camera[start : start + 12]]
OPTIONS = {"mode": "sprite", "preset": "fast", "crf": 32, "segment_frames": 48}


def reuses(stats, kind):
    return [reuse for camera in stats["cameras"] for reuse in camera["reuses"] if reuse["kind"] == kind]


@pytest.fixture(scope="module")
def edit(tmp_path_factory):
    path = tmp_path_factory.mktemp("cameras") / "edit.obvc"
    return path, obvc.encode(EDIT, path, psnr=True, jobs=1, **OPTIONS)


@pytest.mark.slow
def test_a_camera_is_recognised_within_a_window_and_in_the_next(edit):
    runs = [camera["runs"] for camera in edit[1]["cameras"]]
    assert runs == [[[start, 12] for start in range(first, 96, 24)] for first in (0, 12)]
    assert [reuse["base"] for reuse in reuses(edit[1], "sprite")] == [0, 12]


def test_frames_come_back_in_their_order_and_seek_exactly(edit):
    frames = list(obvc.decode(edit[0]))
    assert len(frames) == len(EDIT) and min(map(psnr, frames, EDIT)) > 23
    for first in 11, 30, 70:
        assert np.array_equal(list(obvc.decode(edit[0], seek=first, frames=15)), frames[first : first + 15])


@pytest.mark.slow
def test_cuts_cost_little_more_than_the_cameras_in_a_row(edit, tmp_path):
    row = obvc.encode(CAMERAS[0] + CAMERAS[1], tmp_path / "a.obvc", psnr=True, **OPTIONS)
    at_equal_quality = edit[1]["kbps"] * 2 ** ((row["psnr_y"] - edit[1]["psnr_y"]) / 3)
    assert at_equal_quality < 1.5 * row["kbps"]


@pytest.mark.parametrize("mode", ["plain", "classic"])
def test_a_camera_keeps_its_stream_in_other_modes(tmp_path, mode):
    stats = obvc.encode(EDIT[:48], tmp_path / "a.obvc", mode=mode, preset="fast", crf=30, psnr=True)
    runs = [(segment["start"], segment["frames"], segment["continues"]) for segment in stats["segments"]]
    assert runs == [(0, 12, None), (12, 12, None), (24, 12, 0), (36, 12, 12)]
    assert sum(segment["bytes"]["layer"] for segment in stats["segments"]) == stats["bytes"]["layer"]
    assert stats["psnr_y"] > 26 and len(reuses(stats, "stream")) == 2


@pytest.mark.slow
def test_shared_sprites_do_not_depend_on_jobs(edit, tmp_path):
    obvc.encode(EDIT, tmp_path / "a.obvc", jobs=2, threads=4, **OPTIONS)
    assert (tmp_path / "a.obvc").read_bytes() == edit[0].read_bytes()


@pytest.mark.slow
def test_damage_to_a_shared_sprite_harms_only_the_segments_that_need_it(cli, tmp_path):
    first, second = CAMERAS
    images = first[:16] + second[:16] + first[16:32] + second[16:32]
    stats = obvc.encode(images, path := tmp_path / "a.obvc", **OPTIONS | {"segment_frames": 16})
    assert [(reuse["frame"], reuse["base"]) for reuse in reuses(stats, "sprite")] == [(32, 0), (48, 16)]
    whole = list(obvc.decode(path))
    with open_file(path) as stream:
        entry = stream.by_tag[SPRITE][0]
    data = bytearray(path.read_bytes())
    data[entry.offset : entry.offset + entry.size] = bytes(entry.size)
    path.write_bytes(data)
    with pytest.raises(obvc.FormatError, match="needs sprite 0"):
        next(obvc.decode(path, seek=32))
    salvaged = list(obvc.decode(path, salvage=True))
    assert len(salvaged) == 64 and np.array_equal(salvaged[16:32] + salvaged[48:], whole[16:32] + whole[48:])
    notices = cli("decode", path, "--salvage", "-o", "a.y4m")[1]
    assert "sprite 0 is lost" in notices and "sprite 32 is predicted from grey" in notices


@pytest.mark.slow
def test_each_camera_gets_one_panorama(cli, edit, tmp_path):
    assert len(list(obvc.panoramas(EDIT))) == 2
    cli("extract", edit[0], "-o", "parts")
    assert sorted(each.name for each in (tmp_path / "parts/panoramas").iterdir()) == ["camera-1.png", "camera-2.png"]


@pytest.mark.slow
def test_info_and_the_report_show_the_cameras(cli, edit, tmp_path):
    assert "builds on sprite 12" in cli("info", edit[0])[0]
    assert json.loads(cli("info", edit[0], "--json")[0])["cameras"] == edit[1]["cameras"]
    cli("report", edit[0], "--reference", write_clip(tmp_path / "a.mkv", EDIT), "-o", "a.html")
    assert "builds on sprite 12" in (tmp_path / "a.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("target", [70, 88])
def test_a_vmaf_is_met(tmp_path, target):
    pictures = pictures_of(SMALL)
    obvc.encode(pictures, tmp_path / "a.obvc", vmaf=target, preset="fast")
    pairs = zip(obvc.decode(tmp_path / "a.obvc", format="yuv"), pictures)
    assert -0.5 < mean_scores(pairs, (176, 120), model=NEG_MODEL, n_subsample="7")["vmaf"] - target < 1.5


def test_a_vmaf_out_of_reach_gets_a_notice(tmp_path, caplog):
    obvc.encode(CAMERAS[0][:1] * 8, tmp_path / "a.obvc", vmaf=100, preset="fast")
    assert "out of reach" in caplog.text and len(list(obvc.decode(tmp_path / "a.obvc"))) == 8
