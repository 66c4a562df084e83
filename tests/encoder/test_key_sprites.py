"""Short segments, and the sprites that serve as their key frames."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from clips import SMALL, fixed_camera, frames_of, pictures_of, psnr

import obvc
from obvc.bitstream.header import Header
from obvc.bitstream.wire import Cursor
from obvc.core.picture import at_depth, flat
from obvc.decoder.opening import open_file
from obvc.encoder.coding import Coding, Quality, Tools
from obvc.encoder.decisions.calibration import calibrated
from obvc.encoder.decisions.entries import Entries
from obvc.encoder.decisions.key_sprites import EntryCosts, key_runs
from obvc.encoder.decisions.key_trials import pays
from obvc.encoder.decisions.sprite_policy import SpritePolicy
from obvc.encoder.decisions.trial import Trial
from obvc.encoder.live import nearest_key
from obvc.encoder.modes.fixed import UNNAMED, KeySprite
from obvc.encoder.options import Options
from obvc.encoder.plan import segment_spans
from obvc.encoder.segment import FrameGroup
from obvc.jobs.journal import read_key, write_key
from obvc.tools.scene import Scene

FIXED = fixed_camera(100)
OPTIONS = {"keyint": 0.8, "crf": 30, "preset": "fast"}
COSTS = EntryCosts((176, 120), lambda_=300)


def backgrounds(*seeds):
    return np.array([COSTS.coefficients([fixed_camera(1, seed)[0][..., 1]]) for seed in seeds])


def runs(*arguments, **keywords):
    return [(len(run.segments), run.source) for run in key_runs(COSTS, *arguments, **keywords)[0]]


def test_segments_that_show_the_same_share_one_sprite():
    assert runs(backgrounds(1, 1, 1, 1, 1)) == [(5, "new")]
    assert key_runs(COSTS, backgrounds(1, 1, 1, 1, 1))[1] < 0.4


def test_a_sprite_is_renewed_where_the_scene_changes():
    assert runs(backgrounds(1, 1, 1, 2, 2, 2)) == [(3, "new"), (3, "new")]


def test_a_small_change_is_paid_by_each_segment_until_a_new_sprite_is_cheaper():
    (before,) = backgrounds(1)
    after = before.copy()
    after[::5] = backgrounds(2)[0][::5]
    assert runs(np.array([after] * 2), inherited=before) == [(2, "inherited")]
    assert runs(np.array([after] * 30), inherited=before) == [(30, "new")]


def test_segments_with_nothing_in_common_keep_their_own_key_frames():
    assert runs(backgrounds(1, 2, 3)) == [(1, "own")] * 3


def test_one_segment_gets_a_sprite_only_for_the_next_window():
    (background,) = one = backgrounds(1)
    assert runs(one) == runs(one, later=backgrounds(2)[0]) == [(1, "own")]
    assert runs(one, later=background) == [(1, "new")]


@pytest.mark.parametrize(
    ("owners", "cameras", "expected"),
    [
        ("0" * 25, "1" * 25, [10, 10, 5]),
        ("0" * 4 + "1" * 12, "1" * 16, [4, 10, 2]),
        ("0" * 16, "111" + "2" * 13, [3, 10, 3]),
        ("0011100000011100", "1122211111122211", [10, 6]),
        ("0000000111110000", "1111111222221111", [7, 9]),
    ],
)
def test_where_segments_start(owners, cameras, expected):
    owners, cameras = (np.array(list(text), int) for text in (owners, cameras))
    spans = segment_spans(4 * np.arange(len(owners) + 1), owners, cameras, interval=40, most=4096)
    assert list(map(len, spans)) == expected


def test_key_frames_count_in_the_choice_of_mode():
    plain = Trial(np.full(100, 100.0), np.ones((100, 3)), np.zeros(0), entry_bits=5000)
    warped = replace(plain, entry_bits=500)
    assert [each.total_bits for each in Entries(5, plain_share=0.5).added(warped, plain)] == [12_000, 20_000]


@pytest.mark.parametrize(
    ("entries", "is_still", "expected"),
    [
        (Entries(), False, False),
        (Entries(4, 1), False, True),
        (Entries(4, 0.3), False, False),
        (Entries(4, 1), True, False),
    ],
)
def test_many_key_frames_make_warped_sprites_worth_a_trial_where_key_sprites_fail(entries, is_still, expected):
    assert SpritePolicy(Options(texture="av1")).tries_shot(600, is_still, True, 30, entries) == expected


@pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])
def test_a_fixed_camera_sends_its_background_once(tmp_path, texture):
    options = OPTIONS | {"texture": texture, "psnr": True}
    fixed = obvc.encode(FIXED, tmp_path / "a.obvc", segment_frames=40, **options)
    plain = obvc.encode(FIXED, tmp_path / "b.obvc", mode="plain", **options)
    assert [(each["frames"], each["mode"], each["sprite_ids"]) for each in fixed["segments"]] == [
        (20, "fixed", [0])
    ] * 5
    assert fixed["kbps"] < 0.8 * plain["kbps"] and fixed["psnr_y"] > plain["psnr_y"] - 1
    assert sum(fixed["bytes"].values()) == (tmp_path / "a.obvc").stat().st_size
    with obvc.open(tmp_path / "a.obvc") as video:
        assert video.info() == {key: value for key, value in fixed.items() if "psnr" not in key}
        assert list(video.sprites) == [0] and video.warps[70].homography == pytest.approx(np.eye(3))
        assert psnr(video.sprites[0], Scene(1, 176, 120).background(0)) > 25


def test_a_key_frame_that_differs_becomes_a_sprite_of_its_own():
    coding = Coding("h264", "trial", Quality(30, Fraction(25)))
    key = KeySprite(flat(64, 64, 400, np.uint16), 4)
    stored = replace(key, coded=replace(key.code_alone(coding), id=7))
    assert stored.code_alone(coding).id == 7 and stored.code_alone(coding.at(20)).id == UNNAMED


def test_a_lone_segment_after_a_key_sprite_keeps_its_own_layer(tmp_path):
    stats = obvc.encode(fixed_camera(20), tmp_path / "a.obvc", keyint=1, fps=10, segment_frames=10, preset="fast")
    assert [each["mode"] for each in stats["segments"]] == ["fixed", "fixed"]
    with open_file(tmp_path / "a.obvc") as stream:
        for entry in stream.reader.segments:
            parameters = stream.segments.whole(entry).substreams[0].parameters
            assert not (parameters and parameters.shared)


def test_warped_sprites_outlive_segments(tmp_path):
    whole, cut = (
        obvc.encode(list(SMALL), tmp_path / f"{keyint}.obvc", mode="sprite", psnr=True, **OPTIONS | {"keyint": keyint})
        for keyint in (0, 0.5)
    )
    assert [each["sprite_ids"] for each in cut["segments"]] == [[0]] * 4
    assert cut["bytes"]["sprites"] == whole["bytes"]["sprites"] and cut["psnr_y"] > whole["psnr_y"] - 0.5


def test_a_sprite_serves_for_at_most_ten_minutes(tmp_path):
    stats = obvc.encode(FIXED[:1] * 40, tmp_path / "a.obvc", fps=0.04, keyint=50, segment_frames=8, preset="fast")
    names = [(each["start"] + each["frames"] - each["sprite_ids"][0]) * 25 for each in stats["segments"]]
    assert max(names) == 600


def test_key_sprites_do_not_depend_on_jobs_or_a_resume(tmp_path):
    def stop(done, _):
        if done > 45:
            raise KeyboardInterrupt

    options = OPTIONS | {"segment_frames": 20}
    obvc.encode(FIXED, tmp_path / "a.obvc", jobs=2, threads=4, **options)
    with pytest.raises(KeyboardInterrupt):
        obvc.encode(FIXED, tmp_path / "b.obvc", jobs=1, progress=stop, **options)
    obvc.encode(FIXED, tmp_path / "b.obvc", resume=True, **options)
    assert (tmp_path / "a.obvc").read_bytes() == (tmp_path / "b.obvc").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "sprite"])
def test_a_bitrate_is_met_in_every_window_at_once(tmp_path, mode):
    stats = obvc.encode(
        FIXED, tmp_path / "a.obvc", bitrate=60, mode=mode, keyint=1, segment_frames=50, jobs=2, preset="fast"
    )
    assert stats["kbps"] == pytest.approx(60, rel=0.03)


@pytest.mark.parametrize("preset", ["live", "fast"])
def test_a_key_sprite_that_the_texture_coder_does_not_repeat_harms_no_frame(tmp_path, monkeypatch, preset):
    options = OPTIONS | {"segment_frames": 20, "preset": preset, "texture": "h264"}
    obvc.encode(FIXED, tmp_path / "a.obvc", **options)
    code_alone = KeySprite.code_alone
    monkeypatch.setattr(KeySprite, "code_alone", lambda key, coding: code_alone(key, coding.at(45)))
    obvc.encode(FIXED, tmp_path / "b.obvc", **options)
    assert np.array_equal(*(list(obvc.decode(tmp_path / name)) for name in ("a.obvc", "b.obvc")))


def touring(places, frames):
    """A camera that pans to each of these places in five frames, and holds it."""
    world = Scene(1, 528, 120).background(0)
    random = np.random.default_rng(0)
    for last, place in zip([places[0], *places], places):
        for number in range(frames):
            left = round(176 * (last + (place - last) * min(number / 5, 1)))
            yield (world[:, left : left + 176] + random.normal(0, 1, (120, 176, 1))).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("preset", ["live", "fast"])
def test_a_camera_that_returns_to_a_place_uses_its_key_sprite_again(tmp_path, preset):
    stats = obvc.encode(touring([0, 2, 0, 2], 60), tmp_path / "a.obvc", keyint=0.8, preset=preset, texture="av1")
    holding = [each for each in stats["segments"] if (each["start"] + each["frames"]) % 60 == 0]
    first, second, *again = (each["sprite_ids"] for each in holding)
    assert {each["mode"] for each in holding} == {"fixed"} and first != second and again == [first, second]


def test_an_old_key_sprite_that_fits_again_counts_as_old_as_the_newest_of_its_place():
    here, elsewhere = (Scene(1, 176, 120, seed=seed).background(0) for seed in (0, 1))
    coding = Coding("av1", "live", Quality(30, Fraction(25)))
    keys = [KeySprite(picture, 4) for picture in pictures_of([here, here // 2, elsewhere])]
    keys = [replace(key, coded=replace(key.code_alone(coding), id=100 * at)) for at, key in enumerate(keys)]
    assert nearest_key(frames_of([here]), coding, keys) == (keys[0], 100)
    assert nearest_key(frames_of([elsewhere]), coding, keys) == (keys[2], 200)


@pytest.mark.parametrize(("seed", "expected"), [(0, True), (1, False)])
def test_a_trial_tells_whether_a_key_sprite_pays(seed, expected):
    (picture,) = pictures_of([Scene(1, 176, 120, seed=seed).background(0)])
    coding = Coding("av1", "quick", Quality(30, Fraction(25)))
    assert pays(KeySprite(picture, 4), frames_of(FIXED[:20]), coding, 1 / 4) == expected


def test_a_key_sprite_is_tried_with_the_noise_removed_as_it_will_be(monkeypatch):
    noises, code = [], FrameGroup.code
    monkeypatch.setattr(FrameGroup, "code", lambda group, coding: noises.append(coding.noise) or code(group, coding))
    coding = Options().coding(Fraction(25))
    pays(KeySprite(pictures_of(FIXED[:1])[0], 4), frames_of(FIXED[:20]), coding, 1 / 4)
    assert noises == [coding.noise] * 2 and coding.noise > 0


@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_the_saving_that_is_reported_for_a_key_sprite_was_made(tmp_path, texture):
    fixed, plain = (
        obvc.encode(FIXED, tmp_path / mode, mode=mode, texture=texture, **OPTIONS) for mode in ("auto", "plain")
    )
    saved = sum(reuse["saved"] for camera in fixed["cameras"] for reuse in camera["reuses"])
    assert saved <= sum(plain["bytes"].values()) - sum(fixed["bytes"].values())


@pytest.mark.parametrize(
    ("effort", "segment_frames", "is_busy"),
    [("live", 50, False), ("full", 50, False), ("quick", 20, True), ("quick", 50, True), ("full", 50, True)],
)
def test_nothing_after_svt_av1s_lead_changes_the_key_frame(effort, segment_frames, is_busy):
    coding = Coding("av1", effort, Quality(30, Fraction(25)), segment_frames=segment_frames)
    key = KeySprite(pictures_of(FIXED[:1])[0], 4, is_busy=is_busy)
    for images in FIXED[:segment_frames], fixed_camera(segment_frames, seed=1):
        assert FrameGroup(frames_of(images), key).code(coding).key.units == key.code_alone(coding).units


@pytest.mark.parametrize(("side", "lead"), [(10, 17), (90, 41)])
def test_only_a_busy_scene_gets_svt_av1s_long_lead(tmp_path, side, lead):
    boxes = "".join(f"{number + 1},1,1,1,{side},{side}\n" for number in range(100))
    (tmp_path / "boxes.txt").write_text(boxes)
    options = OPTIONS | {"keyint": 1.6, "texture": "av1", "boxes": tmp_path / "boxes.txt"}
    obvc.encode([FIXED[0]] * 100, path := tmp_path / "a.obvc", **options)
    with open_file(path) as stream:
        assert {stream.segments.whole(entry).substreams[0].lead for entry in stream.reader.segments} == {lead}


def test_the_calibration_does_not_depend_on_the_length_of_segments():
    options = Options(texture="av1", mode="plain")
    codings = (replace(options.coding(Fraction(25)), segment_frames=length) for length in (20, 500))
    brief, long = (calibrated(coding, frames_of(FIXED[:48]), options).coder_offset for coding in codings)
    assert brief == long


def test_the_journal_keeps_what_decides_a_key_sprites_bytes():
    coding = Coding("av1", "quick", Quality(30, Fraction(25)), Tools(fine=True), segment_frames=50)
    key = KeySprite(at_depth(pictures_of(FIXED[:1])[0], 10), 4, 0.75, is_busy=True)
    key = replace(key, coded=replace(key.code_alone(coding), id=0))
    restored = read_key(Cursor(write_key(key)), Header(176, 120, Fraction(25), Fraction(1, 25)))
    assert restored.settings(coding) == key.settings(coding)
