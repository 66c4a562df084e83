"""The reference decoder's segments of version 3, named as in docs/format.md."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace

from reference_entropy import Bytes, Coded, Invalid, must, units
from reference_objects import objects
from reference_patches import read_patches
from reference_shared import KeySprite, Parameters, Shared, read_parameters, read_sprite, warped_sprite
from reference_syntax import (
    AV1,
    CLASSIC,
    FIXED,
    PLAIN,
    SPRITE,
    Header,
    InterleavedSegment,
    Segment,
    ceil_shift,
    durations,
)


@dataclass
class SubstreamHeader:
    mode: int
    coder: int
    parameters: int | None
    has_outlines: bool
    mask_bytes: int
    layer_bytes: int
    sprite_ids: list[int]


@dataclass
class SegmentHeader:
    """`owners` and `cameras` have the substream and the camera of each frame, as the runs give them."""

    first: int
    frames: int
    tick: int
    ticks: int
    clock: int | None
    substreams: list[SubstreamHeader]
    owners: list[int]
    cameras: list[int]
    crf: int | None
    verdicts: tuple[int, dict[int, tuple[int, int | None, str]], int] | None


def substream_header(source: Bytes) -> SubstreamHeader:
    """Reads the description of one substream in a segment's chunk header."""
    mode, coder, parameters = (source.number() for _ in range(3))
    has_outlines, mask_bytes, layer_bytes = source.flag("has outlines"), source.number(), source.number()
    sprite_ids = [source.signed() for _ in range(source.number())]
    must(mode <= FIXED and coder <= AV1, "mode and texture coder are in range")
    must(len(set(sprite_ids)) == len(sprite_ids), "no id repeats within a substream")
    if mode in (PLAIN, FIXED):
        must(not has_outlines and not mask_bytes, "plain and fixed mode have no masks")
        must(len(sprite_ids) == (mode == FIXED), "plain mode has no sprite, and fixed mode has one")
    else:
        must(sprite_ids, "the other modes have a sprite")
    parameters_id = parameters - 1 if parameters else None
    return SubstreamHeader(mode, coder, parameters_id, has_outlines, mask_bytes, layer_bytes, sprite_ids)


def verdicts(source: Bytes) -> tuple[int, dict[int, tuple[int, int | None, str]], int]:
    """Reads the usual score; each row's score, joined track and label; and the flags."""
    must(source.number() == 86, "verdicts start with their mark")
    usual, rows = source.number(), {}
    must(usual <= 100, "the usual score is at most 100")
    for _ in range(source.number()):
        track, score, link, length = source.number(), source.number(), source.signed(), source.number()
        must(score <= 100 and 0 <= track + link < 2**30 and length <= 64, "a verdict is in range")
        points = [source.number() for _ in range(length)]
        must(all(point <= 0x10FFFF and not 0xD800 <= point <= 0xDFFF for point in points), "a label is text")
        rows[track] = score, track + link if link else None, "".join(map(chr, points))
    return usual, rows, source.number()


def segment_header(source: Bytes) -> SegmentHeader:
    """Reads the chunk header of a segment."""
    first, frames, tick, ticks = source.number(), source.number(), source.signed(), source.number()
    clock = source.signed() if source.flag("whether the clock time is known") else None
    must(clock is None or abs(clock) < 2**57, "the clock time is below 2^57")
    substreams = [substream_header(source) for _ in range(source.number())]
    owners, cameras = [], []
    for _ in range(source.number()):
        count, owner, camera = (source.number() for _ in range(3))
        must(count >= 1, "a run has a frame")
        owners += [owner] * count
        cameras += [camera] * count
    must(len(owners) == frames >= 1, "the runs cover the frames")
    must(set(owners) == set(range(len(substreams))), "each run has a substream, and each substream a run")
    crf = source.number() if source.left() else None
    try:
        stated = verdicts(Bytes(source.data[source.at :]))
    except Invalid:
        stated = None
    return SegmentHeader(first, frames, tick, ticks, clock, substreams, owners, cameras, crf, stated)


def read_showings(coded: Coded, sprite_ids: list[int], shared: Shared, result: Segment) -> None:
    """Reads which sprite each picture shows into `result`. Each sprite keeps only the showings that are used."""
    first_showings = coded.raw(len(sprite_ids))
    result.shown = coded.array(1, result.frames)[0].tolist() if len(sprite_ids) > 1 else [0] * result.frames
    must(set(result.shown) == set(range(len(sprite_ids))), "each sprite is shown")
    for place, (sprite_id, first) in enumerate(zip(sprite_ids, first_showings)):
        sprite = warped_sprite(sprite_id, shared)
        stop = first + result.shown.count(place)
        must(first >= 0 and stop <= len(sprite.curves), "each showing exists")
        result.sprites.append(replace(sprite, curves=sprite.curves[first:stop]))


def read_masks(source: Bytes, stated: SubstreamHeader, head: Header, result: Segment) -> None:
    """Reads `cell_log2`, the masks and the outlines into `result`."""
    result.cell_log2 = source.number()
    must(3 <= result.cell_log2 <= 6, "cell_log2 is 3 to 6")
    masks = Bytes(source.take(stated.mask_bytes))
    grid = ceil_shift(head.height, result.cell_log2), ceil_shift(head.width, result.cell_log2)
    result.masks = list(Coded(masks.blob()).masks(result.frames, *grid, temporal=stated.mode != CLASSIC))
    if stated.has_outlines:
        result.outlines = list(Coded(masks.rest()).masks(result.frames, head.height, head.width, temporal=True))


def key_units(stated: SubstreamHeader, depth: int, shared: Shared) -> list[bytes]:
    """Finds the units that start a layer of `depth` bits: those of the key sprite in fixed mode, else none."""
    if stated.mode != FIXED:
        return []
    key = shared.sprites.get(stated.sprite_ids[0])
    must(isinstance(key, KeySprite), "a key sprite comes before the segments that name it")
    must((key.coder, key.depth) == (stated.coder, depth), "a key sprite has the layer's texture coder and bits")
    return key.units


def substream(source: Bytes, stated: SubstreamHeader, head: Header, shared: Shared) -> Segment:
    """Reads a substream. The `frames` of the result are its pictures."""
    pictures, skip, lead, flags = (source.number() for _ in range(4))
    must(flags <= 3, "a substream's flags are 0 to 3")
    flag = bool(flags & 1)
    must(pictures >= 1, "a substream has a picture")
    must(stated.parameters in (None, *shared.parameters), "parameters come before the segments that name them")
    parameters = shared.parameters.get(stated.parameters, Parameters())
    result = Segment(0, pictures, stated.mode, stated.coder, 0, [], skip=skip, lead=lead)
    if flags & 2 and (data := source.blob()):
        result.patches = read_patches(Coded(data), pictures, head.width, head.height)
    if stated.mode in (PLAIN, FIXED):
        result.fine = flag and head.depth == 8
    else:
        result.hides = flag
        result.overlays = parameters.overlays
        read_showings(Coded(source.blob()), stated.sprite_ids, shared, result)
        read_masks(source, stated, head, result)
    if stated.mode in (PLAIN, FIXED, SPRITE):
        result.restoration = parameters.restoration
    own_units = units(source.take(stated.layer_bytes), deepcopy(parameters.heads))
    result.layer = key_units(stated, 10 if result.fine else head.depth, shared) + parameters.shared_units + own_units
    return result


def shown_pictures(owners: list[int], repeats: list[int], substreams: list[Segment]) -> list[int]:
    """Gives for each frame the number of the picture that it shows, within its substream."""
    latest: dict[int, int] = {}
    found = []
    for owner, repeat in zip(owners, repeats):
        must(repeat in (0, 1), "a frame repeats or does not")
        if owner not in latest:
            must(not repeat, "the first frame of a substream does not repeat")
            latest[owner] = substreams[owner].skip
        elif not repeat:
            latest[owner] += 1
        must(latest[owner] < substreams[owner].frames, "each picture that is shown exists")
        found.append(latest[owner])
    return found


def segment(content: bytes, head: Header, shared: Shared) -> InterleavedSegment:
    """Reads a `SEGM` chunk."""
    source = Bytes(content)
    stated = segment_header(Bytes(source.blob()))
    frames = stated.frames
    lengths = durations(source, frames)
    must(sum(lengths) == stated.ticks, "the durations sum to the ticks in the chunk header")
    repeats = Coded(data).array(1, frames)[0].tolist() if (data := source.blob()) else [0] * frames
    boxes = objects(Coded(data), frames, head.width, head.height) if (data := source.blob()) else [[]] * frames
    substreams = [substream(source, each, head, shared) for each in stated.substreams]
    pictures = shown_pictures(stated.owners, repeats, substreams)
    return InterleavedSegment(
        stated.first,
        frames,
        stated.tick,
        lengths,
        stated.owners,
        substreams,
        pictures,
        cameras=stated.cameras,
        clock=stated.clock,
        boxes=boxes,
    )


def segments(chunks: Iterable[tuple[bytes, bytes]], head: Header) -> list[InterleavedSegment]:
    """Reads the segments of a file, each with the sprites and the parameters that it names."""
    shared = Shared()
    found = []
    for tag, content in chunks:
        if tag == b"SPRT":
            read_sprite(content, head, shared)
        elif tag == b"PARM":
            read_parameters(content, head, shared)
        elif tag == b"SEGM":
            found.append(segment(content, head, shared))
    return found
