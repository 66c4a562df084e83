"""The encoder's kernels against twins in NumPy."""

import numpy as np
import pytest
import reference

from obvc import _kernels

from .arrays import SHAPES, blank, by_axis, fence_stands, holds, mesh_for, noise

each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)
SCALE = 40.0


def cell_sums(values, bits):
    for axis in 0, 1:
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 1 << bits), axis)
    return values


def errors_and_weights(frame, prediction, weights):
    error = frame.astype(float) - prediction
    return error, weights / 255 / (1 + (error / SCALE) ** 2) ** 2


def block_terms(frame, prediction, weights):
    e, w = errors_and_weights(frame, prediction, weights)
    w[[0, -1]] = w[:, [0, -1]] = 0
    gy, gx = ((np.roll(prediction, -1, axis).astype(float) - np.roll(prediction, 1, axis)) / 2 for axis in (0, 1))
    return w[..., None] * np.stack([gx * gx, gx * gy, gy * gy, gx * e, gy * e, e * e, np.ones_like(e)], -1)


def splatted(frame, prediction, weights, mesh, shape):
    e, w = errors_and_weights(frame, prediction, weights)
    y, x = np.indices(frame.shape)
    u, v = (
        ((reference.mix(axis, y >> 3, x >> 3, y & 7, x & 7, 8) + 32) >> 6).clip(0, 128 * (side - 1) - 1)
        for axis, side in zip(by_axis(mesh), shape[::-1])
    )
    sums = np.zeros((*shape, 2))
    for dy, dx in np.ndindex(2, 2):
        share = w * abs(1 - dx - u % 128 / 128) * abs(1 - dy - v % 128 / 128)
        np.add.at(sums, (v // 128 + dy, u // 128 + dx), np.stack([share * e, share], -1))
    return sums


@each_shape
def test_block_sums(path, random, shape):
    planes = [noise(random, shape) for _ in range(3)]
    terms = block_terms(*planes)
    for bits in range(2, 7):
        expected = cell_sums(terms, bits)
        _kernels.block_sums(*planes, SCALE, bits, sums := blank(expected.shape, np.float32))
        assert (abs(sums - expected) <= 1e-5 * cell_sums(abs(terms), bits)).all()
        assert fence_stands(sums)


@each_shape
def test_splat_adds_to_its_sums(path, random, shape):
    planes = [noise(random, shape) for _ in range(3)]
    for sprite in (2, 2), (50, 90):
        sums, expected = blank((*sprite, 2), np.float32), 0
        for scale, angle, origin in (1, 0, (2, 3)), (0.6, 0.5, (-4, -4)):
            mesh = mesh_for(random, shape, scale, angle, origin)
            _kernels.splat(*planes, SCALE, 3, mesh, sums)
            expected += 3 * splatted(*planes, mesh, sprite)
        assert np.allclose(sums, expected, rtol=1e-3, atol=1e-2)
        assert fence_stands(sums)


@each_shape
@pytest.mark.parametrize("gap", [1, 3])
def test_shading_sums(path, random, shape, gap):
    frame, view, weights = (noise(random, shape) for _ in range(3))
    taps, expected, p = random.normal(0, 9, 7), np.zeros((8, 8)), view.astype(int)
    for row, y in enumerate(range(2, shape[0] - 2, gap)):
        for x in range(2 + row % gap, shape[1] - 2, gap):
            around = [
                p[y - dy, x - dx] + p[y + dy, x + dx] - 2 * p[y, x] for dy, dx in ((0, 1), (0, 2), (1, 0), (2, 0))
            ]
            terms = (
                np.array([p[y, x] - 128, 64, (p[y, x] - 128) ** 2 >> 6, *around, 256 * (frame[y, x] - p[y, x])]) / 256
            )
            error = terms[7] - taps @ terms[:7]
            expected += np.outer(terms, terms) * weights[y, x] / 255 / (1 + (error / SCALE) ** 2) ** 2
    _kernels.shading_sums(frame, view, weights, taps.tolist(), SCALE, gap, sums := blank((8, 8), np.float32))
    assert np.allclose(sums, expected, rtol=1e-3, atol=1e-2) and fence_stands(sums)


@each_shape
def test_squared_error(path, random, shape):
    for a, b in (noise(random, shape), noise(random, shape)), (blank(shape), blank(shape) + 255):
        for bits in range(2, 7):
            expected = cell_sums((a.astype(int) - b) ** 2, bits)
            _kernels.squared_error(a, b, bits, sums := blank(expected.shape, np.int32))
            assert holds(sums, expected)


def test_both_paths_round_alike(random):
    planes, mesh = [noise(random, (66, 259)) for _ in range(3)], mesh_for(random, (66, 259), 0.8, 0.1, (2, 2))
    results = []
    for vectors in False, True:
        _kernels.allow_vectors(vectors)
        _kernels.block_sums(*planes, SCALE, 4, cells := np.zeros((5, 17, 7), np.float32))
        _kernels.splat(*planes, SCALE, 3, mesh, sums := np.zeros((80, 220, 2), np.float32))
        results.append(cells.tobytes() + sums.tobytes())
    assert results[0] == results[1]
