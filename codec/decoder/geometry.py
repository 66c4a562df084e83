"""From a sprite's curves and fields to the mesh of each frame."""

from typing import Any

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import CORNER_CURVES, SHADE_CURVES, Background, Field, Sprite
from obvc.bitstream.errors import check

UNIT = 128  # corners and mesh nodes are in 1/128 sprite pixel
BLOCK = 8  # frame pixels between mesh nodes
MESH_UNITS = np.outer((UNIT, UNIT, 1), (BLOCK, BLOCK, 1))  # turn a homography on pixels into one on nodes
MATRIX_BITS = 48
FIELD_SHIFT = 6
LARGEST_TAP = 32767
SPARSE_TABLE = 16  # field nodes for each mesh node, above which it is quicker to pick them out
NODE_SQUARE = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])  # the field nodes that a mesh node reads
# Rows: the corners in reading order. Columns: the curves for position, slope in x, slope in y, and keystone.
CORNER_SIGNS = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, 1, 1, 1]])
AMPLITUDES = np.array([0, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256])
COSINES = np.array([64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59])


def mesh_shape(width: int, height: int) -> tuple[int, int]:
    """Returns the rows and columns of nodes. Chroma uses every second node, so they cover whole pairs of blocks."""
    return 1 - 2 * (-height // (2 * BLOCK)), 1 - 2 * (-width // (2 * BLOCK))


def node_to_sprite(corners: list[list[int]], width: int, height: int) -> list[int]:
    """Returns the homography, in rows, that takes a node's column and row to its place in the sprite."""
    (x0, y0), (x1, y1), (x2, y2), (x3, y3) = corners
    d = (x1 - x3) * (y2 - y3) - (x2 - x3) * (y1 - y3)
    g = (x0 - x1 - x2 + x3) * (y2 - y3) - (x2 - x3) * (y0 - y1 - y2 + y3)
    h = (x1 - x3) * (y0 - y1 - y2 + y3) - (x0 - x1 - x2 + x3) * (y1 - y3)
    check(d, "degenerate corner points")
    rows = [((d + g) * p1 - d * p0, (d + h) * p2 - d * p0, d * p0) for p0, p1, p2 in ((x0, x1, x2), (y0, y1, y2))]
    scales = BLOCK * height, BLOCK * width, width * height
    matrix = [entry * scale * (1 if d > 0 else -1) for row in (*rows, (g, h, d)) for entry, scale in zip(row, scales)]
    shift = max(max(map(abs, matrix)).bit_length() - MATRIX_BITS, 0)
    return [entry >> shift for entry in matrix]


def patterns(field: Field) -> list[np.ndarray]:
    """Returns the displacements, as rows, columns and axis, that each of a field's curves scales."""
    planes = np.moveaxis(field.planes, 0, -1)
    if not field.polar:
        return [planes]
    phases = planes[..., 0::2]
    amplitudes = AMPLITUDES[planes[..., 1::2] & 15]
    return [(amplitudes * COSINES[(phases + quarter) & 15] + 32) >> 6 for quarter in (0, 4)]


class Warps:
    """The warps of one sprite, numbered by the frames that show it."""

    def __init__(self, sprite: Sprite, frames: int, width: int, height: int) -> None:
        first = sprite.first_showing
        values = np.stack([curve.values(first + frames)[first:] for curve in sprite.curves], 1)
        self.size = width, height
        self.corners = CORNER_SIGNS @ values[:, :CORNER_CURVES].reshape(frames, 4, 2)
        self.shading = values[:, CORNER_CURVES : CORNER_CURVES + SHADE_CURVES].clip(-LARGEST_TAP, LARGEST_TAP)
        self.weights = values[:, CORNER_CURVES + SHADE_CURVES :]
        moves = np.diff(self.corners, axis=0).any((1, 2)) | np.diff(self.weights, axis=0).any(1)
        self.repeats = np.append(False, ~moves)  # whether each mesh equals the one before
        self.patterns = np.array([pattern for field in sprite.fields for pattern in patterns(field)], np.int16)
        self.spacing_log2 = sprite.spacing_log2

    def mesh(self, index: int) -> np.ndarray:
        """Returns where each node of a frame lies in the sprite."""
        mesh = np.empty((*mesh_shape(*self.size), 2), np.int32)
        _kernels.project(node_to_sprite(self.corners[index].tolist(), *self.size), mesh)
        if self.weights[index].any():
            _kernels.displace(self.displacements(self.weights[index], mesh), self.spacing_log2, mesh)
        return mesh

    def displacements(self, weights: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        """Returns a frame's table of displacements. Of a table far larger than the mesh, only what it reads is set."""
        table = np.zeros(self.patterns.shape[1:], np.int16)
        used: Any = np.s_[:, :]
        if table.size > SPARSE_TABLE * mesh.size:
            last = np.array(table.shape[1::-1]) - 1
            nodes = (mesh.reshape(-1, 1, 2) >> self.spacing_log2) // UNIT
            columns, rows = (nodes.clip(0, last) + NODE_SQUARE).clip(0, last).T
            used = rows, columns
        totals = np.einsum("k,kyxa->yxa", weights, self.patterns[:, *used])
        table[used] = ((totals + 32) >> FIELD_SHIFT).clip(-32768, 32767)
        return table


def warps_of(background: Background, width: int, height: int) -> list[Warps]:
    counts = np.bincount(background.shown).tolist()
    return [Warps(sprite, count, width, height) for sprite, count in zip(background.sprites, counts)]
