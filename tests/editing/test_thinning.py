"""`obvc thin`."""

import json
import os
import shutil
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from clips import psnr, write_clip
from old_writers import without_verdicts
from walkers import ground, is_blurred, wearing

import obvc
from obvc.api import thinning
from obvc.api.labelling import write_with
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.verdicts import Verdict
from obvc.decoder.opening import open_file

FPS, FRAMES = 10, 200
VISIT = range(101, 128)
LONG_AGO = datetime(2020, 3, 1, tzinfo=UTC)
QUICK = {"fps": FPS, "preset": "live", "texture": "h264", "keyint": 1, "start_time": LONG_AGO}


def images():
    """One crosses a yard. A stripe at the bottom fades up and down, so that each second has its own look."""
    random = np.random.default_rng(0)
    for number in range(FRAMES):
        image = wearing(ground(), (6 * (number - 100) - 14, 40, 14, 40), (200, 50, 50)) + random.normal(
            0, 4, (120, 160, 1)
        )
        image[100:] *= 1 + 0.25 * np.sin(number / 25)
        yield image.clip(0, 255).astype(np.uint8)


def frames_of(path):
    return [planes[0] for planes in obvc.decode(path, format="yuv")]


def facts_of(path):
    with obvc.open(path) as video:
        return list(video.times), list(video.clock), [each.tolist() for each in video.boxes]


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    obvc.encode(images(), path := tmp_path_factory.mktemp("yard") / "yard.obvc", **QUICK)
    return path


@pytest.fixture
def archive(yard, tmp_path):
    (tmp_path / "days").mkdir()
    path = shutil.copy(yard, tmp_path / "days/a.obvc")
    os.utime(path, (LONG_AGO.timestamp(),) * 2)
    return path


@pytest.mark.parametrize(
    ("options", "is_exact"),
    [
        ({}, True),
        ({"texture": "av1"}, True),
        ({"mode": "plain", "texture": "hevc"}, True),
        ({"preset": "fast"}, False),
        ({"preset": "fast", "texture": "av1"}, False),
        ({"preset": "fast", "mode": "sprite"}, False),
        ({"keyint": 8}, False),
    ],
)
def test_a_visit_stays_exactly_and_the_rest_keeps_a_true_picture_so_often(tmp_path, options, is_exact):
    obvc.encode(images(), source := tmp_path / "a.obvc", crf=20, **QUICK | options)
    (report,) = obvc.thin(source, thin := tmp_path / "thin.obvc", every=3, margin=1)
    before, after = frames_of(source), frames_of(thin)
    assert np.array_equal(before[VISIT.start - FPS : VISIT.stop + FPS], after[VISIT.start - FPS : VISIT.stop + FPS])
    changes = [number for number in range(FRAMES) if not number or not np.array_equal(after[number], after[number - 1])]
    assert changes[:3] == [0, 30, 60] and np.diff([*changes, FRAMES]).max() <= 30
    assert all(psnr(before[number], after[number]) > 40 for number in changes)
    assert not is_exact or all(np.array_equal(before[number], after[number]) for number in changes)
    assert facts_of(thin) == facts_of(source)
    assert report["bytes"] == thin.stat().st_size < 0.8 * report["bytes_before"]


def test_it_says_what_it_did_and_info_and_a_cut_keep_the_mark(yard, cli):
    assert (
        "kept 0:00:05.00 exactly, thinned 0:00:15.00, dropped 148 frames"
        in cli("thin", yard, "-o", "thin.obvc", "--margin", 1)[1]
    )
    assert "thinned: from 0:00:14.00 to 0:00:20.00" in cli("info", "thin.obvc")[0]
    cli("cut", "thin.obvc", "-o", "cut.obvc", "--from", 4, "--to", 12)
    assert json.loads(cli("info", "cut.obvc", "--json")[0])["thinned"] == [[0, 5]]


def test_sound_stays(tmp_path):
    source = write_clip(tmp_path / "a.mkv", list(images())[:60], audio=["flac"])
    obvc.encode(source, tmp_path / "a.obvc", preset="live", texture="h264", keyint=0.5)
    assert obvc.thin(tmp_path / "a.obvc", tmp_path / "thin.obvc")[0]["dropped_frames"] == 59

    def sound(name):
        with open_file(tmp_path / name) as stream:
            return [(each.pts, bytes(each)) for each in stream.audio_packets(stream.span(), 0)]

    assert sound("thin.obvc") == sound("a.obvc") != []


@pytest.mark.parametrize(("score", "is_kept"), [(15, True), (14, False)])
def test_it_keeps_what_find_would_not_list_and_the_blur_follows_a_held_picture(yard, tmp_path, score, is_kept):
    boxes = Boxes.of((number, 1, max(6 * (number - 100) - 14, 0), 40, 6 * (number - 100), 80) for number in VISIT)
    with open_file(yard) as stream:
        write_with(stream, source := tmp_path / "a.obvc", boxes, {1: Verdict(score)})
    obvc.thin(source, thin := tmp_path / "thin.obvc", every=1, margin=0)
    assert not obvc.find(source) and np.array_equal(frames_of(thin)[115], frames_of(source)[115]) == is_kept
    assert is_kept or is_blurred(next(obvc.decode(thin, seek=119, blur_objects=True)), (46, 40, 14, 40))


def test_old_files_are_replaced_once_and_all_others_are_left(archive, yard, cli, tmp_path):
    days = archive.parent
    shutil.copy(yard, days / "copied_today.obvc")
    shutil.copystat(archive, shutil.copy(archive, days / "growing.obvc.unfinished"))  # Wine cannot run copy2
    (days / "cut_off.obvc").write_bytes(yard.read_bytes()[:-30])
    with open_file(yard) as stream:
        without_verdicts(stream, days / "unscored.obvc")
    obvc.encode([ground()] * 20, days / "recorded_today.obvc", **QUICK | {"start_time": datetime.now(UTC)})
    for name in "cut_off", "unscored", "recorded_today":
        os.utime(days / f"{name}.obvc", (LONG_AGO.timestamp(),) * 2)

    def contents():
        return {path.name: (path.read_bytes(), path.stat().st_mtime) for path in days.iterdir()}

    before = contents()
    lines = cli("thin", days, "--older-than", 7)[1]
    after = contents()
    assert [name for name in before | after if before[name] != after[name]] == ["a.obvc"]
    assert after["a.obvc"][1] == before["a.obvc"][1] and lines.count("skipped") == 5 and "no scores" in lines
    assert "nothing more to thin" in cli("thin", days, "--older-than", 7)[1] and contents() == after
    assert "no scores" in cli("thin", days / "unscored.obvc", "-o", "thin.obvc", status=1)[1]


@pytest.mark.parametrize("fault", ["damaged source", "wrong copy", "interrupt"])
def test_a_failure_leaves_the_old_file(archive, cli, monkeypatch, fault):
    def wrong_write(joiner, excerpts):
        write(joiner, excerpts)
        if fault == "interrupt":
            raise KeyboardInterrupt
        joiner.writer.file.seek(joiner.writer.file.tell() // 2)
        joiner.writer.file.write(bytes(600))

    write = thinning.Joiner.write
    if fault == "damaged source":
        data = bytearray(archive.read_bytes())
        for place in data.index(b"SEGM"), data.rindex(b"SEGM"):  # too far apart for the parity
            data[place + 40] ^= 1
        archive.write_bytes(data)
    else:
        monkeypatch.setattr(thinning.Joiner, "write", wrong_write)
    before, later = archive.read_bytes(), time.time() + 10 * thinning.DAY
    monkeypatch.setattr(thinning.time, "time", lambda: later)
    cli("thin", archive.parent, "--older-than", 7, status=130 if fault == "interrupt" else 1)
    assert archive.read_bytes() == before and os.listdir(archive.parent) == ["a.obvc"]


@pytest.mark.parametrize(
    "flags", ["", "-o b.obvc --older-than 1", "-o b.obvc --every 0", "-o b.obvc --margin -1", "-o -"]
)
def test_wrong_calls_are_refused(yard, cli, flags):
    cli("thin", yard, *flags.split(), status=2)
