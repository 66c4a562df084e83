from itertools import pairwise, product

import cv2
import numpy as np
import pytest

import obvc
from obvc.analysis.motion.homography import frame_corners, lifted, magnification, transform
from obvc.analysis.sprites.partition import Rules, angle_partition, optimal_partition, single_partition, span_costs
from obvc.tools.scene import Scene

SIZE = 352, 240
CORNERS = frame_corners(*SIZE)


def box_cost(chain, frames, reference):
    warps = np.linalg.inv(chain[reference]) @ chain[frames]
    if (lifted(warps, CORNERS)[..., 2] <= 0).any():
        return np.inf
    return np.ptp(transform(warps, CORNERS).reshape(-1, 2), axis=0).prod() / magnification(warps, CORNERS).min()


@pytest.mark.parametrize("seed", range(6))
def test_the_partition_equals_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    chain = Scene(
        9, pan=rng.uniform(20, 200), tilt=rng.uniform(0, 9), zoom=rng.uniform(-0.5, 2), swing=seed % 2
    ).chain()
    best = {
        (a, b): min(box_cost(chain, range(a, b), r) for r in range(a, b)) for a in range(9) for b in range(a + 1, 10)
    }
    splits = ([0, *(np.flatnonzero(cuts) + 1), 9] for cuts in product((0, 1), repeat=8))
    least = min(sum(best[span] for span in pairwise(split)) for split in splits)
    parts = optimal_partition(chain, Rules(SIZE))
    assert sum(box_cost(chain, part.numbers, part.reference) for part in parts) == pytest.approx(least)


@pytest.mark.parametrize("partition", [optimal_partition, single_partition, angle_partition])
def test_a_full_turn_keeps_resolution_and_fits_the_buffer(partition):
    chain = Scene(200, pan=360, zoom=0.5).chain()
    parts = partition(chain, Rules(SIZE, buffer=500_000))
    assert sorted(np.concatenate([part.numbers for part in parts])) == list(range(200))
    for part in parts:
        assert magnification(part.frame_to_plane(chain), CORNERS).min() == pytest.approx(1)
        assert box_cost(chain, part.numbers, part.reference) <= 500_000


def test_single_makes_one_sprite_where_it_can():
    chain = Scene(100, pan=100).chain()
    assert len(single_partition(chain, Rules(SIZE))) == 1 < len(optimal_partition(chain, Rules(SIZE)))


def test_a_camera_that_swings_back_reuses_its_sprite():
    parts = angle_partition(Scene(200, pan=170, swing=True).chain(), Rules(SIZE))
    assert len(parts) > 1 and {0, 199} <= set(parts[0].numbers) and 100 not in parts[0].numbers


def test_the_area_cost_is_what_the_frames_cover():
    chain = Scene(30, pan=40, tilt=10, zoom=0).chain()
    warps, canvas = np.linalg.inv(chain[15]) @ chain, np.zeros((2000, 2000), np.uint8)
    for quad in transform(warps, CORNERS[[0, 1, 3, 2]]):
        cv2.fillConvexPoly(canvas, (quad + 800).round().astype(np.int32), 1)
    with np.errstate(all="ignore"):
        cost, scale = span_costs(warps, np.arange(30), 15, Rules(SIZE, "area"))
    assert cost[0, -1] * np.prod(SIZE) / scale[0, -1] ** 2 == pytest.approx(canvas.sum(), rel=0.05)


@pytest.mark.slow
def test_a_full_turn_is_coded_with_sprites(tmp_path):
    stats = obvc.encode(
        Scene(180, 176, 120, pan=360), tmp_path / "a.obvc", mode="sprite", preset="fast", crf=30, keyint=0, psnr=True
    )
    (segment,) = stats["segments"]
    assert segment["sprites"] >= 3 and stats["psnr_y"] > 30


def test_no_sprite_passes_the_buffer_that_is_asked_for(pan, tmp_path):
    (segment,) = obvc.encode(pan, tmp_path / "a.obvc", mode="sprite", preset="fast", sprite_buffer=130)["segments"]
    assert segment["sprites"] > 1 and all(
        np.ceil(np.divide(size, 16)).prod() <= 130 for size in segment["sprite_sizes"]
    )
    with pytest.raises(obvc.OptionError, match="88 macroblocks"):
        obvc.encode(pan, tmp_path / "b.obvc", sprite_buffer=87)
