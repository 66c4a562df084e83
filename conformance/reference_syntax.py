"""The reference decoder's records, its header and backgrounds, and its segments of versions 1 and 2.

All are named as in docs/format.md.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from reference_entropy import Bytes, Coded, must, units
from reference_metadata import properties
from reference_objects import Box
from reference_patches import Patch

PLAIN, SPRITE, CLASSIC, MOTION, FIXED = range(5)
INTERLEAVED = 127
H264, HEVC, AV1 = range(3)


@dataclass
class Header:
    width: int
    height: int
    rate: tuple[int, int]
    version: int = 2
    depth: int = 8
    properties: dict[str, list[int]] = field(default_factory=dict)


@dataclass
class SpriteReference:
    id: int
    x: int
    y: int
    sprite: "Sprite | None" = None


@dataclass
class Sprite:
    id: int
    coder: int
    width: int
    height: int
    units: list[bytes]
    spacing_log2: int
    fields: list[list[np.ndarray]]
    curves: np.ndarray
    gains: np.ndarray | None = None
    reference: SpriteReference | None = None


@dataclass
class Overlay:
    levels: list[int]
    opacity: np.ndarray


@dataclass
class Restoration:
    distances: list[int]
    scale: int
    activities: list[int]
    weights: np.ndarray
    version: int


@dataclass
class Segment:
    """A segment of version 1 or 2, or a substream. In version 3 its `frames` are pictures, and it has no times."""

    first: int
    frames: int
    mode: int
    coder: int
    tick: int
    durations: list[int]
    layer: list[bytes] = field(default_factory=list)
    shown: list[int] = field(default_factory=list)
    sprites: list[Sprite] = field(default_factory=list)
    overlays: list[Overlay] = field(default_factory=list)
    cell_log2: int = 0
    masks: list[np.ndarray] = field(default_factory=list)
    outlines: list[np.ndarray] = field(default_factory=list)
    fine: bool = False
    sprite_coder: int = H264
    hides: bool = True
    restoration: Restoration | None = None
    cameras: list[int] = field(default_factory=list)
    skip: int = 0
    lead: int = 0
    patches: list[Patch] = field(default_factory=list)


@dataclass
class InterleavedSegment:
    """Any segment chunk. Frame t shows picture `pictures[t]` of substream `owners[t]`."""

    first: int
    frames: int
    tick: int
    durations: list[int]
    owners: list[int]
    substreams: list[Segment]
    pictures: list[int]
    cameras: list[int] = field(default_factory=list)
    clock: int | None = None
    boxes: list[list[Box]] = field(default_factory=list)


def ceil_shift(value: int, bits: int) -> int:
    return -(-value >> bits)


def header(payload: bytes, version: int = 2) -> Header:
    source = Bytes(payload)
    width, height, depth, chroma, numerator, denominator, *_ = (source.number() for _ in range(15))
    must(depth == 8 or (depth == 10 and version >= 2), "the depth is 8, or 10 from version 2 on")
    must(chroma == 1, "frames are 4:2:0")
    stated = properties(source) if version >= 2 else {}
    return Header(width, height, (numerator, denominator), version, depth, stated)


def curve(knots: list[int], step: int, interval: int, frames: int) -> list[int]:
    span = 1 << interval
    knots = [*knots, 0]
    places = (divmod(t, span) for t in range(frames))
    return [(step * (knots[k] * (span - r) + knots[k + 1] * r) + span // 2) >> interval for k, r in places]


def curves(coded: Coded, count: int, frames: int) -> np.ndarray:
    """One row for each frame, one column for each curve."""
    values = np.zeros((frames, count), np.int64)
    steps, intervals = coded.raw(count), coded.raw(count)
    for index, (step, interval) in enumerate(zip(steps, intervals)):
        must(step >= 0 and 0 <= interval <= 12, "steps are not negative and intervals are 0 to 12")
        if step:
            knots = coded.array(1, ceil_shift(frames - 1, interval) + 1)[0]
            must(abs(step * knots).max() < 2**30, "a curve stays below 2^30")
            values[:, index] = curve(knots.tolist(), step, interval, frames)
    return values


def gains(coded: Coded, width: int, height: int) -> np.ndarray:
    """Reads a sprite's gains."""
    values = coded.array(ceil_shift(height, 6) + 1, ceil_shift(width, 6) + 1)
    must(values.min() >= 0 and values.max() <= 10, "gains are 0 to 10")
    return values


def reference(coded: Coded) -> SpriteReference | None:
    """Reads which reference a sprite with gains has, if any."""
    if not coded.raw(1)[0]:
        return None
    reference_id, x, y, _saved = coded.raw(4)
    return SpriteReference(reference_id, x, y)


def fields_and_curves(
    coded: Coded, width: int, height: int, field_count: int, spacing_log2: int, frames: int
) -> tuple[list[list[np.ndarray]], np.ndarray]:
    """Reads the fields and the curves of a sprite that `frames` frames show."""
    must(2 <= spacing_log2 <= 10, "spacing_log2 is 2 to 10")
    nodes = ceil_shift(height, spacing_log2) + 1, ceil_shift(width, spacing_log2) + 1
    fields = [[coded.array(*nodes) for _ in range(4 if coded.raw(1)[0] else 2)] for _ in range(field_count)]
    must(all(abs(plane).max() <= 1023 for planes in fields for plane in planes), "field values are within 1023")
    return fields, curves(coded, 19 + sum(len(planes) // 2 for planes in fields), frames)


def sprite(coded: Coded, frames: int, supply: Iterator[bytes], coder: int, has_gains: bool) -> Sprite:
    sprite_id, width, height, unit_count = coded.raw(4)
    must(sprite_id >= 0, "an id is not negative")
    field_count, spacing_log2 = coded.raw(2)
    sprite_gains = gains(coded, width, height) if has_gains else None
    sprite_reference = reference(coded) if has_gains else None
    fields, values = fields_and_curves(coded, width, height, field_count, spacing_log2, frames)
    taken = [next(supply) for _ in range(unit_count)]
    return Sprite(sprite_id, coder, width, height, taken, spacing_log2, fields, values, sprite_gains, sprite_reference)


def overlays(coded: Coded, head: Header) -> list[Overlay]:
    """Reads the overlay count and the overlays."""
    return [Overlay(coded.raw(3), coded.array(head.height, head.width)) for _ in range(coded.raw(1)[0])]


def background(
    coded: Coded, head: Header, frames: int, sprite_units: list[bytes], sprite_coder: int
) -> tuple[list[int], list[Sprite], list[Overlay]]:
    (count,) = coded.raw(1)
    shown = coded.array(1, frames)[0].tolist()
    must(set(shown) == set(range(count)), "each sprite is shown")
    supply = iter(sprite_units)
    has_gains = head.version >= 2 and sprite_coder == AV1
    sprites = [sprite(coded, shown.count(index), supply, sprite_coder, has_gains) for index in range(count)]
    return shown, sprites, overlays(coded, head)


def restoration(coded: Coded, version: int) -> Restoration:
    """Reads the parameters of the restoration filter."""
    count, scale = coded.raw(2)
    must(0 <= count <= 8, "there are 0 to 8 neighbours")
    must(1 <= scale <= 400, "scale is 1 to 400")
    values = coded.raw(4 + count)
    activities, distances = values[:4], values[4:]
    must(all(abs(activity) <= 32767 for activity in activities), "activities are within 32767")
    must(all(1 <= abs(distance) <= 16 for distance in distances), "a distance is from -16 to 16 and not 0")
    weights = coded.array(15, 13 + 5 * count)
    must(abs(weights).max() <= 32767, "weights are within 32767")
    return Restoration(distances, scale, activities, weights, version)


def read_version_2_fields(source: Bytes, result: Segment, depth: int) -> None:
    """Reads the fields that version 2 adds to a segment into `result`."""
    if result.mode == PLAIN and depth == 8:
        result.fine = source.flag("fine")
    if result.mode == SPRITE:
        result.sprite_coder = AV1
        result.hides = source.flag("hides")
    if result.mode in (PLAIN, SPRITE) and (parameters := source.blob()):
        result.restoration = restoration(Coded(parameters), 2)
    if cameras := source.blob():
        result.cameras = Coded(cameras).array(1, result.frames)[0].tolist()
        must(min(result.cameras) >= 0, "cameras are not negative")


def durations(source: Bytes, frames: int) -> list[int]:
    """Reads the usual duration and what to add to it, and gives each frame's duration."""
    usual, extra = source.number(), source.blob()
    found = (usual + Coded(extra).array(1, frames)[0]).tolist() if extra else [usual] * frames
    must(min(found) > 0, "durations are positive")
    return found


def segment(payload: bytes, head: Header) -> Segment:
    source = Bytes(payload)
    first, frames, mode, coder = (source.number() for _ in range(4))
    must(frames >= 1 and mode <= MOTION and coder <= AV1, "frames, mode and texture coder are in range")
    tick, lengths = source.signed(), durations(source, frames)
    result = Segment(first, frames, mode, coder, tick, lengths, sprite_coder=coder, lead=int(mode == SPRITE))
    if head.version >= 2:
        read_version_2_fields(source, result, head.depth)
    if mode != PLAIN:
        sprite_units = units(source.blob())
        coded = Coded(source.blob())
        result.shown, result.sprites, result.overlays = background(
            coded, head, frames, sprite_units, result.sprite_coder
        )
        result.cell_log2 = source.number()
        must(3 <= result.cell_log2 <= 6, "cell_log2 is 3 to 6")
        grid = ceil_shift(head.height, result.cell_log2), ceil_shift(head.width, result.cell_log2)
        result.masks = list(Coded(source.blob()).masks(frames, *grid, temporal=mode != CLASSIC))
        if outlines := source.blob():
            result.outlines = list(Coded(outlines).masks(frames, head.height, head.width, temporal=True))
    result.layer = units(source.rest())
    return result


def interleaved(payload: bytes, head: Header) -> InterleavedSegment:
    """Reads a segment chunk that has 127 in the place of the mode."""
    source = Bytes(payload)
    first, frames, _, count = (source.number() for _ in range(4))
    must(frames >= 1 and count >= 2, "an interleaved segment has frames and at least 2 substreams")
    tick, lengths = source.signed(), durations(source, frames)
    owners = Coded(source.blob()).array(1, frames)[0].tolist()
    must(all(0 <= owner < count for owner in owners), "each owner is a substream")
    substreams = [segment(source.blob(), head) for _ in range(count)]
    must(
        all(each.frames == owners.count(k) for k, each in enumerate(substreams)),
        "a substream has the frames that it owns",
    )
    pictures = [owners[:t].count(owner) for t, owner in enumerate(owners)]
    return InterleavedSegment(first, frames, tick, lengths, owners, substreams, pictures)


def segment_chunk(payload: bytes, head: Header) -> InterleavedSegment:
    """Reads any segment chunk. A lone segment is given as an interleaved segment of one substream."""
    source = Bytes(payload)
    _, _, mode = (source.number() for _ in range(3))
    if head.version >= 2 and mode == INTERLEAVED:
        return interleaved(payload, head)
    lone = segment(payload, head)
    owners, pictures = [0] * lone.frames, list(range(lone.frames))
    return InterleavedSegment(lone.first, lone.frames, lone.tick, lone.durations, owners, [lone], pictures)


def find_reference(reference_id: int, earlier: list[InterleavedSegment]) -> Sprite:
    """Finds a reference sprite in the segment chunks before the one that names it."""
    holders = [chunk for chunk in earlier if chunk.first <= reference_id < chunk.first + chunk.frames]
    must(holders, "a reference lies in an earlier chunk")
    found = [each for substream in holders[0].substreams for each in substream.sprites if each.id == reference_id]
    must(found, "a reference exists")
    return found[-1]


def segments(chunks: Iterable[tuple[bytes, bytes]], head: Header) -> list[InterleavedSegment]:
    """Reads the segment chunks of a file of version 1 or 2, and finds their reference sprites."""
    found: list[InterleavedSegment] = []
    for payload in (payload for tag, payload in chunks if tag == b"SEGM"):
        chunk = segment_chunk(payload, head)
        for each in (each for substream in chunk.substreams for each in substream.sprites):
            if each.reference:
                each.reference.sprite = find_reference(each.reference.id, found)
        found.append(chunk)
    return found
