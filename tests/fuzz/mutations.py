"""Damaged conformance streams of versions 1 and 2.

Checksums and index are made anew, so that the damage reaches parsers and kernels.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from old_writers import write_segment
from sides import NUMBERS, SIDE_CHUNKS, SIDES, changed_header, changed_properties, scrambled, with_one

from obvc import FormatError
from obvc.bitstream._coder import Coder
from obvc.bitstream.background import TEXTURES, Field, Overlay, field_shape
from obvc.bitstream.chunks import HEADER, INDEX, SEGMENT, chunk, read_extent, signature
from obvc.bitstream.container import Reader
from obvc.bitstream.curve import ZERO, Curve, knot_count
from obvc.bitstream.header import write_header
from obvc.bitstream.integers import put_array
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.old_formats import INTERLEAVED, read_interleaved
from obvc.bitstream.restoration import Restoration
from obvc.bitstream.substream import MODES
from obvc.bitstream.wire import Cursor, blob, numbers

STREAMS = Path(__file__).resolve().parents[2] / "conformance" / "streams"
FRAMES, MODE, COUNT, OWNERS, SUBSTREAMS = 1, 2, 3, 7, 8  # places among the parts of an interleaved segment


@cache
def corpus():
    """The header and the chunks of each stream."""
    streams = []
    for path in sorted(set(STREAMS.glob("*.obvc")) - set(STREAMS.glob("v3-*"))):
        with path.open("rb") as file:
            reader = Reader(file)
            streams.append((reader.header, [reader.read(entry) for entry in reader.entries]))
    return streams


@cache
def parsed(payload, header):
    """The interleaved segment in a segment chunk. Most have a single substream."""
    return read_interleaved(payload, header)[0]


def frames_in(tag, payload):
    try:
        return read_extent(Cursor(payload))[1] if tag == SEGMENT else 0
    except FormatError:
        return 1


def assembled(header, version, chunks, change_index=bytes):
    body = [chunk(tag, payload, version) for tag, payload in chunks]
    index = change_index(blob(header) + b"".join(numbers(len(a), frames_in(*b)) for a, b in zip(body, chunks)))
    size = len(chunk(INDEX, index + bytes(4), version))
    return (
        signature(version)
        + chunk(HEADER, header, version)
        + b"".join(body)
        + chunk(INDEX, index + size.to_bytes(4, "little"), version)
    )


def parts(payload, header):
    """The elements of a segment or an interleaved segment: numbers as int, blobs as bytes; and its layer."""
    cursor = Cursor(payload)
    found = [*(cursor.number() for _ in range(6)), cursor.blob()]
    if found[MODE] == INTERLEAVED:
        return [*found, *(cursor.blob() for _ in range(1 + found[COUNT]))], cursor.rest()
    if header.version >= 2:
        mode = MODES[found[MODE]]
        found += [cursor.number()] if mode == "sprite" or (mode == "plain" and header.depth == 8) else []
        found += [cursor.blob() for _ in range(2 if mode in ("plain", "sprite") else 1)]
    if found[MODE]:
        found += [cursor.blob(), cursor.blob(), cursor.number(), cursor.blob(), cursor.blob()]
    return found, cursor.rest()


def joined(found):
    return b"".join(numbers(part) if isinstance(part, int) else blob(part) for part in found)


def with_substream(payload, header, index, substream):
    """The chunk with other bytes for one substream. A lone segment is its own substream."""
    found, _ = parts(payload, header)
    if found[MODE] != INTERLEAVED:
        return substream
    found[SUBSTREAMS + index] = substream
    return joined(found)


def change_element(random, payload, header):
    """One number goes to a limit, or one run of coded data ends early or is scrambled."""

    def change(part):
        if isinstance(part, int):
            return random.choice(NUMBERS)
        return random.choice([part[: random.randrange(len(part) + 1)], scrambled(random, part), random.randbytes(30)])

    found, layer = parts(payload, header)
    return joined(with_one(random, found, change)) + layer


def other_units(random, units):
    header, chunks = random.choice(corpus())
    interleaved = parsed(random.choice([payload for tag, payload in chunks if tag == SEGMENT]), header)
    donor = random.choice(interleaved.substreams)
    foreign = donor.layer or donor.background.sprites[0].units
    if not units:
        return foreign
    damaged = with_one(random, units, lambda unit: scrambled(random, unit) or b"\0")
    shuffled = tuple(random.sample(units, len(units)))
    return random.choice([damaged, damaged, damaged, foreign, units + foreign, units * 2, units[:-1], shuffled])


def extreme_curve(random, frames):
    step, interval = random.choice([1, 1, 128, 2**15, 2**30 - 1]), random.choice([0, 0, 1, 3, 12])
    reach = random.choice([(2**30 - 1) // step, 2**22 // step, 300, 1])
    knots = [random.choice([reach, -reach, random.randint(-reach, reach)]) for _ in range(knot_count(frames, interval))]
    # The writer takes differences, which must fit as well.
    return Curve(step, interval, np.array(knots if reach < 2**27 else knots[:1] * len(knots)))


def corners(random, sprite, frames):
    """Corner points that coincide, lie on a line, cross over or are far away."""
    given = sprite.curves
    choices = [ZERO, *given[:8], extreme_curve(random, frames)]
    share = random.choice([0.2, 0.5, 1])
    return replace(
        sprite, curves=(*(random.choice(choices) if random.random() < share else t for t in given[:8]), *given[8:])
    )


def curves(random, sprite, frames):
    share = random.choice([0.1, 0.5, 1])
    changed = (extreme_curve(random, frames) if random.random() < share else curve for curve in sprite.curves)
    return replace(sprite, curves=tuple(changed))


def fields(random, sprite, frames):
    bits, depths = random.randint(2, 10), random.choices([2, 4], k=random.choice([1, 2, 8, 9]))
    generator, shape = np.random.default_rng(random.getrandbits(32)), field_shape(sprite.width, sprite.height, bits)
    values = random.choice([[-1023, 1023], [1023], [-1, 0, 15], [1024]])
    weights = tuple(extreme_curve(random, frames) for _ in range(sum(depths) // 2))
    made = tuple(Field(generator.choice(values, (depth, *shape))) for depth in depths)
    return replace(sprite, fields=made, spacing_log2=bits, curves=sprite.curves[:19] + weights)


def sprite_size(random, sprite, frames):
    width, height = (random.choice([side, side - 1, side + 1, *SIDES]) for side in (sprite.width, sprite.height))
    return replace(sprite, width=width, height=height, fields=(), curves=sprite.curves[:19])


def sprite_picture(random, sprite, frames):
    return replace(sprite, units=other_units(random, sprite.units))


def in_sprite(change):
    def mutate(random, segment, header):
        background = segment.background
        sprites, index = list(background.sprites), random.randrange(len(background.sprites))
        sprites[index] = change(random, sprites[index], int((background.shown == index).sum()))
        return replace(segment, background=replace(background, sprites=tuple(sprites)))

    return mutate


def layer(random, segment, header):
    return replace(segment, layer=other_units(random, segment.layer))


def mode(random, segment, header):
    return replace(segment, mode=random.choice(MODES), texture=random.choice([segment.texture] * 4 + [*TEXTURES]))


def masks(random, segment, header):
    generator, bits = np.random.default_rng(random.getrandbits(32)), random.randint(3, 6)
    shape = random.randint(1, segment.frames), *grid_shape(header.width, header.height, bits)
    opacity = generator.integers(0, random.choice([9, 9, 10]), (header.height, header.width))
    overlays = (Overlay(opacity, (0, 255, random.choice([7, 7, 256]))),) * random.randint(0, 3)
    background, cells = replace(segment.background, overlays=overlays), generator.random(shape) < random.random()
    return replace(segment, background=background, cell_log2=bits, masks=cells, outlines=random.randbytes(9))


def ticks(random, segment, header):
    first = random.choice([0, -1, 2**31, 2**60 - 1, 1 - 2**60])
    return replace(segment, ticks=np.cumsum([first, *random.choices([1, 40, 2**27], k=segment.frames)]))


def gains(random, sprite, frames):
    generator, shape = np.random.default_rng(random.getrandbits(32)), field_shape(sprite.width, sprite.height, 6)
    return replace(sprite, gains=generator.choice([0, 10, random.choice([5, 5, 11])], shape))


def restoration(random, segment, header):
    generator = np.random.default_rng(random.getrandbits(32))
    distances = tuple(random.choices([-16, -1, 1, 16, random.choice([0, 2, 2, 17])], k=random.choice([0, 1, 8, 9])))
    weights = generator.choice([-32767, 0, 3, random.choice([32767, 32767, 32768])], (15, 13 + 5 * len(distances)))
    made = Restoration(distances, random.choice([0, 1, 60, 400, 401]), tuple(random.choices(SIDES, k=4)), weights)
    return replace(segment, restoration=made, fine=segment.fine ^ (random.random() < 0.1), hides=random.random() < 0.5)


def sprite_id(random, sprite, frames):
    """A later sprite may lose its reference, or find another."""
    return replace(sprite, id=random.choice([-1, 0, sprite.id + 1, random.randrange(16), 2**30 - 1]))


def reference_id(random, sprite, frames):
    """The sprite itself, a later one, another earlier one, or none at all."""
    name = random.choice([sprite.id, sprite.id + 2, *random.choices(range(sprite.id + 1), k=4), -1, 65537, 2**30 - 1])
    return replace(sprite, reference=sprite.reference and replace(sprite.reference, id=name))


def reference_offset(random, sprite, frames):
    """The sprite lies across an edge of its reference, just beyond it, or very far away."""
    halves = [0, 1, sprite.width // 2, sprite.height // 2, random.randrange(100), 8192, 2**29, 2**30 - 1]
    x, y = (random.choice([-2, 2]) * random.choice(halves) for _ in range(2))
    saved = random.choice([0, -1, 2**30 - 1])
    return replace(sprite, reference=sprite.reference and replace(sprite.reference, x=x, y=y, saved=saved))


def coded(values):
    put_array(coder := Coder(), np.array(values))
    return coder.finish()


def owners(random, found, interleaved, header):
    """The frames take other turns, or go to the wrong substream or to none."""
    given, count = interleaved.owners.tolist(), len(interleaved.substreams)
    stray = with_one(random, given, lambda owner: random.choice([-1, (owner + 1) % count, count, 2**27]))
    changed = random.choice([random.sample(given, len(given)), sorted(given), stray, [0] * len(given), given[:-1]])
    return [*found[:OWNERS], coded(changed), *found[SUBSTREAMS:]]


def substream_count(random, found, interleaved, header):
    """Only the count changes, or the substreams repeat to match it and their frames take turns."""
    given = len(interleaved.substreams)
    count = random.choice([0, 1, given - 1, given + 1, 8, 9, 256, 257])
    if not count or random.random() < 0.3:
        return [*found[:COUNT], random.choice([count, random.choice(NUMBERS)]), *found[COUNT + 1 :]]
    turns = [index for index in range(count) for _ in range(interleaved.substreams[index % given].frames)]
    if random.random() < 0.5:
        random.shuffle(turns)
    substreams = [found[SUBSTREAMS + index % given] for index in range(count)]
    return [interleaved.start, len(turns), INTERLEAVED, count, 0, 1, b"", coded(turns), *substreams]


def nested_interleaving(random, found, interleaved, header):
    """The interleaved segment becomes a substream of another, with the right count of frames."""
    for _ in range(random.choice([1, 1, 2, 20])):
        turns = [0] * found[FRAMES] + [1] * interleaved.substreams[0].frames
        substreams = joined(found), write_segment(interleaved.substreams[0])
        found = [interleaved.start, len(turns), INTERLEAVED, 2, 0, 1, b"", coded(turns), *substreams]
    return found


def one_substream(random, found, interleaved, header):
    """A substream is damaged, or another takes its place."""

    def change(substream):
        damaged = change_element(random, substream, header), scrambled(random, substream)
        return random.choice([*damaged, *damaged, substream[: random.randrange(len(substream))], found[-1]])

    return [*found[:SUBSTREAMS], *with_one(random, found[SUBSTREAMS:], change)]


INTERLEAVINGS = {change.__name__: change for change in (owners, substream_count, nested_interleaving, one_substream)}
REFERENCES = {change.__name__: in_sprite(change) for change in (sprite_id, reference_id, reference_offset)}
RECORDS = REFERENCES | {
    change.__name__: in_sprite(change) for change in (corners, curves, fields, sprite_size, sprite_picture, gains)
}
RECORDS |= {change.__name__: change for change in (layer, mode, masks, ticks, restoration)}
KINDS = [
    *RECORDS,
    *INTERLEAVINGS,
    "cues",
    "metadata",
    "properties",
    "payload",
    "payload",
    "element",
    "element",
    "header",
    "index",
    "chunks",
    "file",
]


def suits(kind, header, chunks, index):
    """Whether a segment chunk has what a kind of damage to interleaved segments or references needs."""
    if kind in INTERLEAVINGS:
        return len(parsed(chunks[index][1], header).substreams) > 1
    users = chunks[index + 1 :] if kind == "sprite_id" else [chunks[index]]
    substreams = (
        substream for tag, payload in users if tag == SEGMENT for substream in parsed(payload, header).substreams
    )
    return any(sprite.reference for substream in substreams for sprite in substream.sprites)


@cache
def rare_targets(kind):
    return [
        (header, chunks, index)
        for header, chunks in corpus()
        for index, (tag, _) in enumerate(chunks)
        if tag == SEGMENT and suits(kind, header, chunks, index)
    ]


def target(random, kind):
    """The header and the chunks of a stream, and the index of the chunk to damage."""
    if kind in INTERLEAVINGS or kind in REFERENCES:
        return random.choice(rare_targets(kind))
    if kind in SIDE_CHUNKS:
        places = (
            (*each, at) for each in corpus() for at, (tag, _) in enumerate(each[1]) if tag == SIDE_CHUNKS[kind][0]
        )
        return random.choice(list(places))
    version = 2 if kind == "properties" else random.choice([1, 2])
    header, chunks = random.choice([each for each in corpus() if each[0].version == version])
    if kind == "payload" and random.random() < 0.3:
        header, chunks = random.choice([each for each in corpus() if each[1][0][0] != SEGMENT])
    places = [at for at, (tag, _) in enumerate(chunks) if tag == SEGMENT or kind == "payload"]
    return header, chunks, random.choice(places)


def mutant(random, kind=None):
    """The kind of damage, and the file."""
    kind = kind or random.choice(KINDS)
    header, chunks, index = target(random, kind)
    head, chunks = write_header(header), list(chunks)
    tag, payload = chunks[index]
    if kind in RECORDS:
        substream, segment = random.choice(list(enumerate(parsed(payload, header).substreams)))
        if not segment.background and kind not in ("layer", "mode", "ticks", "restoration"):
            return mutant(random, kind)
        changed = RECORDS[kind](random, segment, header)
        try:
            written = write_segment(changed, header.version)
        except ValueError:  # the writer chose differences that do not fit
            return mutant(random, kind)
        chunks[index] = tag, with_substream(payload, header, substream, written)
    elif kind in INTERLEAVINGS:
        found, _ = parts(payload, header)
        chunks[index] = tag, joined(INTERLEAVINGS[kind](random, found, parsed(payload, header), header))
        if frames_in(*chunks[index]) != found[FRAMES]:
            del chunks[index + 1 :]  # whose first frames would be wrong
    elif kind == "payload":
        chunks[index] = tag, scrambled(random, payload)
    elif kind == "element":
        chunks[index] = tag, change_element(random, payload, header)
    elif kind in SIDE_CHUNKS:
        chunks[index] = tag, SIDE_CHUNKS[kind][1](random, payload)
    elif kind == "properties":
        head = changed_properties(random, header)
    elif kind == "header":
        head = changed_header(random, head)
    elif kind == "chunks":
        pool = [*chunks, *random.choice(corpus())[1], (random.choice([HEADER, INDEX, b"audi", b"\xffnew"]), payload)]
        chunks = chunks[: random.randint(0, len(chunks))] + random.choices(pool, k=random.randint(0, 3))
    data = assembled(
        head, header.version, chunks, (lambda index: scrambled(random, index)) if kind == "index" else bytes
    )
    return kind, scrambled(random, data) if kind == "file" else data
