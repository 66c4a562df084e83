"""Direct calls of the C code: mostly right, with odd shapes and extreme values, and sometimes one wrong argument."""

import numpy as np

from obvc import _kernels
from obvc.bitstream._coder import Coder

SIDES = [1, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 18, 31, 33, 64, 65, 255, 257]


def array(random, shape, dtype=np.uint8):
    """It owns exactly its bytes, so the sanitizer sees a step beyond either end."""
    if dtype == np.float32:
        return np.zeros(shape, dtype)
    generator, limits = np.random.default_rng(random.getrandbits(32)), np.iinfo(dtype)
    if random.random() < 0.3:
        return generator.choice([limits.min, 0, limits.max], shape).astype(dtype)
    return generator.integers(limits.min, limits.max, shape, dtype, endpoint=True) >> random.randrange(limits.bits)


def mesh(random, shape, sprite):
    """Often a gentle warp that touches the sprite's last rows and columns, where the fast path has least room."""
    nodes = tuple(1 - (-side >> 3) for side in shape)
    if random.random() < 0.3:
        return array(random, (*nodes, 2), np.int32)
    places = np.moveaxis(np.indices(nodes)[::-1], 0, -1) - [random.randrange(side) for side in nodes[::-1]]
    scale, slope = random.choice([0, 100, 1024, -1024, 2175]), random.choice([0, 0, 30, 167, -167])
    origin = [random.choice([0, 64 * (side - random.randrange(18))]) + random.randint(-1, 63) for side in sprite[::-1]]
    return (places @ [[scale, slope], [-slope, scale]] + origin).astype(np.int32, order="C")


def right_call(random):
    shape, other = ((random.choice(SIDES), random.choice(SIDES)) for _ in range(2))
    bits, scale = random.randint(2, 6), random.choice([0.0, 1e-30, 8.0, float("inf"), float("nan")])
    cells = tuple(-(-side >> bits) for side in shape)
    a, b, c = (array(random, shape) for _ in range(3))
    nodes, layer = mesh(random, shape, other), array(random, shape, np.uint16)
    matrix = [random.choice([-1, 0, 1]) << random.choice([0, 20, 48]) for _ in range(9)]
    coder = Coder(random.choice([random.randbytes(40), b"\xff" * 400, b""])) if random.random() < 0.6 else Coder()
    tiles = tuple(-(-side // 16) for side in shape)
    count = random.randint(0, 8)
    wide, *others = (array(random, [16 * side + 32 for side in tiles], np.int16) & 1023 for _ in range(count + 2))
    kinds = array(random, (2 * tiles[0], 2 * tiles[1], count + 1))
    settings, weights = array(random, (1, 21), np.int16), array(random, (15, 13 + 5 * count), np.int16)
    settings[0, 12] = count
    if random.random() < 0.9:  # clips that the kernels accept
        settings[0, 8:10] &= 1023
    marks, vectors = array(random, tiles) & 3, array(random, (8, tiles[1], 2), np.int16)
    fine = array(random, [16 * side for side in tiles], np.uint16)
    deep, sprite = (array(random, each, np.uint16) & 1023 for each in (shape, other))
    return random.choice(
        [
            (_kernels.upsample, deep, array(random, (2 * shape[0], 2 * shape[1]), np.uint16)),
            *[(_kernels.warp, sprite, nodes, deep)] * 2,
            (_kernels.warp_undoubled, sprite, nodes, deep),
            (_kernels.shade, deep, array(random, 7, np.int16).tolist(), layer),
            (_kernels.cover, deep, b, random.randrange(256)),
            (_kernels.hide, deep, array(random, cells), bits, array(random, cells, np.uint16)),
            (_kernels.add_fine, deep, layer, layer.copy()),
            (_kernels.widen, random.choice([a, layer]), wide),
            (_kernels.narrow, layer, a),
            *[
                (
                    _kernels.align,
                    wide,
                    others[0],
                    random.randrange(300),
                    array(random, (*tiles, 2), np.int16),
                    others[-1],
                )
            ]
            * 3,
            (_kernels.classify, wide, tuple(others[1:]), settings, kinds),
            (_kernels.restore, wide, tuple(others[1:]), settings, weights, marks, vectors, fine),
            (_kernels.restore, wide, tuple(others[1:]), settings, weights, marks, vectors, fine.astype(np.uint8)),
            (_kernels.changed_tiles, wide, random.choice([wide, others[0]]), marks),
            (_kernels.keep_tiles, fine.copy(), marks, fine),
            (_kernels.add_fine, a, layer, layer.copy()),
            (_kernels.subtract_fine, layer.copy(), a, layer),
            (_kernels.project, matrix, nodes),
            (_kernels.displace, array(random, (*other, 2), np.int16), random.randint(0, 16), nodes),
            (_kernels.upsample, a, array(random, (2 * shape[0], 2 * shape[1]))),
            *[(_kernels.warp, array(random, other), nodes, a)] * 4,
            (_kernels.warp_undoubled, array(random, other), nodes, a),
            (_kernels.shade, a, array(random, 7, np.int16).tolist(), b),
            (_kernels.cover, a, b, random.randrange(256)),
            (_kernels.hide, a, array(random, cells), bits, array(random, cells)),
            (_kernels.add_layer, a, layer, b),
            (_kernels.subtract, a, b, layer),
            (_kernels.block_sums, a, b, c, scale, bits, array(random, (*cells, 7), np.float32)),
            (_kernels.splat, a, b, c, scale, 2.0, nodes, array(random, (*other, 2), np.float32)),
            (_kernels.shading_sums, a, b, c, [scale] * 7, scale, bits, array(random, (8, 8), np.float32)),
            (_kernels.squared_error, a, b, bits, array(random, cells, np.int32)),
            (coder.integers, array(random, (shape[0] % 20 + 1, shape[1]), np.int32)),
            (coder.mask, a, random.choice([None, b])),
            (coder.heads, array(random, (shape[0] % 20 + 1, 25))),
        ]
    )


def spoiled(random, value):
    if not isinstance(value, np.ndarray):
        return random.choice([None, -1, 0, 1, 7, 31, 32, 2**31 - 1, -(2**31), 2**64, [2**62] * 9, [2**31 - 1] * 7])
    rows = value.reshape(len(value), -1)
    return random.choice(
        [
            *(view.copy() for view in (rows[:-1], rows[:, :-1], rows[:1], rows[:, :1], rows.T, rows.ravel())),
            *(rows[::-1], rows[:, ::-1], rows[::2], rows[:, ::2], rows.T, np.broadcast_to(rows[0], rows.shape)),
            *(np.zeros(value.shape, dtype) for dtype in (bool, np.uint8, np.int16, np.int32, np.int64, np.float32)),
            np.frombuffer(bytearray(value.nbytes + 1), value.dtype, offset=1).reshape(value.shape),
            np.pad(rows, 1),
            np.zeros((), value.dtype),
            value.tobytes(),
        ]
    )


def call(random):
    """Returns whether the call was accepted."""
    function, *arguments = right_call(random)
    if random.random() < 0.4:
        index = random.randrange(len(arguments))
        arguments[index] = spoiled(random, arguments[index])
    try:
        function(*arguments)
    except (ValueError, TypeError, OverflowError, BufferError):
        return False
    return True
