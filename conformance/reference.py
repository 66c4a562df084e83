"""A reference decoder that follows docs/format.md step by step: python reference.py IN.obvc OUT.y4m

It is written to be read, not to be fast, and it does not enforce the limits: give it trusted streams only.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import reference_segments
import reference_syntax
from reference_container import chunks, file_version
from reference_entropy import clamp, must
from reference_patches import add_patches
from reference_restoration import restore
from reference_syntax import AV1, FIXED, PLAIN, SPRITE, Header, InterleavedSegment, Segment, Sprite, ceil_shift

Planes = list[np.ndarray]

AMPLITUDE = np.array([0, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256])
COSINE = np.array([64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59])
FACTOR = np.array([64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362])
REACH = 2**22


def peak(depth: int) -> int:
    return (1 << depth) - 1


def grey(depth: int) -> int:
    return 1 << (depth - 1)


def plane_shapes(width: int, height: int) -> list[tuple[int, int]]:
    chroma = (height + 1) // 2, (width + 1) // 2
    return [(height, width), chroma, chroma]


def at(table: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A read where edges repeat."""
    return table[y.clip(0, table.shape[0] - 1), x.clip(0, table.shape[1] - 1)].astype(np.int64)


def mix(table: np.ndarray, y: np.ndarray, x: np.ndarray, fy: np.ndarray, fx: np.ndarray, one: int) -> np.ndarray:
    """The weighted sum of four neighbours that steps 0, 4, 5 and 7 share."""
    upper = (one - fx) * at(table, y, x) + fx * at(table, y, x + 1)
    lower = (one - fx) * at(table, y + 1, x) + fx * at(table, y + 1, x + 1)
    return (one - fy) * upper + fy * lower


def sized_obu(unit: bytes) -> bytes:
    size, field = len(unit) - 1, bytearray()
    while size >= 128:
        field.append(size & 127 | 128)
        size >>= 7
    return bytes([unit[0] | 2, *field, size]) + unit[1:]


def pictures(units: list[bytes], coder: int, width: int, height: int, depth: int) -> list[Planes]:
    decoder = av.CodecContext.create(["h264", "hevc", "libdav1d"][coder], "r")
    if coder == 0:  # H.264 in its standard's output order, also without reordering data in the VUI
        decoder.options = {"strict": "1"}
    if coder == AV1:
        packets = [av.Packet(b"".join(map(sized_obu, units)))]
    else:
        packets = decoder.parse(b"".join(b"\0\0\1" + unit for unit in units)) + decoder.parse(None)
    result = []
    for frame in (frame for packet in [*packets, None] for frame in decoder.decode(packet)):
        must((frame.width, frame.height) == (max(width + width % 2, 64), max(height + height % 2, 64)), "picture size")
        must(frame.format.name in (["yuv420p10le"] if depth == 10 else ["yuv420p", "yuvj420p"]), "picture format")
        planes = [np.frombuffer(p, "<u2" if depth == 10 else "u1").reshape(p.height, -1) for p in frame.planes]
        result.append([p[:h, :w].astype(np.int64) for p, (h, w) in zip(planes, plane_shapes(width, height))])
    return result


def narrow(plane: np.ndarray) -> np.ndarray:
    """Rounds samples of 10 bits to 8."""
    return np.minimum((plane + 2) >> 2, 255)


def widen(plane: np.ndarray, depth: int = 8) -> np.ndarray:
    """Scales samples of `depth` bits to 10."""
    return plane if depth == 10 else 4 * plane


def apply_gains(plane: np.ndarray, gains: np.ndarray, n: int, b: np.ndarray | int, depth: int = 8) -> np.ndarray:
    """Scales a sprite's plane of 10 bits by its gains and adds it to `b`, which gives `depth` bits (step 0)."""
    size = 1 << n
    y, x = np.indices(plane.shape)
    g = mix(FACTOR[gains], y >> n, x >> n, y % size, x % size, size) >> 2 * n
    change = ((plane - 512) * g + 2 ** (15 - depth)) >> (16 - depth)
    return np.clip(b + change, 0, peak(depth))


def base_samples(plane: np.ndarray, shape: tuple[int, ...], dx: int, dy: int, depth: int = 8) -> np.ndarray:
    """Reads `b` from a plane of the reference, with grey outside it (step 0)."""
    y, x = np.indices(shape)
    y, x = y + dy, x + dx
    inside = (y >= 0) & (y < plane.shape[0]) & (x >= 0) & (x < plane.shape[1])
    return np.where(inside, at(plane, y, x), grey(depth))


def finished_picture(sprite: Sprite, depth: int = 8) -> Planes:
    """Decodes a sprite's picture, and takes it through step 0."""
    found = pictures(sprite.units, sprite.coder, sprite.width, sprite.height, depth if sprite.gains is None else 10)
    must(len(found) == 1, "a sprite is one picture")
    picture, reference = found[0], sprite.reference
    if sprite.gains is None:
        return picture
    if reference is None:
        return [apply_gains(plane, sprite.gains, n, grey(depth), depth) for plane, n in zip(picture, (6, 5, 5))]
    under = finished_picture(reference.sprite, depth)
    offsets = (2 * reference.x, 2 * reference.y), (reference.x, reference.y), (reference.x, reference.y)
    b = [base_samples(under[k], picture[k].shape, dx, dy, depth) for k, (dx, dy) in enumerate(offsets)]
    return [apply_gains(picture[k], sprite.gains, n, b[k], depth) for k, n in enumerate((6, 5, 5))]


def double_width(plane: np.ndarray, depth: int = 8) -> np.ndarray:
    y, x = np.indices(plane.shape)
    taps = sum(tap * (at(plane, y, x - k) + at(plane, y, x + 1 + k)) for k, tap in enumerate([40, -11, 4, -1]))
    return np.stack([plane, np.clip((taps + 32) >> 6, 0, peak(depth))], axis=-1).reshape(len(plane), -1)


def double(plane: np.ndarray, depth: int = 8) -> np.ndarray:
    """Step 1."""
    return double_width(double_width(plane, depth).T, depth).T


def matrix(corners: list[int], width: int, height: int) -> list[list[int]]:
    """Step 2."""
    (x0, x1, x2, x3), (y0, y1, y2, y3) = (
        (a - b - c + d, a + b - c - d, a - b + c - d, a + b + c + d) for a, b, c, d in (corners[::2], corners[1::2])
    )
    d = (x1 - x3) * (y2 - y3) - (x2 - x3) * (y1 - y3)
    g = (x0 - x1 - x2 + x3) * (y2 - y3) - (x2 - x3) * (y0 - y1 - y2 + y3)
    k = (x1 - x3) * (y0 - y1 - y2 + y3) - (x0 - x1 - x2 + x3) * (y1 - y3)
    must(d != 0, "the corner points are not degenerate")
    m = [
        [8 * height * ((d + g) * x1 - d * x0), 8 * width * ((d + k) * x2 - d * x0), width * height * d * x0],
        [8 * height * ((d + g) * y1 - d * y0), 8 * width * ((d + k) * y2 - d * y0), width * height * d * y0],
        [8 * height * g, 8 * width * k, width * height * d],
    ]
    shift = max(max(abs(entry) for row in m for entry in row).bit_length() - 48, 0)
    return [[(-entry if d < 0 else entry) >> shift for entry in row] for row in m]


def mesh(m: list[list[int]], width: int, height: int) -> np.ndarray:
    """Step 3: a table of x and a table of y."""
    j, i = np.indices((2 * ceil_shift(height, 4) + 1, 2 * ceil_shift(width, 4) + 1), np.int64)
    x, y, z = (row[0] * i + row[1] * j + row[2] for row in m)
    z = np.maximum(z, 1)
    return np.clip([(x + z // 2) // z, (y + z // 2) // z], -REACH, REACH)


def patterns(planes: Planes) -> list[np.ndarray]:
    """Step 4: the patterns of one field."""
    if len(planes) == 2:
        return [np.array(planes)]
    phase, level = np.array(planes[::2]), np.array(planes[1::2])
    return [(AMPLITUDE[level & 15] * COSINE[(phase + q) & 15] + 32) >> 6 for q in (0, 4)]


def displacements(all_patterns: list[np.ndarray], weights: list[int]) -> np.ndarray:
    """Step 4: the frame's table."""
    total = sum(weight * pattern.astype(np.int64) for weight, pattern in zip(weights, all_patterns))
    return np.clip((total + 32) >> 6, -32768, 32767)


def bilinear(table: np.ndarray, u: np.ndarray, v: np.ndarray, n: int) -> np.ndarray:
    one = 1 << n
    u, v = u.clip(0, (table.shape[1] - 1) * one), v.clip(0, (table.shape[0] - 1) * one)
    return (mix(table, v >> n, u >> n, v % one, u % one, one) + one * one // 2) >> 2 * n


def displace(nodes: np.ndarray, table: np.ndarray, spacing_log2: int) -> np.ndarray:
    """Step 4: the moved mesh."""
    return nodes + np.array([bilinear(axis, nodes[0] >> spacing_log2, nodes[1] >> spacing_log2, 7) for axis in table])


def warp(doubled: np.ndarray, nodes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Step 5, for one plane and its own mesh."""
    y, x = np.indices(shape)
    u, v = ((mix(axis, y >> 3, x >> 3, y & 7, x & 7, 8) + 32) >> 6 for axis in nodes.clip(-REACH, REACH))
    return bilinear(doubled[:-1, :-1], u, v, 6)


def shade(plane: np.ndarray, values: list[int], depth: int = 8) -> np.ndarray:
    """Step 6."""
    gain, lift, curve, h1, h2, v1, v2 = np.clip(values, -32767, 32767)
    y, x = np.indices(plane.shape)
    s = at(plane, y, x)
    centred = s - grey(depth)
    total = gain * centred + lift * grey(depth) // 2 + curve * (centred**2 >> (depth - 2))
    for tap, dy, dx in (h1, 0, 1), (h2, 0, 2), (v1, 1, 0), (v2, 2, 0):
        total += tap * (at(plane, y - dy, x - dx) + at(plane, y + dy, x + dx) - 2 * s)
    return np.clip(s + ((total + 128) >> 8), 0, peak(depth))


def hide(plane: np.ndarray, mask: np.ndarray, n: int) -> np.ndarray:
    """Step 7."""
    size = 1 << n
    rows, columns = mask.shape
    even = at(plane, *2 * np.indices((rows * size // 2, columns * size // 2)))
    mean = (even.reshape(rows, size // 2, columns, size // 2).sum((1, 3)) + size * size // 8) >> (2 * n - 2)
    j, i = np.indices((rows + 2, columns + 2)) - 1  # blur reaches one cell beyond the grid
    around = (-1, 1), (0, 2), (1, 1)
    blur = (sum(wy * wx * at(mean, j + dy, i + dx) for dy, wy in around for dx, wx in around) + 8) >> 4
    place = np.indices(plane.shape) - size // 2
    (cy, cx), (fy, fx) = place >> n, 2 * (place % size) + 1
    level = (mix(blur, cy + 1, cx + 1, fy, fx, 2 * size) + 2 * size * size) >> (2 * n + 2)
    weight = (64 * mix(mask, cy, cx, fy, fx, 2 * size)) >> (2 * n + 2)
    return plane + ((weight * (level - plane) + 32) >> 6)


def overlay(plane: np.ndarray, opacity: np.ndarray, level: int, depth: int = 8) -> np.ndarray:
    """Step 8."""
    return plane + ((opacity * (level * 2 ** (depth - 8) - plane) + 4) >> 3)


def add_layer(plane: np.ndarray, layer: np.ndarray, depth: int = 8) -> np.ndarray:
    """Step 9 in sprite mode."""
    if depth == 10:
        return np.clip(plane + 2 * layer - 1024, 0, 1023)
    return np.clip(plane + ((layer + 1) >> 1) - 256, 0, 255)


def fine_sum(plane: np.ndarray, layer: np.ndarray, depth: int = 8) -> np.ndarray:
    """Gives the fine luma in sprite mode with a layer, from the plane that enters step 9."""
    return add_layer(widen(plane, depth), layer, 10)


def paste_layer(plane: np.ndarray, layer: np.ndarray, mask: np.ndarray, n: int) -> np.ndarray:
    """Step 9 in classic and motion mode."""
    y, x = np.indices(plane.shape)
    return np.where(mask[y >> n, x >> n], layer, plane)


def backgrounds(sprite: Sprite, picture: Planes, head: Header) -> Iterator[Planes]:
    """Steps 1 to 6, for each frame that shows the sprite."""
    doubled = [double(plane, head.depth) for plane in picture]
    all_patterns = [pattern for planes in sprite.fields for pattern in patterns(planes)]
    for values in sprite.curves.tolist():
        nodes = mesh(matrix(values[:8], head.width, head.height), head.width, head.height)
        if all_patterns:
            nodes = displace(nodes, displacements(all_patterns, values[19:]), sprite.spacing_log2)
        chroma = nodes[:, ::2, ::2] >> 1
        warped = map(warp, doubled, [nodes, chroma, chroma], plane_shapes(head.width, head.height))
        shading = values[8:15], values[15:17] + [0] * 5, values[17:19] + [0] * 5
        yield [shade(plane, each, head.depth) for plane, each in zip(warped, shading)]


def cell_log2(segment: Segment, index: int) -> int:
    """Gives the `n` of a mask cell in plane 0, 1 or 2."""
    return segment.cell_log2 - 1 if index else segment.cell_log2


def predict(plane: np.ndarray, index: int, segment: Segment, mask: np.ndarray, depth: int = 8) -> np.ndarray:
    """Takes plane 0, 1 or 2 through steps 7 and 8."""
    if segment.mode == SPRITE and segment.layer and segment.hides:
        plane = hide(plane, mask, cell_log2(segment, index))
    stride = 2 if index else 1
    for each in segment.overlays:
        plane = overlay(plane, each.opacity[::stride, ::stride], each.levels[index], depth)
    return plane


def compose(
    plane: np.ndarray, index: int, segment: Segment, mask: np.ndarray, layer: Planes | None, depth: int = 8
) -> np.ndarray:
    """Takes plane 0, 1 or 2 through steps 7 to 9."""
    plane = predict(plane, index, segment, mask, depth)
    if not layer:
        return plane
    if segment.mode == SPRITE:
        return add_layer(plane, layer[index], depth)
    return paste_layer(plane, layer[index], mask, cell_log2(segment, index))


def layer_pictures(segment: Segment, head: Header) -> list[Planes]:
    """Decodes the layer's picture for each frame, or none if there is no layer."""
    if not segment.layer and segment.mode not in (PLAIN, FIXED):
        return []
    depth = 10 if segment.mode == SPRITE or segment.fine else head.depth
    found = pictures(segment.layer, segment.coder, head.width, head.height, depth)
    must(len(found) == segment.lead + segment.frames, "a layer has its lead, and one picture for each frame")
    return found[segment.lead :]


def reconstruction(segment: Segment, head: Header) -> Iterator[tuple[Planes, np.ndarray]]:
    """Makes each frame as it is before restoration, and its fine luma."""
    layers = layer_pictures(segment, head)
    if segment.mode in (PLAIN, FIXED):
        for layer in layers:
            yield (list(map(narrow, layer)), layer[0]) if segment.fine else (layer, widen(layer[0], head.depth))
        return
    sprites = [backgrounds(each, finished_picture(each, head.depth), head) for each in segment.sprites]
    for t, (shown, mask) in enumerate(zip(segment.shown, segment.masks)):
        layer = layers[t] if layers else None
        background = next(sprites[shown])
        planes = [compose(plane, index, segment, mask, layer, head.depth) for index, plane in enumerate(background)]
        if layer and segment.mode == SPRITE:
            s = predict(background[0], 0, segment, mask, head.depth)
            yield planes, fine_sum(s, layer[0], head.depth)
        else:
            yield planes, widen(planes[0], head.depth)


def frames(segment: Segment, head: Header) -> Iterator[Planes]:
    """Makes each frame of a segment, with its luma restored if the segment has a filter, and then patched."""
    unrestored, fine_luma = zip(*reconstruction(segment, head))
    for t, (y, u, v) in enumerate(unrestored):
        if restoration := segment.restoration:
            neighbours = [fine_luma[clamp(t + distance, 0, segment.frames - 1)] for distance in restoration.distances]
            restored = restore(fine_luma[t], neighbours, restoration)
            y = restored if head.depth == 10 else narrow(restored)
        yield add_patches([y, u, v], t, segment.patches, head.depth)


def interleaved_frames(interleaved: InterleavedSegment, head: Header) -> Iterator[Planes]:
    """Takes each frame of a segment chunk from the substream that owns it."""
    substreams = [list(frames(substream, head)) for substream in interleaved.substreams]
    return (substreams[owner][picture] for owner, picture in zip(interleaved.owners, interleaved.pictures))


def parse(data: bytes) -> tuple[Header, list[InterleavedSegment]]:
    """Reads the header and the segment chunks of a file of any version."""
    (_, first), *others = chunks(data)
    head = reference_syntax.header(first, file_version(data))
    syntax = reference_segments if head.version >= 3 else reference_syntax
    found = syntax.segments(others, head)
    must(found and found[0].first == 0, "the first segment starts with frame 0")
    for before, after in pairwise(found):
        must(after.first == before.first + before.frames, "segments are in frame order")
        must(after.tick > before.tick + sum(before.durations[:-1]), "a segment starts after the frames before it")
    return head, found


def decode(data: bytes) -> tuple[Header, list[bytes]]:
    """The header, and each frame as its planes Y, U and V end to end. Samples of 10 bits take two bytes."""
    head, interleaved = parse(data)
    every = (planes for each in interleaved for planes in interleaved_frames(each, head))
    sample = "<u2" if head.depth == 10 else "u1"
    return head, [b"".join(plane.astype(sample).tobytes() for plane in planes) for planes in every]


def main(source: str, target: str) -> None:
    head, decoded = decode(Path(source).read_bytes())
    colour = "C420p10" if head.depth == 10 else "C420"
    with open(target, "wb") as output:
        output.write(f"YUV4MPEG2 W{head.width} H{head.height} F{head.rate[0]}:{head.rate[1]} Ip {colour}\n".encode())
        output.writelines(b"FRAME\n" + frame for frame in decoded)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
