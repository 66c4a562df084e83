"""An obvc file as a source."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import run
from clips import psnr, write_clip
from old_writers import without_verdicts
from walkers import ground, walk

import obvc
from obvc.decoder.opening import open_file

NOON = datetime(2026, 12, 22, 12, tzinfo=UTC)
LIVE = {"preset": "live", "texture": "h264"}


def sound_of(path):
    with open_file(path) as stream:
        tracks = (stream.audio_packets(stream.span(), track) for track in stream.audio_tracks(stream.span()))
        return [[(round(1000 * each.pts * each.time_base), bytes(each)) for each in track] for track in tracks]


def objects_of(path):
    with obvc.open(path) as video:
        return [each.tolist() for each in video.boxes], [(each.score, each.label) for each in video.tracks.values()]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    clip = write_clip(folder / "walk.mkv", walk(60), audio=["aac", "flac"])
    obvc.encode(clip, folder / "plain.obvc", start_time=NOON, crf=20, keyint=1, **LIVE)
    obvc.label(folder / "plain.obvc", folder / "a.obvc", detector=lambda image: [(125, 100, 70, 120, "person", 1)])
    return folder / "a.obvc"


@pytest.mark.parametrize("preset", ["live", "fast"])
def test_sound_clock_and_tracks_come_along(recording, tmp_path, preset):
    obvc.encode(recording, again := tmp_path / "b.obvc", preset=preset, texture="h264", crf=20)
    assert objects_of(again) == objects_of(recording) and objects_of(again)[1][0][1] == "person"
    assert sound_of(again) == sound_of(recording)
    with obvc.open(recording) as before, obvc.open(again) as after:
        assert list(after.clock) == list(before.clock) and psnr(np.array(list(before)), np.array(list(after))) > 38


def test_a_part_keeps_its_own_clock_and_boxes(recording, tmp_path):
    obvc.encode(recording, part := tmp_path / "b.obvc", seek=30, frames=10, audio_bitrate=32, **LIVE)
    with obvc.open(recording) as before, obvc.open(part) as after:
        assert list(after.clock) == before.clock[30:40] and objects_of(part)[0] == objects_of(recording)[0][30:40]
        assert [each["codec"] for each in after.info()["audio"]] == ["opus"] * 2


def test_a_clock_that_jumps_is_followed(tmp_path):
    for index in range(2):
        obvc.encode([ground()] * 10, tmp_path / f"{index}.obvc", start_time=NOON + timedelta(hours=index), **LIVE)
    obvc.cut([tmp_path / "0.obvc", tmp_path / "1.obvc"], both := tmp_path / "both.obvc")
    obvc.encode(both, again := tmp_path / "again.obvc", **LIVE)
    with obvc.open(both) as before, obvc.open(again) as after:
        assert list(after.clock) == list(before.clock)


def test_tracks_without_scores_are_found_anew_so_that_the_file_can_be_thinned(recording, cli):
    with open_file(recording) as stream:
        without_verdicts(stream, "old.obvc")
    assert "found anew" in cli("encode", "old.obvc", "-o", "new.obvc", "--preset", "live")[1]
    assert obvc.thin("new.obvc", "thin.obvc")[0]["dropped_frames"] == 0 and len(obvc.find("thin.obvc")) == 1


@pytest.mark.parametrize("name", ["chunks", "asf", "v2-contents", "v2-deep", "v3-recording"])
def test_a_file_of_any_format_is_brought_up_to_date_whole(name, tmp_path):
    obvc.encode(old := run.STREAMS / f"{name}.obvc", new := tmp_path / "new.obvc", crf=0, **LIVE)
    with obvc.open(old) as before, obvc.open(new) as after:
        assert np.diff(after.times) == pytest.approx(np.diff(before.times)) and after.info()["format"] == 3
        assert np.array_equal(list(before), list(after))
        for key in "chapters", "subtitles", "captions", "display":
            assert after.info()[key] == before.info()[key], key
    with open_file(old) as first, open_file(new) as second:
        assert replace(first.header, version=3) == second.header
        assert all(list(first.cues(track)) == list(second.cues(track)) for track in range(3))
    assert list(map(len, sound_of(new))) == list(map(len, sound_of(old)))


def test_every_command_that_takes_video_takes_it(recording, cli):
    cli("panorama", recording, "-o", "panorama.png")
    cli("segment", recording, "-o", "masks", "--frames", 10)
    cli("encode", recording, "-o", "b.obvc", "--preset", "live", "--frames", 10)
    assert obvc.export("b.obvc", reference=recording)["psnr_y"] > 30
    cli("report", "b.obvc", "--reference", recording, "-o", "report.html")
    assert "obvc cut" in cli("encode", recording, recording, "-o", "c.obvc", status=2)[1]
    assert "also an input" in cli("encode", "b.obvc", "-o", "b.obvc", "-y", status=1)[1]
