"""`obvc find`, and the way from a recorder's folder to a video of one person."""

import json
import os
import shutil
from datetime import UTC, datetime, timedelta

import av
import numpy as np
import pytest
from clips import read_frames, write_clip
from PIL import Image
from walkers import COAT, RATE, drawn, ground, walker

import obvc
from obvc.api.sheets import short_names
from obvc.bitstream.header import Header
from obvc.core.zones import Zone, parse_zones
from obvc.objects.boxes import upright_boxes

NOON = datetime(2026, 12, 22, 12, tzinfo=UTC)
BLUE = 20, 40, 220
UPPER, LOWER = (0, 0, 160, 50), (0, 65, 160, 55)


def two_walkers():
    """One crosses below in frames 10 to 69, and one goes down and to the left above, in frames 100 to 139."""
    scene = ground()
    for number in range(150):
        if 10 <= number < 70:
            yield drawn(scene, walker(2 * (number - 10)))
        elif 100 <= number < 140:
            yield drawn(scene, (140 - 3 * (number - 100), 2 + (number - 100) * 3 // 4, 12, 14), BLUE)
        else:
            yield scene


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    path = tmp_path_factory.mktemp("yard") / "yard.obvc"
    obvc.encode(two_walkers(), path, fps=RATE, preset="live", texture="h264", keyint=1, start_time=NOON)
    return path


def tracks(path, **query):
    return [each["track"] for each in obvc.find(path, **query)]


def test_each_entry_agrees_with_the_tracks_and_the_clock(yard, cli):
    found = json.loads(cli("find", yard, "--json")[0])
    assert found == obvc.find(yard) and len(found) == 2
    with obvc.open(yard) as video:
        for each, expected in zip(found, (10, 100)):
            track = video.tracks[each["track"]]
            first, last = track.frames[[0, -1]]
            assert (each["first_frame"], each["last_frame"]) == (first, last) and abs(first - expected) <= 3
            assert (each["start"], each["end"]) == (first / RATE, (last + 1) / RATE)
            assert datetime.fromisoformat(each["clock"]) == video.clock[first]
            corner = track.boxes[:, :2].min(0)
            assert each["box"] == [*corner, *((track.boxes[:, :2] + track.boxes[:, 2:]).max(0) - corner)]
            assert each["file"] == str(yard)


def test_times_and_zones_select(yard):
    assert tracks(yard, zone=LOWER) == tracks(yard, end="0:03") == [1]
    assert tracks(yard, zone="0,0,160,50") == tracks(yard, start=NOON + timedelta(seconds=3.5)) == [2]
    assert tracks(yard, start=3.2, end=3.6) == tracks(yard, zone=UPPER, end=3) == tracks(yard, start=99) == []


def test_a_search_finds_exactly_the_tracks_with_a_box_in_the_zone_at_that_time(yard):
    random = np.random.default_rng(5)
    with obvc.open(yard) as video:
        boxes = list(video.boxes)
    hits = 0
    for _ in range(150):
        x, y, width, height = *random.integers(0, (160, 120)), *random.integers(1, 40, 2)
        first = int(random.integers(0, 140))
        stop = first + int(random.integers(1, 120))
        expected = {
            track
            for track, left, top, across, down in np.concatenate(boxes[first:stop]).tolist()
            if left < x + width and x < left + across and top < y + height and y < top + down
        }
        assert set(tracks(yard, zone=(x, y, width, height), start=first / RATE, end=stop / RATE)) == expected
        hits += bool(expected)
    assert hits > 20


def test_the_times_of_the_table_select_all_frames_of_the_object(yard, cli):
    _, start, end, *_ = cli("find", yard)[0].splitlines()[1].rsplit(None, 5)
    found = obvc.find(yard)[0]
    assert len(list(obvc.decode(yard, start=start, end=end))) == found["last_frame"] + 1 - found["first_frame"]


def test_a_folder_is_searched_by_the_clock_and_past_a_broken_file(yard, cli, tmp_path):
    (tmp_path / "days/old").mkdir(parents=True)
    obvc.cut(yard, "days/a.obvc", start=3.5)
    obvc.cut(yard, "days/old/b.obvc", end=3.5)
    (tmp_path / "days/broken.obvc").write_bytes(b"nothing")
    shutil.copy(yard, "days/.hidden.obvc")
    out, errors = cli("find", "days", "--json")
    assert [os.path.basename(each["file"]) for each in json.loads(out)] == ["b.obvc", "a.obvc"]
    assert "broken.obvc is not searched" in errors
    assert "not an obvc file" in cli("find", "days/broken.obvc", status=1)[1]
    (tmp_path / "empty").mkdir()
    assert "holds no .obvc file" in cli("find", "empty", status=1)[1]


def test_a_file_that_lost_its_end_is_searched(yard, cli, tmp_path):
    (tmp_path / "short.obvc").write_bytes(yard.read_bytes()[:-20])
    assert tracks(tmp_path / "short.obvc", zone=UPPER) == [2]
    assert cli("find", "short.obvc", "--sheet", "sheet.png")[1].count("cut off") == 1


def test_a_file_whose_clock_goes_back_is_searched_by_the_clock(yard, cli):
    cli("cut", yard, "-o", "late.obvc", "--from", 3.5)
    cli("cut", "late.obvc", yard, "-o", "back.obvc")
    assert len(tracks("back.obvc", end=NOON + timedelta(seconds=3), sheet="sheet.png")) == 1
    found = obvc.find("back.obvc", start=NOON + timedelta(seconds=3.5), zone=UPPER)
    assert [each["start"] for each in found] == pytest.approx([0.5, 6.5], abs=0.2)


def test_a_sheet_tells_files_of_one_name_apart():
    assert list(short_names(["a/1.obvc", "b/2.obvc"]).values()) == ["1.obvc", "2.obvc"]
    assert list(short_names(["a/1.obvc", "b/1.obvc"]).values()) == ["a/1.obvc", "b/1.obvc"]


def test_times_outside_the_recording_get_a_notice(yard, cli):
    assert "without a date" in cli("find", yard, "--from", "12:00:01")[1]
    assert "no frame lies" in cli("find", yard, "--from", "2027-01-01 00:00")[1]
    assert "note" not in cli("find", yard, "--from", 3.2, "--to", 3.6)[1]


def test_the_sheet_shows_each_object(yard, cli):
    cli("find", yard, "--sheet", "sheet.jpg")
    sheet = np.asarray(Image.open("sheet.jpg")).astype(int)
    for half, colour in zip(np.array_split(sheet, 2, 1), (COAT, BLUE)):
        assert np.abs(half[118, half.shape[1] // 2] - colour).max() < 40
        assert half[232:250].max() > 200  # the caption
    assert "exists" in cli("find", yard, "--sheet", "sheet.jpg", status=1)[1]
    assert ".jpg or .png" in cli("find", yard, "--sheet", "sheet.txt", status=2)[1]


@pytest.mark.parametrize("zone", ["1,2,3", "1,2,0,4", "1,2,3,4.5", "a,b,c,d", "160,0,5,5"])
def test_a_wrong_zone_is_refused(yard, cli, zone):
    assert "zone" in cli("find", yard, "--zone", zone, status=2)[1]


def test_one_zone_or_several_may_be_given():
    assert (
        parse_zones("1,2,3,4") == parse_zones((1, 2, 3, 4)) == parse_zones(np.array([[1, 2, 3, 4]])) == ((1, 2, 3, 4),)
    )
    assert parse_zones(["1, 2, 3, 4", [5, 6, 7, 8]]) == ((1, 2, 3, 4), (5, 6, 7, 8))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_zone_is_in_the_upright_frame(turns, mirrored):
    header = Header(160, 120, 25, 1, 1, turns, mirrored)
    assert upright_boxes(np.array([Zone(3, 5, 20, 40).edges(header)]), header).tolist() == [[3, 5, 20, 40]]


def test_three_commands_lead_from_a_recorders_folder_to_one_person(cli, tmp_path):
    frames = [drawn(frame, (120, 50, 30, 12), (250, 250, 0)) for frame in two_walkers()]
    (tmp_path / "door").mkdir()
    write_clip(tmp_path / "door/2026-12-22_14.00.00.mkv", frames[:75])
    (tmp_path / "door/2026-12-22_14.00.03.mkv").write_bytes(b"broken")
    write_clip(tmp_path / "door/2026-12-22_14.30.00.mkv", frames[75:])
    naming = "--name-time", "%Y-%m-%d_%H.%M.%S.mkv", "--skip-unreadable"
    cli("encode", "door", "-o", "door.obvc", "--preset", "live", *naming, "--hide", "118,48,34,16")
    (found,) = json.loads(cli("find", "door.obvc", "--zone", "40,0,30,45", "--from", "2026-12-22 14:00", "--json")[0])
    cli("decode", "door.obvc", "-o", "visitor.mp4", "--from", found["start"], "--to", found["end"], "--clock")
    with av.open("visitor.mp4") as container:
        date = datetime.fromisoformat(container.metadata["creation_time"])
    assert abs(date - datetime(2026, 12, 22, 14, 30, 1).astimezone()) < timedelta(seconds=0.2)
    shown = [frame.to_ndarray(format="rgb24").astype(int) for frame in read_frames("visitor.mp4")]
    assert 34 <= len(shown) <= 44
    assert all(np.ptp(frame[52:60, 122:148]) < 16 for frame in shown)
    assert (np.abs(shown[len(shown) // 2] - BLUE).max(2) < 50).sum() > 80


def test_a_gap_in_the_recording_ends_all_tracks(tmp_path):
    scene = ground()
    for name, first in ("14.00.00", 0), ("15.00.00", 50):
        walk = [drawn(scene, walker(number)) for number in range(first, first + 50)]
        write_clip(tmp_path / f"2026-12-22_{name}.mkv", walk)
    path = tmp_path / "both.obvc"
    obvc.encode(tmp_path, path, preset="live", texture="h264", name_time="%Y-%m-%d_%H.%M.%S.mkv")
    assert {each["last_frame"] < 50 for each in obvc.find(path) if each["first_frame"] < 50} == {True}
    assert tracks(path, start="2026-12-22 15:00")
