"""Holds the product's restoration filter equal to the reference decoder's."""

import numpy as np
import pytest
import reference_restoration
import reference_syntax

from obvc.bitstream.restoration import Restoration
from obvc.decoder.restoring import restored, widened

pytestmark = [
    pytest.mark.usefixtures("path"),
    pytest.mark.parametrize("shape", [(1, 1), (1, 37), (35, 1), (15, 17), (16, 32), (33, 67), (49, 83)], ids=str),
]

Shape = tuple[int, int]
DISTANCES = [-1, 1, -2, 3, 16, -16, 5, -7]


def texture(random: np.random.Generator, shape: Shape, shifts: list[np.ndarray]) -> list[np.ndarray]:
    """Samples one sum of waves at each shift, which need not be whole. Its contrast grows from left to right."""
    frequencies = random.normal(0, 0.25, (8, 2))
    phases = random.uniform(0, 2 * np.pi, 8)
    planes = []
    for shift in shifts:
        places = np.moveaxis(np.indices(shape), 0, -1) + shift
        waves = np.sin(places @ frequencies.T + phases).sum(-1)
        contrast = 5 + 2 * places[..., 1]
        planes.append((512 + contrast * waves + random.normal(0, 1, shape)).clip(0, 1023))
    return planes


def check(
    random: np.random.Generator, planes: list[np.ndarray], scale: int, largest_weight: int, version: int = 3
) -> None:
    """Restores the first plane from the others with random parameters, in the product and in the reference."""
    current, *neighbours = (plane.astype(np.uint16) for plane in planes)
    distances = DISTANCES[: len(neighbours)]
    activities = sorted(np.exp2(random.uniform(6, 14.9, 4)).astype(int).tolist())
    weights = random.integers(-largest_weight, largest_weight + 1, (15, 13 + 5 * len(neighbours)), np.int16)
    are_used = random.random((5, 1 + len(neighbours))) < 0.6  # by level: the frame itself, and each neighbour
    weights *= are_used.repeat(3, 0).repeat([13] + [5] * len(neighbours), 1)
    parameters = distances, scale, activities, weights
    expected = reference_restoration.restore(current, neighbours, reference_syntax.Restoration(*parameters, version))
    restoration = Restoration(*parameters, searches_all=version < 3)
    for depth, wanted in (10, expected), (8, np.minimum(expected + 2 >> 2, 255)):
        found = restored(widened(current), [widened(each) for each in neighbours], restoration, depth)
        np.testing.assert_array_equal(found[: len(current), : current.shape[1]], wanted)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("count", "speed", "scale"), [(0, 0, 20), (2, 0.5, 5), (4, 6, 30), (8, 1.5, 100)])
def test_shifted_textures(
    random: np.random.Generator, shape: Shape, count: int, speed: float, scale: int, version: int
) -> None:
    velocity = speed * random.uniform(-1, 1, 2)
    shifts = [distance * velocity for distance in [0, *DISTANCES[:count]]]
    check(random, texture(random, shape, shifts), scale, 40, version)


@pytest.mark.parametrize(("spread", "scale", "largest_weight"), [(3, 1, 200), (12, 25, 200), (512, 400, 32767)])
def test_noise(random: np.random.Generator, shape: Shape, spread: int, scale: int, largest_weight: int) -> None:
    planes = [random.integers(512 - spread, 512 + spread, shape) for _ in range(4)]
    check(random, planes, scale, largest_weight)


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "largest_weight"), [(1, 32767), (400, 8), (400, 32767)])
def test_extremes(random: np.random.Generator, shape: Shape, scale: int, largest_weight: int) -> None:
    speckles = 1023 * random.integers(0, 2, shape)
    chequers = 1023 * (np.indices(shape).sum(0) % 2)
    black = np.zeros(shape)
    for current in speckles, chequers, black:
        planes = [current, 1023 - current, np.roll(current, (1, -2), (0, 1)), speckles]
        check(random, planes, scale, largest_weight)
