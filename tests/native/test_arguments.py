"""A wrong call of a kernel raises; it never reaches memory."""

import numpy as np
import pytest

from obvc import _kernels
from obvc.bitstream.restoration import Restoration
from obvc.decoder.restoring import kernel_settings


def right_arguments(name):
    a, b, c = np.zeros((3, 16, 24), np.uint8)
    mesh, layer = np.zeros((3, 4, 2), np.int32), np.zeros((16, 24), np.uint16)
    wide, fine = np.zeros((3, 64, 64), np.int16), np.zeros((32, 32), np.uint16)
    cells, tiles, weights = np.zeros((4, 4, 2), np.uint8), np.ones((2, 2), bool), np.zeros((15, 18), np.int16)
    settings = kernel_settings(Restoration((1,), 1, (0,) * 4, weights))
    return {
        "project": [[0] * 9, mesh],
        "displace": [np.zeros((2, 2, 2), np.int16), 4, mesh],
        "upsample": [a, np.zeros((32, 48), np.uint8)],
        "warp": [a, mesh, b],
        "warp_undoubled": [a, mesh, b],
        "widen": [a, wide[0, :48]],
        "narrow": [layer, a],
        "align": [wide[0], wide[1], 128, np.zeros((2, 2, 2), np.int16), wide[2]],
        "classify": [wide[0], (wide[1],), settings, cells],
        "restore": [wide[0], (wide[1],), settings, weights, tiles, np.zeros((8, 2, 2), np.int16), fine],
        "changed_tiles": [wide[0], wide[1], tiles],
        "keep_tiles": [fine.copy(), tiles, fine],
        "add_fine": [a, layer, layer.copy()],
        "subtract_fine": [layer.copy(), a, layer],
        "shade": [a, [0] * 7, b],
        "cover": [a, b, 0],
        "hide": [a, np.zeros((2, 3), bool), 3, np.zeros((2, 3), np.uint8)],
        "add_layer": [a, layer, b],
        "subtract": [a, b, layer],
        "block_sums": [a, b, c, 1.0, 3, np.zeros((2, 3, 7), np.float32)],
        "splat": [a, b, c, 1.0, 1.0, mesh, np.zeros((2, 2, 2), np.float32)],
        "shading_sums": [a, b, c, [0.0] * 7, 1.0, 1, np.zeros((8, 8), np.float32)],
        "squared_error": [a, b, 3, np.zeros((2, 3), np.int32)],
    }[name]


KERNELS = [name for name in dir(_kernels) if not name.startswith("_") and name != "allow_vectors"]
ANY_SHAPE = {("project", 1), ("displace", 0), ("displace", 2), ("warp", 0), ("warp", 2), ("hide", 0)}
ANY_SHAPE |= {("warp_undoubled", 0), ("warp_undoubled", 2), ("widen", 0)}


def call_with(name, index, value):
    arguments = right_arguments(name)
    arguments[index] = value
    return getattr(_kernels, name)(*arguments)


@pytest.mark.parametrize("name", KERNELS)
def test_wrong_arrays_are_refused(name):
    arguments = right_arguments(name)
    assert getattr(_kernels, name)(*arguments) is None
    for index, array in enumerate(arguments):
        if not isinstance(array, np.ndarray):
            continue
        wrong = [None, array.tolist(), array.astype(np.float64), array.astype(np.int8), array.ravel(), array[:0]]
        wrong += [array[:, ::-1], array.repeat(2, 1)[:, ::2]]
        wrong += [array[::-1], np.broadcast_to(array[0], array.shape)] * (len(array) > 1)
        wrong += [array.astype(array.dtype.newbyteorder())] * (array.itemsize > 1)
        wrong += [array[:-1], array[:, :-1]] * ((name, index) not in ANY_SHAPE)
        for value in wrong:
            with pytest.raises((ValueError, TypeError)):
                call_with(name, index, value)


@pytest.mark.parametrize("name", KERNELS)
def test_a_read_only_output_is_refused(name):
    index = 0 if name in ("cover", "hide") else -1
    output = right_arguments(name)[index]
    output.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        call_with(name, index, output)


@pytest.mark.parametrize(
    ("name", "index", "values"),
    [
        ("project", 0, [[0] * 8, [2**48 + 1] * 9, [-(2**48) - 1] * 9, [2**64] * 9]),
        ("project", 1, [np.zeros((4097, 1, 2), np.int32), np.zeros((1, 4097, 2), np.int32)]),
        ("displace", 0, [np.zeros((2, 3), np.int16)]),
        ("displace", 1, [-1, 17]),
        ("displace", 2, [np.zeros((2, 3), np.int32)]),
        ("warp", 0, [np.zeros(shape, np.uint8) for shape in [(1, 8), (8, 1), (2, 65537)]]),
        ("warp", 2, [np.zeros(shape, np.uint8) for shape in [(17, 24), (16, 25)]]),
        ("shade", 1, [[0] * 6, [32768] * 7, [-32769] * 7]),
        ("cover", 2, [-1, 256]),
        ("hide", 0, [np.zeros(shape, np.uint8) for shape in [(8, 24), (17, 24), (16, 16), (16, 25)]]),
        ("hide", 2, [-1, 1, 2, 4, 7, 99]),
        ("block_sums", 4, [-1, 1, 2, 4, 7]),
        ("squared_error", 2, [-1, 1, 2, 4, 7]),
    ],
)
def test_values_out_of_range_are_refused(name, index, values):
    for value in values:
        with pytest.raises((ValueError, TypeError, OverflowError)):
            call_with(name, index, value)


@pytest.mark.parametrize("name", ["classify", "restore"])
@pytest.mark.parametrize(
    "neighbours", [(), (None,), (np.zeros((48, 48), np.int16),), (np.zeros((64, 64), np.int16),) * 30]
)
def test_wrong_neighbours_are_refused(name, neighbours):
    with pytest.raises((ValueError, TypeError)):
        call_with(name, 1, neighbours)


@pytest.mark.parametrize("name", ["classify", "restore"])
@pytest.mark.parametrize("clips", [(-32768, 1), (1, -1), (1024, 1), (1, 1024)])
def test_a_clip_whose_sums_could_overflow_is_refused(name, clips):
    settings = kernel_settings(Restoration((1,), 1, (0,) * 4, np.zeros(0)))
    settings[0, 8:10] = clips
    with pytest.raises(ValueError, match="clips out of range"):
        call_with(name, 2, settings)
