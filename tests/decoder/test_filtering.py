"""The filter leaves out the tiles in which nothing changes, and the encoder those areas that gain too little."""

import numpy as np
import pytest

from obvc.bitstream.restoration import Restoration
from obvc.decoder.filtering import filter_jobs, filtered_frames
from obvc.decoder.restoring import restored, widened, with_neighbours
from obvc.encoder.restoration import best_filter
from obvc.encoder.restoration_sums import Sums

CHROMA = np.zeros((1, 1), np.uint8)


def mostly_still(random, count=40):
    """Returns wide planes in which a sample changes now and then, and a patch moves for a while."""
    plane = random.integers(400, 600, (70, 90)).astype(np.uint16)
    patch = random.integers(0, 1024, (20, 20))
    planes = []
    for number in range(count):
        plane[tuple(random.integers(plane.shape))] += 90
        planes.append(plane.copy())
        if 10 < number < 20:
            planes[-1][5:25, 2 * number : 2 * number + 20] = patch
    return list(map(widened, planes))


@pytest.mark.parametrize("depth", [8, 10])
@pytest.mark.parametrize("distances", [(), (-3, 3), (2,), (-1, -5)])
def test_leaving_out_tiles_changes_no_sample(distances, depth):
    random = np.random.default_rng(len(distances))
    planes = mostly_still(random)
    weights = random.integers(-20, 21, (15, 13 + 5 * len(distances)), np.int16)
    restoration = Restoration(distances, 100, (3000, 5000, 6000, 7000), weights)
    expected = [restored(*each, restoration, depth) for each in with_neighbours(planes, distances)]
    skip = -min([0, *distances])
    found = filtered_frames(((each, CHROMA, CHROMA) for each in planes), restoration, depth, skip, 2, 3)
    assert np.array_equal([luma for luma, _, _ in found], expected[skip:])


def test_a_change_is_filtered_only_where_and_while_it_has_an_effect():
    still = np.zeros((48, 48), np.uint16)
    changed = still.copy()
    changed[20, 17] = 1  # within reach of the tile to its left
    planes = [widened(still)] * 10 + [widened(changed)] * 10
    tiles = [np.argwhere(job[2]).tolist() for job in filter_jobs(((each,) for each in planes), (-2, 3))]
    assert [len(each) for each in tiles] == [9] * 3 + [0] * 4 + [2] * 6 + [0] * 7
    assert tiles[10] == [[1, 0], [1, 1]]


@pytest.mark.parametrize(("time_price", "filtered_levels"), [(0, [0, 1, 2, 3, 4]), (0.02, [1, 2, 3, 4]), (9, [])])
def test_a_large_area_with_little_gain_is_left_unfiltered(time_price, filtered_levels):
    """The flattest level has 90% of the area and gains 0.3% of the error. Each other level gains 3%."""
    areas = np.repeat([0.9] + [0.025] * 4, 3) / 3
    gains = np.repeat([0.003] + [0.03] * 4, 3) / 3
    matrices = np.eye(23) * areas[:, None, None]
    matrices[:, 13, 13] = gains / 100
    rights = np.zeros((15, 23))
    rights[:, 13] = gains / 10  # so the first neighbour's best weight is 10
    found = best_filter(Restoration((-1, 1), 1, (0,) * 4, np.zeros(0)), Sums(matrices, rights, 1), 1e-9, time_price)
    assert (np.flatnonzero(found.weights[::3, 13] == 10).tolist() if found else []) == filtered_levels
