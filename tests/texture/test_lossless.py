"""`--mode plain --crf 0` gives back every sample."""

import numpy as np
import pytest
from clips import gradients, pictures_of

import obvc
from obvc.texture.coders import PROFILES


def noise(depth):
    """One coding tree unit of x265 wide."""
    random = np.random.default_rng(0)
    shapes = (64, 64), (32, 32), (32, 32)
    dtype = np.uint8 if depth == 8 else np.uint16
    return [tuple(random.integers(0, 1 << depth, shape, dtype) for shape in shapes) for _ in range(6)]


def faint_changes(depth):
    """A still picture, in which only the lowest bit of a few samples changes."""
    random = np.random.default_rng(0)
    (picture,) = pictures_of(gradients(1, 98, 70))
    planes = picture if depth == 8 else [4 * plane.astype(np.uint16) for plane in picture]
    return [tuple(plane + (random.random(plane.shape) < 0.01) for plane in planes) for _ in range(6)]


@pytest.mark.parametrize("texture", PROFILES)
@pytest.mark.parametrize("depth", [8, 10])
@pytest.mark.parametrize(
    ("scene", "fps", "preset"),
    [(noise, 60, "medium"), (faint_changes, 1, "fast"), (faint_changes, 240, "slow"), (faint_changes, 60, "live")],
)
def test_crf_0_is_bit_exact(tmp_path, texture, depth, scene, fps, preset):
    source = scene(depth)
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", crf=0, texture=texture, fps=fps, preset=preset)
    for decoded, picture in zip(obvc.decode(tmp_path / "a.obvc", format="yuv", depth=depth), source, strict=True):
        assert all(map(np.array_equal, decoded, picture))
