"""Random inputs for the kernels."""

import numpy as np

# Around the widths of filters, blocks, vectors and strips.
SHAPES = [(1, 1), (1, 9), (9, 1), (2, 2), (3, 4), (5, 5), (4, 7), (8, 8), (7, 17), (16, 33), (41, 70), (66, 259)]


def inset(values):
    """The same values in a view whose rows lie apart, with a fence around them that no kernel may touch."""
    margins = [(2, 2), (3, 3)] + [(0, 0)] * (values.ndim - 2)
    return np.pad(values, margins, constant_values=90)[2:-2, 3:-3]


def fence_stands(view):
    whole = view.base.copy()
    whole[2:-2, 3:-3] = 90
    return (whole == 90).all()


def holds(view, expected):
    return np.array_equal(view, expected) and fence_stands(view)


def blank(shape, dtype=np.uint8):
    return inset(np.zeros(shape, dtype))


def noise(random, shape, high=256, dtype=np.uint8):
    """Half of the samples are at the ends of the range, where sums overflow first."""
    return inset(random.integers(-high // 2, high + high // 2, shape).clip(0, high - 1).astype(dtype))


def sample_type(depth):
    return np.uint8 if depth == 8 else np.uint16


def samples(random, shape, depth):
    return noise(random, shape, 1 << depth, sample_type(depth))


def mesh_for(random, shape, scale, angle, origin, jitter=40):
    j, i = 1024 * scale * np.indices([1 - (-side >> 3) for side in shape])
    x, y = np.cos(angle) * i - np.sin(angle) * j, np.sin(angle) * i + np.cos(angle) * j
    nodes = np.stack([x, y], -1) + 128 * np.array(origin) + random.integers(-jitter, jitter + 1, (*x.shape, 2))
    return inset(nodes.clip(-(2**31), 2**31 - 1).astype(np.int32))


def by_axis(vectors):
    """From the kernels' layout to the reference decoder's."""
    return np.moveaxis(vectors, -1, 0).astype(np.int64)
