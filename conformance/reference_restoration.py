"""The reference decoder's restoration filter, named as in docs/format.md.

Planes hold fine luma, which has 10 bits. A place or a vector is (x, y).
"""

from dataclasses import dataclass

import numpy as np
from reference_entropy import clamp
from reference_syntax import Restoration, ceil_shift

Vector = tuple[int, int]

TILE = 16
CELL = 8
T0 = [0, -2, -3, -4, -3, -2, -1, -1]
T2 = [0, 4, 8, 14, 19, 24, 28, 31]
T3 = [0, -1, -1, -2, -3, -4, -3, -2]
OFFSETS = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2)]


def window(plane: np.ndarray, x: int, y: int, width: int, height: int) -> np.ndarray:
    """Reads the rectangle whose top left sample is (x, y), where edges repeat."""
    rows = np.arange(y, y + height).clip(0, plane.shape[0] - 1)
    columns = np.arange(x, x + width).clip(0, plane.shape[1] - 1)
    return plane[np.ix_(rows, columns)].astype(np.int64)


def tile_grid(plane: np.ndarray) -> tuple[int, int]:
    """Counts the rows and the columns of tiles."""
    return ceil_shift(plane.shape[0], 4), ceil_shift(plane.shape[1], 4)


def whole_tiles(plane: np.ndarray, dx: int = 0, dy: int = 0) -> np.ndarray:
    """Reads plane[y + dy][x + dx] for each sample of each tile, also where tiles overhang the frame."""
    rows, columns = tile_grid(plane)
    return window(plane, dx, dy, TILE * columns, TILE * rows)


@dataclass
class Search:
    """The state of one tile's alignment with one neighbour."""

    current: np.ndarray
    neighbour: np.ndarray
    i: int
    j: int
    best: Vector = (0, 0)
    least: int = 0


def block(search: Search, x: int, y: int) -> np.ndarray:
    """Reads the neighbour's block at a vector."""
    return window(search.neighbour, TILE * search.i + x, TILE * search.j + y, TILE, TILE)


def block_mismatch(search: Search, candidate: np.ndarray) -> int:
    """Sums the differences between the tile and a block, over the even rows."""
    tile = window(search.current, TILE * search.i, TILE * search.j, TILE, TILE)
    return int(abs(tile - candidate)[::2].sum())


def mismatch(search: Search, x: int, y: int) -> int:
    """Measures how badly the neighbour fits the tile at a vector."""
    return block_mismatch(search, block(search, x, y))


def consider(search: Search, x: int, y: int) -> None:
    """Clamps a vector, and keeps it if it fits better than the best so far."""
    rows, columns = tile_grid(search.current)
    x = clamp(x, -14 - TILE * search.i, 14 + TILE * (columns - 1 - search.i))
    y = clamp(y, -14 - TILE * search.j, 14 + TILE * (rows - 1 - search.j))
    found = mismatch(search, x, y)
    if found < search.least:
        search.best = x, y
        search.least = found


def descend(search: Search, step: int) -> None:
    """Moves the best vector by up to four steps, while that helps."""
    for _ in range(4):
        before = search.least
        x, y = search.best
        for vector in (x - step, y), (x + step, y), (x, y - step), (x, y + step):
            consider(search, *vector)
        if search.least == before:
            break


def find_vector(search: Search, candidates: list[Vector]) -> None:
    """Leaves the tile's vector in `search.best`, and its mismatch in `search.least`."""
    search.best = 0, 0
    search.least = mismatch(search, 0, 0)
    if search.least > 128:
        for vector in candidates:
            consider(search, *vector)
        for step in 8, 4, 2:
            if search.least > 1024:
                descend(search, step)
        descend(search, 1)


def guess(vector: Vector, distance: int, distance_before: int) -> Vector:
    """Scales a tile's vector for the neighbour before to this neighbour's distance."""
    x, y = (clamp(v * distance // distance_before, -16383, 16383) for v in vector)
    return x, y


def tip(a: int, b: int, least: int) -> int:
    """Estimates, in eighths of a sample, where the mismatch is lowest, from the mismatches on either side."""
    slope = max(max(a, b) - least, 1)
    dividend = 8 * (a - b) + (slope if a > b else -slope)
    magnitude = abs(dividend) // (2 * slope)
    return clamp(magnitude if dividend > 0 else -magnitude, -4, 4)


def cubic(f: int, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Interpolates at `f` eighths of the way from `b` to `c`."""
    total = T0[f] * (a - b) + T2[f] * (c - b) + T3[f] * (d - b)
    return np.clip(b + ((total + 16) >> 5), 0, 1023)


def interpolated_block(search: Search, u: int, v: int) -> np.ndarray:
    """Makes B: the neighbour's block at `u` and `v` eighths of a sample beyond the tile's vector."""
    x, y = search.best
    e = TILE * search.i + x + (u >> 3)
    r = TILE * search.j + y + (v >> 3)
    around = window(search.neighbour, e - 1, r - 1, TILE + 3, TILE + 3)
    rows = cubic(u & 7, *(around[:, k : k + TILE] for k in range(4)))
    return cubic(v & 7, *(rows[k : k + TILE] for k in range(4)))


def aligned_block(search: Search) -> np.ndarray:
    """Makes A: the block at the tile's vector, or the interpolated one if that fits better."""
    x, y = search.best
    if search.least > 128:
        u = tip(mismatch(search, x - 1, y), mismatch(search, x + 1, y), search.least)
        v = tip(mismatch(search, x, y - 1), mismatch(search, x, y + 1), search.least)
        if u or v:
            interpolated = interpolated_block(search, u, v)
            if block_mismatch(search, interpolated) < search.least:
                return interpolated
    return block(search, x, y)


def is_unused(cells: np.ndarray, restoration: Restoration, k: int) -> bool:
    """Whether, from version 3 on, the classes of a tile's cells give neighbour k no weight."""
    return restoration.version >= 3 and not restoration.weights[cells, 13 + 5 * k : 18 + 5 * k].any()


def alignment(current: np.ndarray, neighbours: list[np.ndarray], restoration: Restoration) -> list[np.ndarray]:
    """Aligns each neighbour with the current frame, over whole tiles (R1)."""
    rows, columns = tile_grid(current)
    distances = restoration.distances
    cells = classes(current, restoration.activities)
    vectors: dict[tuple[int, int, int], Vector] = {}
    aligned = []
    for k, neighbour in enumerate(neighbours):
        plane = np.zeros((TILE * rows, TILE * columns), np.int64)
        for j, i in np.ndindex(rows, columns):
            if is_unused(cells[2 * j : 2 * j + 2, 2 * i : 2 * i + 2], restoration, k):
                vectors[k, j, i] = 0, 0
                continue
            candidates = [guess(vectors[k - 1, j, i], distances[k], distances[k - 1]) if k > 0 else (0, 0)]
            if i > 0:
                candidates.append(vectors[k, j, i - 1])
            if j > 0:
                candidates.append(vectors[k, j - 1, i])
            search = Search(current, neighbour, i, j)
            find_vector(search, candidates)
            vectors[k, j, i] = search.best
            plane[TILE * j : TILE * (j + 1), TILE * i : TILE * (i + 1)] = aligned_block(search)
        aligned.append(plane)
    return aligned


def level(values: np.ndarray, thresholds: list[int]) -> np.ndarray:
    """Counts the thresholds that each value is greater than."""
    return (values[..., None] > np.array(thresholds)).sum(-1)


def cell_sums(values: np.ndarray, row_step: int) -> np.ndarray:
    """Sums each cell, over every row or every second one."""
    cells = values.reshape(len(values) // CELL, CELL, -1, CELL)
    return cells[:, ::row_step].sum((1, 3))


def classes(current: np.ndarray, activities: list[int]) -> np.ndarray:
    """Finds the class of each cell (R2)."""
    c = whole_tiles(current)
    h = cell_sums(abs(whole_tiles(current, -1, 0) + whole_tiles(current, 1, 0) - 2 * c), 2)
    v = cell_sums(abs(whole_tiles(current, 0, -1) + whole_tiles(current, 0, 1) - 2 * c), 2)
    direction = np.select([2 * h > 3 * v, 2 * v > 3 * h], [1, 2], 0)
    return 3 * level(h + v, activities) + direction


def match(current: np.ndarray, aligned: np.ndarray, scale: int) -> np.ndarray:
    """Finds how well one aligned neighbour matches in each cell, from 0 for best to 4 (R2)."""
    difference = cell_sums(abs(aligned - whole_tiles(current)), 1)
    return level(difference, [6 * scale, 13 * scale, 26 * scale, 51 * scale])


def by_sample(cells: np.ndarray) -> np.ndarray:
    """Gives each sample the value of its cell."""
    return cells.repeat(CELL, 0).repeat(CELL, 1)


def filter_sum(current: np.ndarray, aligned: list[np.ndarray], restoration: Restoration) -> np.ndarray:
    """Works out each sample's sum, before it wraps (R3)."""
    near = restoration.scale // 2 + 1
    far = 3 * restoration.scale // 4 + 1
    c = whole_tiles(current)
    row = by_sample(classes(current, restoration.activities))
    weight = restoration.weights.astype(np.int64)
    total = 16 * weight[row, 0] + 64
    for m, (dx, dy) in enumerate(OFFSETS):
        a = whole_tiles(current, dx, dy) - c
        b = whole_tiles(current, -dx, -dy) - c
        total += weight[row, 1 + m] * (a + b)
        total += weight[row, 7 + m] * (a.clip(-near, near) + b.clip(-near, near))
    for k, neighbour in enumerate(aligned):
        column = 13 + 5 * k + by_sample(match(current, neighbour, restoration.scale))
        total += weight[row, column] * (neighbour - c).clip(-far, far)
    return total


def wrap(total: np.ndarray) -> np.ndarray:
    """Wraps sums to 16 bits with a sign (R3)."""
    return (total + 32768) % 65536 - 32768


def filtered(current: np.ndarray, aligned: list[np.ndarray], restoration: Restoration) -> np.ndarray:
    """Filters the frame, up to but not including `narrow` (R3)."""
    height, width = current.shape
    total = wrap(filter_sum(current, aligned, restoration))
    return np.clip(current + (total[:height, :width] >> 7), 0, 1023)


def restore(current: np.ndarray, neighbours: list[np.ndarray], restoration: Restoration) -> np.ndarray:
    """Takes one frame through R1 to R3. The result still has 10 bits."""
    return filtered(current, alignment(current, neighbours, restoration), restoration)
