"""Who counts as a visitor, and what `obvc find` says of a visit."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from old_writers import without_verdicts
from PIL import Image
from walkers import HEIGHT, WIDTH, ground, is_blurred, overlap, wearing, write_boxes

import obvc
from obvc.api import sheets
from obvc.api.labelling import write_with
from obvc.bitstream import limits
from obvc.bitstream.objects import TrackExtent
from obvc.bitstream.verdicts import Verdict, Verdicts, read_verdicts, write_verdicts
from obvc.bitstream.wire import all_numbers
from obvc.decoder.opening import open_file
from obvc.objects.search import Filters
from obvc.objects.visits import Visit, judged, visits_of

GROUND = ground()
RED, BLUE = (200, 50, 50), (40, 60, 200)
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]


@pytest.fixture(params=["live", "fast"])
def encode(request, tmp_path):
    """Encodes images with a camera's noise, and returns the file."""

    def run(images, fps=10):
        random = np.random.default_rng(1)
        noisy = [(each + random.normal(0, 1.5, (*each.shape[:2], 1))).clip(0, 255).astype(np.uint8) for each in images]
        path = tmp_path / "a.obvc"
        obvc.encode(noisy, path, fps=fps, preset=request.param, texture="h264", crf=24, overwrite=True)
        return path

    return run


def crossing(number):
    return 3 * (number - 20) - 14, 60, 14, 40


def rain(image, number):
    for x, y in np.random.default_rng(number).integers(0, (WIDTH, HEIGHT), (6, 2)).tolist():
        cv2.line(image, (x, y), (x - 2, y + 18), (230,) * 3)


def snow(image, number):
    for x, y, pace in np.random.default_rng(0).integers((0, 0, 3), (WIDTH, HEIGHT, 8), (12, 3)).tolist():
        cv2.circle(image, ((x + number) % WIDTH, (y + pace * number) % HEIGHT), 2, (240,) * 3, cv2.FILLED)


def insects(image, number):
    if number % 15 < 3:
        x, y = np.random.default_rng(number // 15).integers(10, 50, 2) + number % 15 * np.array([30, 9])
        image[:] = (image + 150 * np.exp(-((COLUMNS - x) ** 2 + (ROWS - y) ** 2) / 30)[..., None]).clip(0, 255)


def sun(image, number):
    lit = cv2.GaussianBlur((np.sin(COLUMNS / 14) * np.sin(ROWS / 11) > 0.3).astype(float), (0, 0), 1.5)
    image[:] = image * (1 + 0.7 * max(np.sin(number / 14), 0) * lit[..., None])


def clock(image, number):
    image[2:18, 2:90] = 20
    cv2.putText(image, f"21:07:{number // 10:02}", (4, 15), 0, 0.5, (255,) * 3)


@pytest.mark.parametrize("weather", [rain, snow, insects, sun, clock])
def test_a_walker_is_listed_and_the_weather_is_not(encode, weather):
    images = [wearing(GROUND, crossing(number), RED) // 2 for number in range(90)]
    empty = [GROUND // 2 for _ in images]
    for number, image in [*enumerate(images), *enumerate(empty)]:
        weather(image, number)
    assert not obvc.find(encode(empty))
    (visit,) = obvc.find(path := encode(images))
    assert visit["first_frame"] <= 25 and abs(visit["last_frame"] - 77) <= 4
    with obvc.open(path) as video:
        assert {track for each in obvc.find(path, all=True) for track in each["tracks"]} == set(video.tracks)
        assert max(video.tracks[track].score for track in visit["tracks"]) == visit["score"]


@pytest.mark.parametrize("options", [{"preset": "live"}, {"preset": "fast", "mode": "sprite"}])
def test_the_blur_leaves_a_clock_readable(tmp_path, options):
    images = [wearing(GROUND, crossing(number), RED) for number in range(60)]
    for number, image in enumerate(images):
        clock(image, number)
    obvc.encode(images, path := tmp_path / "a.obvc", fps=10, texture="h264", crf=22, **options)
    for plain, blurred in zip(obvc.decode(path), obvc.decode(path, blur_objects=True)):
        assert np.array_equal(plain[:20, :92], blurred[:20, :92])


VISITORS = {
    "close": (10, lambda number: (min(10 * number - 330, 20 + round(6 * np.sin(number / 3))), 0, 120, 120)),
    "lorry": (10, lambda number: (6 * number - 380, 14, 200, 106)),
    "brief": (25, lambda number: (25 * (number - 41), 50, 14, 40)),
    "there at first": (10, lambda number: (60 + 3 * max(number - 25, 0), 50, 14, 40)),
}


@pytest.mark.parametrize("kind", VISITORS)
def test_a_visitor_is_found_and_blurred_in_every_frame(encode, kind):
    fps, box_at = VISITORS[kind]
    path = encode([wearing(GROUND, box_at(number), RED) for number in range(80)], fps)
    assert len(obvc.find(path)) == 1
    for number, frame in enumerate(obvc.decode(path, blur_objects=True)):
        assert is_blurred(frame, box_at(number)), number


def test_a_faint_and_slow_visitor_is_found_at_night(encode):
    images = (wearing(GROUND, (number // 2 - 24, 50, 14, 40), (50, 50, 50)) / 5 for number in range(160))
    (visit,) = obvc.find(encode(images), start=8, end=15)
    assert visit["stays"] == [[8, 15]]


def test_one_who_waits_while_a_lamp_comes_on_stays_one_visit(encode):
    lamp = 1.1 * np.exp(-((COLUMNS - 80) ** 2 + (ROWS - 80) ** 2) / 5000)[..., None]
    images = (wearing(GROUND, crossing(min(n, 48)), RED) * (0.3 + lamp * (n > 55)) for n in range(100))
    (visit,) = obvc.find(encode(images))
    assert visit["first_frame"] < 26 and visit["last_frame"] == 99


def test_two_who_cross_keep_their_ids(encode):
    boxes = [(crossing(number), (WIDTH - 3 * (number - 20), 52, 16, 38)) for number in range(80)]
    path = encode(wearing(wearing(GROUND, first, RED), second, BLUE) for first, second in boxes)
    with obvc.open(path) as video:
        before, after = (
            [max(video.boxes[number], key=lambda row: overlap(row[1:], box))[0] for box in boxes[number]]
            for number in (32, 66)
        )
    assert before == after and len(set(before)) == 2 == len(obvc.find(path))


def test_the_pieces_of_a_walk_behind_a_wall_are_one_visit(encode):
    images = [wearing(GROUND, crossing(number), RED) for number in range(85)]
    for image in images:
        image[:, 55:110] = GROUND[:, 55:110]
    (visit,) = obvc.find(encode(images))
    assert len(visit["tracks"]) == 2 and visit["track"] == visit["tracks"][0]


@pytest.mark.parametrize("options", [{"preset": "live"}, {"preset": "fast"}, {"preset": "fast", "mode": "sprite"}])
def test_the_background_shows_no_one_who_has_left(tmp_path, options):
    images = [wearing(GROUND, (60 + 8 * max(number - 70, 0), 50, 16, 40), RED) for number in range(100)]
    obvc.encode(images, path := tmp_path / "a.obvc", fps=10, keyint=2, texture="h264", **options)
    for frame in obvc.decode(path, layers="background", seek=78):
        red, green, _ = frame[50:90, 60:76].astype(int).T
        assert np.mean(red > green) < 0.02


@pytest.fixture(scope="module")
def judged_file(tmp_path_factory):
    """Track 1 goes to the right and back, and 2 continues it. 3 is a drop, and 4 a small dog."""
    folder = tmp_path_factory.mktemp("judged")
    rows = [[] for _ in range(100)]
    for number in range(80):
        rows[number].append((1 + (number >= 70), 120 - 3 * abs(number - 40), 60, 14, 40))
    rows[5].append((3, 100, 5, 4, 9))
    for number in range(85, 95):
        rows[number].append((4, number, 20, 20, 12))
    obvc.encode([GROUND // 6] * 100, folder / "a.obvc", fps=10, preset="live", texture="h264", keyint=2)
    obvc.label(folder / "a.obvc", folder / "b.obvc", boxes=write_boxes(folder / "boxes.txt", rows))
    verdicts = {1: Verdict(80, label="person"), 2: Verdict(40, joins=1), 3: Verdict(5), 4: Verdict(90, label="Dog")}
    with open_file(folder / "b.obvc") as stream:
        write_with(stream, folder / "c.obvc", None, verdicts)
    return folder / "c.obvc"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", [[1, 2], [4]]),
        ("--all", [[1, 2], [3], [4]]),
        ("--all --sort score", [[4], [1, 2], [3]]),
        ("--label person", [[1, 2]]),
        ("--label animal --label vehicle", [[4]]),
        ("--label DOG", [[4]]),
        ("--min-seconds 1.1", [[1, 2]]),
        ("--all --min-height 12", [[1, 2], [4]]),
        ("--min-height 41", []),
        ("--from 7.5 --to 8", [[1, 2]]),
    ],
)
def test_the_filters_select_visits(judged_file, cli, flags, expected):
    assert [each["tracks"] for each in json.loads(cli("find", judged_file, "--json", *flags.split())[0])] == expected


def test_someone_who_crosses_a_zone_twice_has_two_stays(judged_file, cli):
    (visit,) = obvc.find(judged_file, zone=(40, 60, 10, 10))
    assert (visit["start"], visit["end"], visit["stays"]) == (0, 8, [[0.9, 1.7], [6.4, 7.2]])
    assert "0:00:00.90-0:00:01.70,0:00:06.40-0:00:07.20" in cli("find", judged_file, "--zone", "40,60,10,10")[0]


def test_verdicts_survive_cutting_and_joining(judged_file, tmp_path):
    obvc.cut([judged_file, judged_file], tmp_path / "twice.obvc")
    found = [(each["tracks"], each["label"], each["score"]) for each in obvc.find(tmp_path / "twice.obvc")]
    assert found[2:] == [([5, 6], "person", 0.8), ([8], "Dog", 0.9)]


def test_a_file_without_verdicts_is_judged_by_its_tracks(judged_file, tmp_path, cli):
    with open_file(judged_file) as stream:
        without_verdicts(stream, tmp_path / "old.obvc")
    assert [each["track"] for each in obvc.find(tmp_path / "old.obvc")] == [1, 2, 4]
    assert "has a label" in cli("find", "old.obvc", "--label", "person")[1]
    ghost = TrackExtent(1, 0, 600, 100, 100, 140, 130)
    assert judged(ghost, (768, 432), 10).score < 50


def test_the_sheet_is_brightened_and_goes_on_to_further_pages(judged_file, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(sheets, "PAGE_TILES", 2)
    (tmp_path / "s-2.png").write_bytes(b"mine")
    assert "s-2.png" in cli("find", judged_file, "--all", "--sheet", "s.png", status=1)[1]
    assert "2 pages" in cli("find", judged_file, "--all", "--sheet", "s.png", "-y")[1]
    first, second = (np.asarray(Image.open(name)) for name in ("s.png", "s-2.png"))
    assert first.shape[1] > 1.9 * second.shape[1] and np.median(second[10:220, 10:220]) > 3 * np.median(GROUND // 6)


def test_tracks_that_name_each_other_in_a_ring_or_a_missing_one_are_joined():
    verdicts = {1: Verdict(10, 2), 2: Verdict(70, 1), 3: Verdict(20, 9), 4: Verdict(30, 9, "cat")}
    assert visits_of(verdicts) == [Visit((1, 2), 0.7, None), Visit((3, 4), 0.3, "cat")]
    assert not replace(Filters(), labels={"cat"}).admits(visits_of(verdicts)[1])


def test_verdicts_that_are_cut_short_count_as_none_and_too_many_keep_the_best(monkeypatch):
    verdicts = Verdicts(3, {7: Verdict(99, 2, "Tür 🚪"), 8: Verdict(50)})
    values = list(all_numbers(write_verdicts(verdicts)))
    assert read_verdicts(iter(values)) == verdicts
    assert not any(read_verdicts(iter(values[:count])) for count in range(len(values)))
    monkeypatch.setattr(limits, "VERDICT_BYTES", 14)
    assert list(read_verdicts(iter(all_numbers(write_verdicts(verdicts)))).others) == [7]
