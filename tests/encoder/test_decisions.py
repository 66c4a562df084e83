"""The decisions by rate and distortion, from numbers alone."""

from fractions import Fraction

import numpy as np
import pytest

from obvc.encoder.decisions.calibration import matching_offset
from obvc.encoder.decisions.rd_result import SpriteUse, best_run, rd_result
from obvc.encoder.decisions.sprite_policy import SpritePolicy
from obvc.encoder.decisions.trial import Trial
from obvc.encoder.decisions.vmaf import next_step
from obvc.encoder.options import Options
from obvc.texture.rate import next_crf

RATE = Fraction(30)
FRAMES = 100
ONE_SPRITE = [SpriteUse(np.arange(FRAMES), views=1.0)]


def costing(bits, error=1000.0, sprite_bits=(), first=None):
    bits = np.broadcast_to(np.array(bits, float), FRAMES).copy()
    bits[0] = first or bits[0]
    return Trial(bits, np.outer(np.broadcast_to(error, FRAMES), (1, 0, 0)), np.array(sprite_bits, float))


def policy(**options):
    return SpritePolicy(Options(**options))


def test_sprites_take_the_whole_shot_where_every_frame_gains():
    run, saving = best_run(ONE_SPRITE, costing(100, sprite_bits=[5000]), costing(300), lambda_=1)
    assert run == range(FRAMES) and saving == pytest.approx((30_000 - 15_000) / 30_000)


@pytest.mark.parametrize(("bad", "expected"), [(np.s_[60:], range(60)), (np.s_[1:40], range(40, FRAMES))])
def test_a_shot_is_split_where_sprites_stop_paying(bad, expected):
    bits = np.full(FRAMES, 100)
    bits[bad] = 900
    assert best_run(ONE_SPRITE, costing(bits, sprite_bits=[3000]), costing(300, first=4000), lambda_=1)[0] == expected


@pytest.mark.parametrize(("key_frame", "stop"), [(1000, 88), (10_000, FRAMES)])
def test_a_split_must_repay_the_key_frame_after_it(key_frame, stop):
    bits = np.where(np.arange(FRAMES) < 88, 100, 500)
    assert best_run(ONE_SPRITE, costing(bits, sprite_bits=[3000]), costing(300, first=key_frame), 1)[0].stop == stop


def test_error_counts_against_bits_by_lambda():
    cheaper_but_worse = costing(100, error=3000.0, sprite_bits=[0])
    savings = [best_run(ONE_SPRITE, cheaper_but_worse, costing(300), lambda_)[1] for lambda_ in (5, 20)]
    assert savings[0] < 0 and savings[1] == pytest.approx(1 / 3)


def test_a_better_picture_becomes_a_crf_offset():
    result = rd_result(ONE_SPRITE, costing(100, 500.0, [1000]), costing(300, 1000.0), crf_offset=1, slope=0.5)
    assert result.crf_offset == pytest.approx(1 + 3.01 / 0.5, abs=0.01) and result.plain_bits == 30_000


@pytest.mark.parametrize(
    ("options", "frames", "is_still", "is_downscaled", "level", "expected"),
    [
        ({}, 11, False, False, 30, False),
        ({}, 12, False, False, 30, True),
        ({"mode": "sprite"}, 1, True, True, 30, True),
        ({}, 100, False, True, 30, True),
        ({"preset": "fast"}, 100, False, False, 30, True),
        ({"preset": "fast"}, 600, False, True, 30, False),
        ({"preset": "fast"}, 600, False, True, 36, True),
        ({"texture": "av1"}, 600, True, False, 40, False),
        ({"texture": "av1"}, 600, False, True, 30, False),
        ({"texture": "av1", "preset": "slow"}, 600, False, True, 30, True),
    ],
)
def test_where_sprites_are_tried(options, frames, is_still, is_downscaled, level, expected):
    assert policy(**options).tries_shot(frames, is_still, is_downscaled, level) == expected


def test_fast_tries_all_frames_of_a_shot_that_it_may_have_to_split():
    """Samples give every frame the same cost, so only a clear win may rest on them."""
    fast = policy(preset="fast")
    assert not fast.samples_first(239, is_downscaled=False) and fast.samples_first(240, is_downscaled=False)
    assert [fast.trusts_samples(saving, is_downscaled=False) for saving in (-0.5, 0.2, 0.3)] == [False, False, True]


def test_medium_tries_all_frames_where_samples_leave_doubt():
    assert [policy().trusts_samples(saving, is_downscaled=True) for saving in (-0.2, -0.1, 0)] == [True, False, True]
    assert not policy(texture="av1").samples_first(600, is_downscaled=True)


def test_the_search_for_a_bitrate_stays_between_what_it_has_tried():
    assert next_crf({30: 1.0}) == 35.5 and next_crf({30: 0.5, 40: -0.5}) == 35


def test_the_search_for_a_vmaf_follows_the_shortfall():
    assert next_step({30: 90.0}, aim=80) == 36.5 and next_step({30: 90.0, 35: 80.0}, aim=95) == 25


@pytest.mark.parametrize(("slope", "start", "expected"), [(0.55, 40.55, 1), (0.4, 38, -5), (0.8, 44, 5), (0.5, 20, -9)])
def test_another_texture_coder_is_offset_to_the_quality_of_x264(slope, start, expected):
    assert matching_offset(lambda steps: start - slope * steps, wanted=40) == expected
