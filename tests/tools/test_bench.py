"""The scores of `obvc bench`, its suites, and the tables that are written from them."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from clips import fixed_camera, write_clip
from walkers import ground, walk, walker

import obvc
from obvc.tools.bench import suites
from obvc.tools.bench.curves import spanning_curve
from obvc.tools.bench.labels import true_people
from obvc.tools.bench.metrics import bd_rate
from obvc.tools.bench.objects import box_scores, identity_scores, visit_scores
from obvc.tools.bench.tables import with_tables

DOCS = Path(__file__).parents[2] / "docs"
LIVE = "--preset", "live", "--texture", "h264"


def line(rates, qualities):
    return [{"kbps": rate, "psnr_y": quality} for rate, quality in zip(rates, qualities)]


def test_a_bd_rate_is_taken_over_the_range_that_is_asked_for():
    anchor, ours = line((100, 400), (30, 42)), line((25, 400), (30, 42))
    assert bd_rate(ours, anchor, "psnr_y") == pytest.approx(-50)
    assert bd_rate(ours, anchor, "psnr_y", line((1, 2), (36, 42))) == pytest.approx(100 * (0.5**0.5 - 1))
    assert bd_rate(ours, anchor, "psnr_y", line((1, 2), (40, 50))) is None


def test_a_curve_grows_until_it_spans_the_range():
    curve = spanning_curve(lambda crf: {"psnr_y": 60 - crf / 2}, line((1, 2), (38, 44)))
    assert [point["crf"] for point in curve] == [31, 35, 39, 43, 47]


def file_with(path, boxes_of):
    with obvc.Encoder(path, fps=10, texture="h264") as encoder:
        for number in range(200):
            encoder.write(ground(), boxes=boxes_of(number))
    return obvc.open(path)


def test_boxes_found_excess_and_false_alarms(tmp_path):
    truth = {number: [[0, 0, 20, 20], [100, 0, 20, 20]] if number < 100 else [] for number in range(200)}
    with file_with(tmp_path / "a.obvc", lambda number: [(1, 0, 0, 20, 40)] * (number < 110)) as video:
        assert box_scores(video, [[1]], truth) == pytest.approx({"found": 50, "excess": 1.1, "false_alarms": 10})
        assert box_scores(video, [], truth)["found"] == 0


def test_a_visit_in_pieces_and_a_false_one_are_extra(tmp_path):
    def boxes_of(number):
        track = {0: 1, 1: 2, 15: 3}.get(number // 10)
        return [(track, 10, 10, 20, 40)] if track else []

    visit = {"from": 0, "to": 1.9, "zone": [0, 0, 50, 50], "height": 60}
    with file_with(tmp_path / "a.obvc", boxes_of) as video:
        scores = visit_scores(video, [[1], [2], [3]], {"visits": [visit]})
        assert scores == pytest.approx({"visits": 1, "visits_found": 1, "extra": 2, "idle": 100 * 10 / 150})
        assert visit_scores(video, [[1, 2]], {"visits": [visit]})["extra"] == 0
        assert visit_scores(video, [[1, 2]], {"visits": [visit | {"height": 90}]})["visits_found"] == 0
        assert visit_scores(video, [[1, 2], [3]], {"visits": [visit], "unsure": [visit | {"to": 20}]})["idle"] == 0


def test_a_track_that_changes_its_id_halfway_halves_idf1(tmp_path):
    (tmp_path / "a.gt.txt").write_text("".join(f"{frame},1,11,11,20,40,1,1,1\n" for frame in range(1, 201)))
    with file_with(tmp_path / "a.obvc", lambda number: [(1 + number // 100, 10, 10, 20, 40)]) as video:
        assert identity_scores(video, true_people(tmp_path / "a.mp4")) == {"idf1": 0.5, "tracks": 2}


def test_objects_are_scored_by_the_labels_beside_the_clip(cli, tmp_path):
    clip = write_clip(tmp_path / "walk.mkv", walk(50))
    assert "has no labels" in cli("bench", clip, "--objects", "-o", "out", status=1)[1]
    Path("walk.boxes.json").write_text(json.dumps({"frames": {number: [walker(number)] for number in range(50)}}))
    rows = [(number + 1, 1, *np.add(walker(number), (1, 1, 0, 0)), 1, 1, 1) for number in range(50)]
    np.savetxt("walk.gt.txt", rows, "%d", ",")
    cli("bench", clip, "--objects", *LIVE, "-o", "out")
    result = json.loads(Path("out/results.json").read_text())["walk"]
    assert (result["found"], result["idf1"], result["leaks"]) == (100, 1, 0) and 0 < result["covers"] < 20


def test_a_suite_takes_its_anchors_from_earlier_results_and_prints_the_changes(cli, tmp_path, monkeypatch):
    clip = write_clip(tmp_path / "still.mkv", fixed_camera(10))
    entry = {"file": clip.name, "origin": "nowhere", "sha256": hashlib.sha256(clip.read_bytes()).hexdigest()}
    monkeypatch.setitem(suites.CLIPS, "still", entry)
    flags = f"--anchor x264 --psnr-only --crf 28 --crf 46 {' '.join(LIVE)}"
    monkeypatch.setitem(suites.SUITES, "own", {"clips": ["still"], "flags": flags})
    cli("bench", tmp_path, "--suite", "own", "-o", "first")
    results = json.loads(Path("first/own.json").read_text())
    results["clips"]["still"]["bd_rate"]["x264"]["psnr_y"] -= 3
    Path("first/own.json").write_text(json.dumps(results))
    monkeypatch.delattr("obvc.tools.bench.curves.encode_anchor")
    assert cli("bench", tmp_path, "--suite", "own", "--against", "first", "-o", "second")[0].endswith(": +3.00\n")
    clip.unlink()
    assert "it comes from nowhere" in cli("bench", tmp_path, "--suite", "own", "-o", "third", status=1)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--suite nothing", "no suite"),
        ("--suite quick --crf 30", "its own clips and flags"),
        ("--against results", "--suite"),
        ("--alone", "give --crf"),
        ("--objects --crf 20 --crf 30", "only once"),
        ("--presets --bitrate 30", "takes no --bitrate"),
        ("--preset live --mode sprite", "live preset"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(cli, tiny, flags, cause):
    assert cause in cli("bench", tiny, "-o", "out", *flags.split(), status=2)[1]


def test_a_constant_can_be_set_for_one_run(tiny, tmp_path):
    sizes = []
    for value in 0, -12:
        words = [f"encoder.modes.sprite.LAYER_OFFSET={value}", "--", tiny, "--alone", "--crf=30", "--mode=sprite"]
        words += ["--psnr-only", "-yq", "-o", tmp_path / "out"]
        subprocess.run([sys.executable, "-m", "obvc.tools.bench.tuning", *words], check=True, capture_output=True)
        sizes.append(json.loads((tmp_path / "out/results.json").read_text())["tiny"]["curves"]["obvc"][0]["bytes"])
    assert sizes[0] < sizes[1]


@pytest.mark.parametrize(
    "name", sorted({*suites.suites_named(["quick"]), *(path.stem for path in (DOCS / "results").glob("*.json"))})
)
def test_committed_results_are_those_of_their_suites_flags_and_clips(name):
    suite, results = suites.SUITES[name], suites.committed_results(DOCS / "results", name)
    assert (results["flags"], list(results["clips"])) == (suite["flags"], suite["clips"])
    assert set(suite["clips"]) <= set(suites.CLIPS)


def test_the_published_tables_are_those_of_the_committed_results():
    page = (DOCS / "benchmarks.md").read_text("utf-8")
    assert "<!-- table fixed -->" in page and with_tables(page, DOCS / "results") == page
