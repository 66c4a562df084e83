"""`obvc label` with a detector. The one here knows people by their red or blue coats, and cars by yellow."""

import cv2
import numpy as np
import pytest
from walkers import ground, is_blurred, overlap, wearing

import obvc
from obvc.bitstream.verdicts import Verdict
from obvc.objects import detector
from obvc.objects.naming import Detection, named

COATS = [((200, 50, 50), "person"), ((40, 60, 200), "person"), ((220, 220, 30), "car")]
STANDING = 130, 8, 14, 36


def by_colour(image):
    found = []
    for colour, label in COATS:
        mask = (np.abs(image.astype(int) - colour).max(2) < 45).view(np.uint8)
        stats = cv2.connectedComponentsWithStats(mask)[2][1:]
        found += [(*row[:4], label, 0.9) for row in stats.tolist() if row[4] > 80]
    return found


def together(number):
    return [(10 + 2 * number + 14 * index, 70, 14, 40) for index in range(2)]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Two walk together, one stands, and a car and something black pass."""

    def image(number):
        things = [*zip(together(number), (COATS[0][0], COATS[1][0])), (STANDING, COATS[0][0])]
        things += [((4 * number - 130, 5, 30, 18), COATS[2][0]), ((110 - 4 * number, 35, 20, 20), (20, 20, 20))]
        result = ground()
        for box, colour in things:
            result = wearing(result, box, colour)
        return result

    path = tmp_path_factory.mktemp("street") / "street.obvc"
    obvc.encode(map(image, range(55)), path, fps=10, preset="live", texture="h264", crf=20, keyint=2)
    return path


def labels(path):
    return sorted(str(each["label"]) for each in obvc.find(path))


def test_tracks_get_names_and_nothing_else_changes(street, tmp_path):
    obvc.label(street, path := tmp_path / "named.obvc", detector=by_colour)
    assert labels(path) == ["None", "car", "person"] and len(obvc.find(path, label="vehicle")) == 1
    with obvc.open(street) as before, obvc.open(path) as after:
        assert all(map(np.array_equal, [*before, *before.boxes], [*after, *after.boxes]))


def test_a_detector_that_sees_nothing_hides_nothing(street, tmp_path):
    obvc.label(street, path := tmp_path / "named.obvc", detector=lambda image: [], every=1)
    assert [each | {"file": ""} for each in obvc.find(path)] == [each | {"file": ""} for each in obvc.find(street)]


def test_whole_frames_give_those_who_stand_or_walk_together(street, tmp_path):
    obvc.label(street, path := tmp_path / "named.obvc", detector=by_colour, every=0.5)
    assert labels(path) == ["None", "car", "person", "person", "person"]
    with obvc.open(path) as video:
        people = [track for track in video.tracks.values() if track.label == "person"]
        assert all(len(track.frames) == 55 for track in people)
        for box in STANDING, *together(23):
            assert max(overlap(track.boxes[23], box) for track in people) > 0.7
    assert all(is_blurred(frame, STANDING) for frame in obvc.decode(path, blur_objects=True))


def test_only_the_name_of_a_visitor_raises_a_score():
    def votes(label):
        return [Detection(np.zeros(4), label, 0.9)] * 3

    assert named(Verdict(10), votes("dog"), 3) == Verdict(90, label="dog")
    assert named(Verdict(10), votes("chair"), 3) == Verdict(10, label="chair")
    assert named(Verdict(95), votes("dog")[:1], 3) == Verdict(95, label="dog")


def test_a_detector_with_other_results_is_named(street, tmp_path):
    with pytest.raises(obvc.ObvcError, match="must return"):
        obvc.label(street, tmp_path / "named.obvc", detector=lambda image: [(1, 2, 3, 4)])
    assert not list(tmp_path.iterdir())


def test_wrong_calls_and_a_missing_extra_get_one_line(street, cli, monkeypatch):
    assert "--boxes" in cli("label", street, "-o", "a.obvc", status=2)[1]
    assert "--model" in cli("label", street, "-o", "a.obvc", "--boxes", "a.txt", "--every", 1, status=2)[1]
    assert "every" in cli("label", street, "-o", "a.obvc", "--model", "any", "--every", 0, status=2)[1]
    monkeypatch.setattr(detector, "find_spec", lambda name: None)
    assert "`detect` extra" in cli("label", street, "-o", "a.obvc", "--model", "any", status=1)[1]
