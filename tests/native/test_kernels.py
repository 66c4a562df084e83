"""Each kernel of the decoder against its plain twin in the reference decoder."""

import numpy as np
import pytest
import reference

from obvc import _kernels
from obvc.bitstream.background import Field
from obvc.decoder import geometry

from .arrays import SHAPES, blank, by_axis, holds, inset, mesh_for, noise, sample_type, samples

SPRITES = (1, 1), (2, 8), (9, 7), (90, 300)
# The scale, the angle and the origin of a mesh.
VIEWS = (1, 0, (3, 2)), (1, 0.05, (-9, -9)), (0.3, 2, (20, 20)), (1e5, 1, (-1e6, 0))

pytestmark = pytest.mark.usefixtures("path")
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)
each_depth = pytest.mark.parametrize("depth", [8, 10])


@each_shape
@each_depth
def test_upsample(random, shape, depth):
    plane, out = samples(random, shape, depth), blank(2 * np.array(shape), sample_type(depth))
    _kernels.upsample(plane, out)
    assert holds(out, reference.double(plane, depth))


@pytest.mark.parametrize("bits", [2, 10, 16, 29])
def test_corner_points_to_mesh(random, bits):
    for _ in range(40):
        corners, size = random.integers(-(2**bits), 2**bits, 8), random.integers(1, 200, 2).tolist()
        points = (geometry.CORNER_SIGNS @ corners.reshape(4, 2)).tolist()
        (x1, y1), (x2, y2), (x3, y3) = points[1:]
        if (x1 - x3) * (y2 - y3) == (x2 - x3) * (y1 - y3):
            continue
        mesh = blank((*geometry.mesh_shape(*size), 2), np.int32)
        _kernels.project(geometry.node_to_sprite(points, *size), mesh)
        assert holds(mesh, np.moveaxis(reference.mesh(reference.matrix(corners.tolist(), *size), *size), 0, -1))


@pytest.mark.parametrize("size", [(8192, 16), (16, 8192)])
def test_project_at_the_largest_entries(random, size):
    for _ in range(20):
        matrix = random.choice([-(2**48), -1, 0, 1, 2**48], (3, 3))
        mesh = blank((*geometry.mesh_shape(*size), 2), np.int32)
        _kernels.project(matrix.ravel().tolist(), mesh)
        assert holds(mesh, np.moveaxis(reference.mesh(matrix.tolist(), *size), 0, -1))


@pytest.mark.parametrize("depth", [2, 4])
def test_patterns(random, depth):
    planes = random.integers(-1023, 1024, (depth, 40, 50))
    found = [by_axis(pattern) for pattern in geometry.patterns(Field(planes))]
    assert np.array_equal(found, reference.patterns(list(planes)))


@each_shape
def test_displace(random, shape):
    table = inset((noise(random, (*shape, 2), 65536, np.int32) - 32768).astype(np.int16))
    for bits in range(2, 11):
        reach = min(max(shape) << bits + 7, 2**22)
        mesh = inset(random.integers(-reach // 4, reach + 1, (9, 11, 2)).astype(np.int32))
        expected = reference.displace(by_axis(mesh), by_axis(table), bits)
        _kernels.displace(table, bits, mesh)
        assert holds(mesh, np.moveaxis(expected, 0, -1))


def warps_alike(doubled, mesh, shape):
    _kernels.warp(doubled, mesh, out := blank(shape, doubled.dtype))
    return holds(out, reference.warp(doubled, by_axis(mesh), shape))


@each_shape
@each_depth
def test_warp_of_any_size_and_place(random, shape, depth):
    for sprite in SPRITES:
        doubled = samples(random, 2 * np.array(sprite), depth)
        for scale, angle, origin in VIEWS:
            assert warps_alike(doubled, mesh_for(random, shape, scale, angle, origin), shape)


@each_shape
@each_depth
def test_warp_undoubled(random, shape, depth):
    for sprite in SPRITES:
        plane = samples(random, sprite, depth)
        doubled = reference.double(plane, depth)
        for view in VIEWS:
            mesh = mesh_for(random, shape, *view)
            _kernels.warp_undoubled(plane, mesh, out := blank(shape, plane.dtype))
            assert holds(out, reference.warp(doubled, by_axis(mesh), shape))


@each_depth
def test_warp_around_the_bounds_of_the_fast_path(random, depth):
    """It ends at a scale of 2.125 or a slope of 0.164, and near the sprite's edges."""
    doubled, shape = samples(random, (150, 200), depth), (24, 32)
    for _ in range(300):
        scale = random.choice([-2.125, -1, 0.1, 1, 2.125, 2.6]) + random.normal(0, 0.03)
        angle = np.arcsin(np.clip(random.choice([0, -0.164, 0.164, 0.25]) / abs(scale), -1, 1))
        mesh = mesh_for(random, shape, scale, angle, random.uniform(-5, [100, 75]), random.choice([0, 10, 200]))
        assert warps_alike(doubled, mesh, shape)


@each_shape
@each_depth
def test_shade(random, shape, depth):
    plane = samples(random, shape, depth)
    extreme = random.choice([-32767, 32767], (4, 7))
    for taps in [*np.diag(random.integers(-99, 99, 7)), *random.integers(-40, 40, (3, 7)), *extreme]:
        _kernels.shade(plane, taps.tolist(), out := blank(shape, plane.dtype))
        assert holds(out, reference.shade(plane, taps, depth))


@each_shape
@each_depth
def test_hide(random, shape, depth):
    for bits in range(2, 7):
        for share in 0.3, 1:
            plane = samples(random, shape, depth)
            mask = inset(random.random([-(-side >> bits) for side in shape]) < share)
            expected = reference.hide(plane.astype(int), mask, bits)
            _kernels.hide(plane, mask, bits, blank(mask.shape, plane.dtype))
            assert holds(plane, expected)


@each_shape
@each_depth
def test_cover(random, shape, depth):
    for level in 0, 77, 255:
        plane, opacity = samples(random, shape, depth), noise(random, shape, 9)
        expected = reference.overlay(plane.astype(int), opacity, level, depth)
        _kernels.cover(plane, opacity, level)
        assert holds(plane, expected)


@each_shape
def test_add_layer(random, shape):
    prediction, layer = noise(random, shape), noise(random, shape, 1024, np.uint16)
    _kernels.add_layer(prediction, layer, out := blank(shape))
    assert holds(out, reference.add_layer(prediction.astype(int), layer))


@each_shape
def test_subtract_is_undone_by_adding(random, shape):
    frame, prediction = noise(random, shape), noise(random, shape)
    _kernels.subtract(frame, prediction, layer := blank(shape, np.uint16))
    assert holds(layer, 2 * (frame.astype(int) - prediction) + 512)
    assert np.array_equal(reference.add_layer(prediction.astype(int), layer), frame)


@each_shape
@each_depth
def test_add_fine(random, shape, depth):
    prediction, layer = samples(random, shape, depth), samples(random, shape, 10)
    _kernels.add_fine(prediction, layer, out := blank(shape, np.uint16))
    assert holds(out, reference.fine_sum(prediction.astype(int), layer.astype(int), depth))


@each_shape
@each_depth
def test_subtract_fine_is_undone_by_adding_to_within_one(random, shape, depth):
    """The layer counts in steps of 2, and half a step is rounded to an even count."""
    frame, prediction = samples(random, shape, 10), samples(random, shape, depth)
    _kernels.subtract_fine(frame, prediction, layer := blank(shape, np.uint16))
    difference = frame - reference.widen(prediction.astype(int), depth)
    assert holds(layer, np.minimum(np.rint(difference / 2) + 512, 1023))
    assert abs(reference.fine_sum(prediction.astype(int), layer.astype(int), depth) - frame).max() <= 1
