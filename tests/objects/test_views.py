"""The panorama view, the followed view, trails, and the camera's path through a shot."""

import json

import cv2
import numpy as np
import pytest
from clips import SMALL, frames_of, write_clip
from walkers import COAT, drawn, ground, walk, walker

import obvc
from obvc.analysis.sprites.overlays import lettering
from obvc.bitstream.boxes import Boxes
from obvc.objects.following import FollowingCrop
from obvc.tools.scene import Scene

EMPTY = Scene(40, 176, 120, pan=24, objects=0)


def is_coat(image):
    return np.abs(image.astype(int) - COAT).max(-1) < 40


def with_score(image):
    image = image.copy()
    cv2.putText(image, "AB 2:1", (8, 108), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 0), 2)
    return image


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    obvc.encode(walk(100), path := tmp_path_factory.mktemp("walk") / "a.obvc", preset="live", crf=20)
    return path


@pytest.mark.parametrize("mode", ["plain", "sprite"])
def test_the_ground_stands_still_in_the_panorama_view(tmp_path, mode):
    obvc.encode(EMPTY, path := tmp_path / "a.obvc", mode=mode, crf=20, preset="fast", keyint=0.5)
    views = list(obvc.decode(path, view="panorama"))
    assert len(views) == EMPTY.frames and views[0].shape[1] > 1.4 * EMPTY.width
    for half in np.array_split(np.array(views, np.float32)[..., 1], 2, 2):
        assert np.abs([cv2.phaseCorrelate(half[0], each)[0] for each in half]).max() < 0.25


def test_the_panorama_view_of_a_fixed_camera_is_its_video(walked):
    assert np.array_equal(list(obvc.decode(walked, view="panorama", frames=20)), list(obvc.decode(walked, frames=20)))


def test_a_score_that_is_hidden_or_left_out_is_not_smeared_over_the_panorama(tmp_path):
    obvc.encode(map(with_score, EMPTY), path := tmp_path / "a.obvc", mode="plain", crf=16, preset="fast")

    def ink(image):
        return (np.abs(image.astype(int) - (255, 255, 0)).max(-1) < 90).sum()

    once = ink(next(obvc.decode(path)))
    assert once > 100 and max(map(ink, obvc.decode(path, view="panorama"))) <= once
    assert not any(map(ink, obvc.decode(path, view="panorama", hide=(0, 90, 80, 30))))


def test_lettering_is_told_from_the_scene_that_moves_behind_it():
    marks = lettering(frames_of(map(with_score, EMPTY)), EMPTY.chain())
    assert marks[98:108, 10:55].all() and not marks[:80].any()
    assert not lettering(frames_of(EMPTY), EMPTY.chain()).any()


def test_the_followed_object_stays_in_the_middle(cli, walked):
    (visit,) = obvc.find(walked)
    for crop in list(obvc.decode(walked, follow=visit["track"]))[55:80]:
        assert np.nonzero(is_coat(crop))[1].mean() == pytest.approx(crop.shape[1] / 2, abs=6)
    cli("decode", walked, "-o", "a.mp4", "--follow", visit["track"], "--clock")
    assert "99" in cli("decode", walked, "-o", "b.mp4", "--follow", 99, status=2)[1]


def test_the_following_crop_is_steady_and_goes_on_while_its_object_is_hidden():
    jitter = np.random.default_rng(0).integers(-4, 5, 200)
    lefts = {frame: 200 + 2 * frame + jitter[frame] for frame in range(200) if not 80 <= frame < 120}
    crop = FollowingCrop(Boxes.of([(frame, 1, x, 200, x + 20, 250) for frame, x in lefts.items()]), (960, 540), 25)
    paces = np.diff(crop.corners[30 - crop.first : 170 - crop.first, 0])
    assert paces == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("is_coded", [True, False])
def test_trails_show_the_walker_once_a_second(tmp_path, walked, is_coded):
    source = walked if is_coded else write_clip(tmp_path / "a.mkv", walk(100))
    picture = obvc.trails(source, tmp_path / "a.png")
    boxes = cv2.connectedComponentsWithStats(is_coat(picture).view(np.uint8))[2][1:]
    assert np.diff(np.sort(boxes[:, 0])) == pytest.approx([25] * 3, abs=1)
    assert np.array_equal(cv2.imread(str(tmp_path / "a.png"))[..., ::-1], picture)


def test_heat_is_highest_where_the_walker_waits(tmp_path):
    scene = ground()
    places = [*range(50), *[50] * 30, *range(50, 140)]
    obvc.encode((drawn(scene, walker(place)) for place in places), path := tmp_path / "a.obvc", preset="live")
    heat = obvc.trails(path, heat=True).sum(-1)
    row, column = np.unravel_index(heat.argmax(), heat.shape)
    assert 60 <= column < 72 and 70 <= row < 100


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["trails", "-o", "a.gif"], ".jpg"),
        (["trails", "-o", "a.jpg", "--every", 0], "every"),
        (["decode", "-o", "a.mp4", "--view", "panorama", "--follow", 1], "only one"),
        (["decode", "-o", "a.mp4", "--view", "panorama", "--copy"], "--view"),
    ],
)
def test_wrong_calls_name_their_cause(cli, walked, words, cause):
    assert cause in cli(words[0], walked, *words[1:], status=2)[1]


def test_the_angles_are_one_path_over_all_segments_of_a_shot(tmp_path):
    obvc.encode(SMALL, path := tmp_path / "a.obvc", mode="sprite", preset="fast", keyint=0.4)
    with obvc.open(path) as video:
        assert len(video.info()["segments"]) > 3
        assert [warp.angles[0] for warp in video.warps] == pytest.approx(np.degrees(SMALL.angles[:, 0]), abs=1.5)


def test_a_file_without_sprites_has_a_camera_path_too(tmp_path):
    obvc.encode(SMALL, path := tmp_path / "a.obvc", preset="live", keyint=0.4, crf=20)
    obvc.extract(path, tmp_path / "parts")
    course = json.loads((tmp_path / "parts/camera.json").read_text())["path"]
    assert [each["pan"] for each in course] == pytest.approx(np.degrees(SMALL.angles[:, 0]), abs=1.5)
