"""`--split` and `--max-size`, for frames as they come and for a recorder's folder."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path
from zoneinfo import ZoneInfo

import av
import numpy as np
import pytest
from recorders import numbers_in, read, record
from systems import IS_WINE, KILL, KILLED, needs

import obvc
from obvc.core.times import next_period, period_of
from obvc.decoder.opening import open_file
from obvc.media.outputs.working_files import locked

pytestmark = pytest.mark.usefixtures("cli")  # for its folder
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
LIVE = {"preset": "live", "texture": "h264", "crf": 0, "time_zone": "UTC"}
BY_NAME = {"name_time": "%Y%m%d-%H%M%S.mp4", "split": 86400, **LIVE}


def contents(folder="out"):
    return {path.relative_to(folder).as_posix(): numbers_in(path) for path in sorted(Path(folder).rglob("*.obvc"))}


def clock_of(path):
    with obvc.open(path) as video:
        return video.clock[0]


def sound_of(paths):
    packets = []
    for path in paths:
        with open_file(path) as stream:
            packets += map(bytes, stream.audio_packets(stream.span(), 0))
    return packets


def source_sound(*paths):
    packets = []
    for path in paths:
        with av.open(str(path)) as container:
            packets += filter(None, map(bytes, container.demux(audio=0)))
    return packets


def feed(pattern, seconds, start=NOON, **options):
    with obvc.Encoder(pattern, fps=1, **LIVE | options) as encoder:
        for second in seconds:
            encoder.write(np.full((48, 64, 3), 2 * (second % 100), np.uint8), start + timedelta(seconds=second))


@pytest.mark.parametrize("preset", ["live", "fast"])
def test_every_frame_and_all_sound_go_into_exactly_one_file(cli, preset):
    source = record("a.mkv", 5, sound="pcm_s16le")
    options = LIVE | {"preset": preset, "start_time": "2026-03-01 12:00:01"}
    stats = obvc.encode(source, "out/%H/%M-%S.obvc", split=2, **options)
    assert contents() == {
        "12/00-01.obvc": [*range(10)],
        "12/00-02.obvc": [*range(10, 30)],
        "12/00-04.obvc": [*range(30, 50)],
    }
    files = [each["file"] for each in stats["files"]]
    assert [clock_of(each) - NOON for each in files] == [timedelta(seconds=each) for each in (1, 2, 4)]
    assert sound_of(files) == source_sound(source)
    assert stats["frames"] == 50 and sum(stats["bytes"].values()) == sum(map(os.path.getsize, files))
    assert all("no damage" in cli("decode", each, "--verify")[1] for each in files)
    middle = Path(files[1]).read_bytes()
    os.remove(files[1])
    assert [each["file"] for each in obvc.encode(source, "out/%H/%M-%S.obvc", split=2, **options)["files"]] == [
        files[1]
    ]
    assert abs(os.path.getsize(files[1]) - len(middle)) < 10 and sound_of(files) == source_sound(source)


@pytest.mark.parametrize("day, hours", [("2026-03-29", 23), ("2026-06-01", 24), ("2026-10-25", 25)])
def test_a_day_runs_from_midnight_to_midnight(day, hours):
    zone = ZoneInfo("Europe/Berlin")
    midnight, length = Fraction(datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()), Fraction(86400)
    seconds = [midnight + 1800 * half for half in range(2 * hours)]
    assert {period_of(second, length, zone) for second in seconds} == {midnight}
    assert next_period(midnight, length, zone) == midnight + 3600 * hours
    assert len({period_of(second, Fraction(3600), zone) for second in seconds}) == hours


def test_no_name_is_taken_twice_when_the_clock_goes_back():
    Path("out").mkdir()
    Path("out/12-02.obvc").write_text("mine")
    feed("out/%H-%M.obvc", [0, 59, 60, 59, 61, 1, 2, 120], split=60, overwrite=True)
    assert Path("out/12-02.obvc").read_text() == "mine"
    Path("out/12-02.obvc").unlink()
    assert contents() == {
        "12-00.obvc": [0, 59],
        "12-00_2.obvc": [1, 2],
        "12-01.obvc": [60, 59, 61],
        "12-02_2.obvc": [20],
    }


def test_only_its_own_oldest_finished_files_are_removed():
    pattern = "out/%Y/%H-%M.obvc"
    feed(pattern, [0, 60, 120, 180], split=60)
    size = os.path.getsize("out/2026/12-00.obvc")
    feed("out/2026/11-00.obvc", [0])
    feed("out/%Y/garden-%H-%M.obvc", [0], split=60)
    shutil.copy("out/2026/12-00.obvc", "out/2026/12-00-kept.obvc")
    with locked("out/2026/12-01.obvc"):  # as while it is thinned
        feed(pattern, [0, 60], NOON.replace(year=2001), split=60, max_size=int(3.5 * size))
    others = ["2026/11-00.obvc", "2026/12-00-kept.obvc", "2026/12-01.obvc", "2026/garden-12-00.obvc"]
    assert list(contents()) == ["2001/12-00.obvc", "2001/12-01.obvc", *others]
    feed(pattern, [0], NOON.replace(year=2002), split=60, max_size=1)
    assert sorted(os.listdir("out")) == ["2002", "2026"]


@pytest.mark.parametrize(
    "flags, cause, status",
    [
        (["-o", "a.obvc", "--split", "60"], "strftime", 2),
        (["-o", "a.obvc", "--max-size", "1G"], "needs that too", 2),
        (["-o", "%H.obvc", "--split", "60", "--max-size", "much"], "such as 500G", 2),
        (["-o", "%H.obvc", "--split", "60"], "--start-time", 1),
    ],
)
def test_what_cannot_be_split_is_refused(cli, flags, cause, status):
    assert cause in cli("encode", record("a.mkv"), *flags, status=status)[1]


def card(*parts):
    return [record(f"card/{name}.mp4", 2, first, sound="alac") for name, first in parts]


def test_a_folder_becomes_a_file_a_day_and_done_days_are_skipped(cli):
    parts = card(("20260301-235957", 0), ("20260301-235959", 20), ("20260302-080000", 40), ("20260304-100000", 60))
    obvc.encode("card", "out/%F.obvc", **BY_NAME)
    days = {"2026-03-01.obvc": [*range(30)], "2026-03-02.obvc": [*range(30, 60)], "2026-03-04.obvc": [*range(60, 80)]}
    assert contents() == days
    assert clock_of("out/2026-03-02.obvc") == datetime(2026, 3, 2, tzinfo=UTC)
    assert sound_of(Path("out", day) for day in days) == source_sound(*parts)
    assert not obvc.encode("card", "out/%F.obvc", **BY_NAME)["files"]
    parts[0].unlink()  # the recorder drops its oldest, and goes on
    card(("20260304-100002", 80))
    assert len(obvc.encode("card", "out/%F.obvc", **BY_NAME)["files"]) == 1
    assert contents() == days | {"2026-03-04_2.obvc": [*range(80, 100)]}


def test_a_second_run_does_what_is_missing_and_no_more(tmp_path, monkeypatch):
    (tmp_path / "50%done").mkdir()
    monkeypatch.chdir(tmp_path / "50%done")
    record("card/20260301-120000.mp4", 3)
    options = BY_NAME | {"split": 1}
    obvc.encode("card", "out/%S.obvc", **options)
    os.remove("out/00.obvc")
    assert [Path(each["file"]).name for each in obvc.encode("card", "out/%S.obvc", **options)["files"]] == ["00.obvc"]
    record("card/20260301-120000.mp4", 1, 50)  # another card, of a camera whose clock was reset
    obvc.encode("card", "out/%S.obvc", **options)
    assert contents()["00_2.obvc"] == list(range(50, 60)) and len(contents()) == 4


def test_days_that_were_removed_for_room_are_not_done_again():
    card(*((f"2026030{day}-120000", 0) for day in range(1, 5)))
    size = sum(obvc.encode("card", "all/%F.obvc", **BY_NAME)["bytes"].values()) * 5 // 8
    for _ in range(2):
        obvc.encode("card", "out/%F.obvc", max_size=size, **BY_NAME)
        assert sorted(os.listdir("out")) == ["2026-03-03.obvc", "2026-03-04.obvc"]


def test_footage_after_a_reset_of_the_clock_does_not_count_as_done():
    for name, first, second in ("a", 0, 10), ("b", 30, 13), ("c", 60, 11), ("d", 90, 14):
        record(f"card/{name}.mp4", 3, first, date=f"2020-01-01T00:00:{second}Z")
        obvc.encode("card", "out/%F.obvc", split=86400, **LIVE)
    assert [number for each in contents().values() for number in each] == read("card").numbers


@pytest.mark.slow
@pytest.mark.skipif(IS_WINE, reason="Dask waits without end for a clock as coarse as that of Windows")
def test_each_file_is_one_task_of_a_cluster(tmp_path):
    from distributed import LocalCluster

    card(("20260301-235959", 0), ("20260303-080000", 20))
    obvc.encode("card", "here/%F.obvc", **BY_NAME)
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=2, **places) as cluster:
        obvc.encode("card", "out/%F.obvc", scheduler=cluster.scheduler_address, **BY_NAME)
        assert cluster.scheduler.n_tasks == 3
    assert len(os.listdir("out")) == 3
    assert all(path.read_bytes() == Path("here", path.name).read_bytes() for path in Path("out").iterdir())


STEP, INTERVAL, WEEK = 600, 2, 7 * 144  # seconds a frame; and frames
RECORDER = f"""
import json, os, sys, numpy as np, obvc
from datetime import UTC, datetime

first, stop = map(int, sys.argv[1:])
options = dict(keyint={STEP * INTERVAL}, split=3600, max_size="400k", **{LIVE})
with obvc.Encoder("out/%m-%d/%H%M.obvc", 1 / {STEP}, **options) as encoder:
    for number in range(first, stop):
        date = datetime.fromtimestamp({NOON.timestamp()} + {STEP} * number, UTC)
        encoder.write(np.full((48, 64, 3), 2 * (number % 100), np.uint8), date)
        if number % 6 == 3:
            pages = int(open("/proc/self/statm").read().split()[1])
            print(json.dumps([pages * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd"))]), flush=True)
    if stop < {WEEK}:
        os.kill(os.getpid(), {KILL})
"""


@pytest.mark.slow
@needs("/proc")
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has no /proc")
def test_a_week_with_kills_stays_flat_and_loses_little():
    kills = [875, 946, 959]
    for first, stop in zip([0, *kills], [*kills, WEEK]):
        run = subprocess.run([sys.executable, "-c", RECORDER, str(first), str(stop)], capture_output=True, timeout=300)
        assert run.returncode == (KILLED if stop < WEEK else 0), run.stderr
        if not first:
            memory, files = np.array([json.loads(line) for line in run.stdout.splitlines()]).T
    assert np.median(memory[-24:]) < np.median(memory[24:48]) + 8e6
    assert files[-24:].min() <= files[24:48].min()  # a leak raises the least; a sync under way adds one for a moment
    paths = sorted(path for path in Path("out").rglob("*") if path.is_file())
    assert {path.suffix for path in paths} == {".obvc"}
    assert 380_000 < sum(map(os.path.getsize, paths)) <= 400_000
    kept = []
    for path in paths:
        with obvc.open(path) as video:
            kept += [round((clock - NOON).total_seconds() / STEP) for clock in video.clock]
    lost = set(range(kept[0], WEEK)) - set(kept)
    assert kept == sorted(set(kept)) and 0 < kept[0] < kills[0] - 6
    assert lost <= {kill - frames for kill in kills for frames in range(1, 2 * INTERVAL + 1)}
