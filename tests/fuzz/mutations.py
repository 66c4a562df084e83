"""Damaged conformance streams. Checksums and index are made anew, so that the damage reaches parsers and kernels."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from obvc import FormatError
from obvc.bitstream.background import Field, Overlay, field_shape
from obvc.bitstream.chunks import HEADER, INDEX, SEGMENT, chunk, signature
from obvc.bitstream.container import Reader
from obvc.bitstream.header import write_header
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.restoration import Restoration
from obvc.bitstream.segment import MODES, TEXTURES, read_extent, read_segment, write_segment
from obvc.bitstream.tracks import ZERO, Track, knot_count
from obvc.bitstream.wire import Cursor, blob, numbers

STREAMS = Path(__file__).resolve().parents[2] / "conformance" / "streams"
SIDES = [0, 1, 2, 7, 17, 63, 64, 65, 101, 300, 4352, 8192, 8193, 8704, 16384, 16385]
NUMBERS = [*SIDES, 3, 4, 6, 255, 256, 4096, 4097, 2**30 - 1, 2**30, 2**31 - 1, 2**31, 2**40, 2**61 - 2, 2**63 - 1]


@cache
def corpus():
    """The header and the chunks of each stream."""
    streams = []
    for path in sorted(STREAMS.glob("*.obvc")):
        with path.open("rb") as file:
            reader = Reader(file)
            streams.append((reader.header, [reader.read(entry) for entry in reader.entries]))
    return streams


@cache
def parsed(payload, header):
    return read_segment(payload, header)[0]


def frames_in(tag, payload):
    try:
        return read_extent(Cursor(payload))[1] if tag == SEGMENT else 0
    except FormatError:
        return 1


def assembled(header, version, chunks, change_index=bytes):
    body = [chunk(tag, payload, version) for tag, payload in chunks]
    index = change_index(blob(header) + b"".join(numbers(len(a), frames_in(*b)) for a, b in zip(body, chunks)))
    size = len(chunk(INDEX, index + bytes(4)))
    return (
        signature(version)
        + chunk(HEADER, header, version)
        + b"".join(body)
        + chunk(INDEX, index + size.to_bytes(4, "little"), version)
    )


def scrambled(random, data):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 2, 6])):
        at, size = int(len(data) * random.random() ** random.choice([1, 4])), random.choice([1, 1, 2, 8, 60])
        flip = bytes(byte ^ 1 << random.randrange(8) for byte in data[at : at + 1])
        fills = random.randbytes(size), bytes(size), b"\xff" * size, b"", numbers(random.choice(NUMBERS))
        changed = random.choice([flip, flip, flip, *fills])
        data[at : at + (len(changed) if changed and random.random() < 0.8 else size)] = changed
    return bytes(data)


def with_one(random, items, change):
    index = random.randrange(len(items))
    return (*items[:index], change(items[index]), *items[index + 1 :])


def parts(payload, version):
    """The elements of a segment: numbers as int, blobs as bytes; and its layer."""
    cursor = Cursor(payload)
    found = [*(cursor.number() for _ in range(6)), cursor.blob()]
    if version >= 2:
        found += [*(cursor.number() for _ in range(2 if found[2] else 1)), cursor.blob(), cursor.blob()]
    if found[2]:
        found += [cursor.blob(), cursor.blob(), cursor.number(), cursor.blob(), cursor.blob()]
    return found, cursor.rest()


def change_element(random, payload, version):
    """One number goes to a limit, or one piece of coded data ends early or is scrambled."""

    def change(part):
        if isinstance(part, int):
            return random.choice(NUMBERS)
        return random.choice([part[: random.randrange(len(part) + 1)], scrambled(random, part), random.randbytes(30)])

    found, layer = parts(payload, version)
    found = with_one(random, found, change)
    return b"".join(numbers(part) if isinstance(part, int) else blob(part) for part in found) + layer


def other_units(random, units):
    header, chunks = random.choice(corpus())
    donor = parsed(random.choice([payload for tag, payload in chunks if tag == SEGMENT]), header)
    foreign = donor.layer or donor.background.sprites[0].units
    if not units:
        return foreign
    damaged = with_one(random, units, lambda unit: scrambled(random, unit) or b"\0")
    shuffled = tuple(random.sample(units, len(units)))
    return random.choice([damaged, damaged, damaged, foreign, units + foreign, units * 2, units[:-1], shuffled])


def extreme_track(random, frames):
    step, interval = random.choice([1, 1, 128, 2**15, 2**30 - 1]), random.choice([0, 0, 1, 3, 12])
    reach = random.choice([(2**30 - 1) // step, 2**22 // step, 300, 1])
    knots = [random.choice([reach, -reach, random.randint(-reach, reach)]) for _ in range(knot_count(frames, interval))]
    # The writer takes differences, which must fit as well.
    return Track(step, interval, np.array(knots if reach < 2**27 else knots[:1] * len(knots)))


def corners(random, sprite, frames):
    """Corner points that coincide, lie on a line, cross over or are far away."""
    given = sprite.tracks
    choices = [ZERO, *given[:8], extreme_track(random, frames)]
    share = random.choice([0.2, 0.5, 1])
    return replace(
        sprite, tracks=(*(random.choice(choices) if random.random() < share else t for t in given[:8]), *given[8:])
    )


def tracks(random, sprite, frames):
    share = random.choice([0.1, 0.5, 1])
    changed = (extreme_track(random, frames) if random.random() < share else track for track in sprite.tracks)
    return replace(sprite, tracks=tuple(changed))


def fields(random, sprite, frames):
    bits, depths = random.randint(2, 10), random.choices([2, 4], k=random.choice([1, 2, 8, 9]))
    generator, shape = np.random.default_rng(random.getrandbits(32)), field_shape(sprite.width, sprite.height, bits)
    values = random.choice([[-1023, 1023], [1023], [-1, 0, 15], [1024]])
    weights = tuple(extreme_track(random, frames) for _ in range(sum(depths) // 2))
    made = tuple(Field(generator.choice(values, (depth, *shape))) for depth in depths)
    return replace(sprite, fields=made, spacing_bits=bits, tracks=sprite.tracks[:19] + weights)


def sprite_size(random, sprite, frames):
    width, height = (random.choice([side, side - 1, side + 1, *SIDES]) for side in (sprite.width, sprite.height))
    return replace(sprite, width=width, height=height, fields=(), tracks=sprite.tracks[:19])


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
    return replace(segment, background=background, cell_bits=bits, masks=cells, outlines=random.randbytes(9))


def ticks(random, segment, header):
    first = random.choice([0, -1, 2**31, 2**60 - 1, 1 - 2**60])
    return replace(segment, ticks=np.cumsum([first, *random.choices([1, 40, 2**27], k=segment.frames)]))


def gains(random, sprite, frames):
    generator, shape = np.random.default_rng(random.getrandbits(32)), field_shape(sprite.width, sprite.height, 6)
    return replace(sprite, gains=random.choice([None, generator.choice([0, 10, random.choice([5, 5, 11])], shape)]))


def restoration(random, segment, header):
    generator = np.random.default_rng(random.getrandbits(32))
    distances = tuple(random.choices([-16, -1, 1, 16, random.choice([0, 2, 2, 17])], k=random.choice([0, 1, 8, 9])))
    weights = generator.choice([-32767, 0, 3, random.choice([32767, 32767, 32768])], (15, 13 + 5 * len(distances)))
    made = Restoration(distances, random.choice([0, 1, 60, 400, 401]), tuple(random.choices(SIDES, k=4)), weights)
    return replace(segment, restoration=made, fine=segment.fine ^ (random.random() < 0.1), hides=random.random() < 0.5)


RECORDS = {
    change.__name__: in_sprite(change) for change in (corners, tracks, fields, sprite_size, sprite_picture, gains)
}
RECORDS |= {change.__name__: change for change in (layer, mode, masks, ticks, restoration)}
KINDS = [*RECORDS, "payload", "payload", "element", "element", "header", "index", "chunks", "file"]


def changed_header(random, data):
    cursor = Cursor(data)
    values = [cursor.number() for _ in range(15)]
    index = random.choice([0, 1, *range(15)])
    values[index] = random.choice([random.choice(NUMBERS), random.randrange(20), values[index] + 1])
    return numbers(*values)


def mutant(random):
    """The kind of damage, and the file."""
    kind, version = random.choice(KINDS), random.choice([1, 2])
    header, chunks = random.choice([each for each in corpus() if each[0].version == version])
    if kind == "payload" and random.random() < 0.3:
        header, chunks = random.choice([each for each in corpus() if each[1][0][0] != SEGMENT])
    head, chunks = write_header(header), list(chunks)
    index = random.choice([at for at, (tag, _) in enumerate(chunks) if tag == SEGMENT or kind == "payload"])
    tag, payload = chunks[index]
    if kind in RECORDS:
        segment = parsed(payload, header)
        if not segment.background and kind not in ("layer", "mode", "ticks", "restoration"):
            return mutant(random)
        changed = RECORDS[kind](random, segment, header)
        try:
            chunks[index] = tag, write_segment(changed, header.version)
        except ValueError:  # the writer chose differences that do not fit
            return mutant(random)
    elif kind == "payload":
        chunks[index] = tag, scrambled(random, payload)
    elif kind == "element":
        chunks[index] = tag, change_element(random, payload, header.version)
    elif kind == "header":
        head = changed_header(random, head)
    elif kind == "chunks":
        pool = [*chunks, *random.choice(corpus())[1], (random.choice([HEADER, INDEX, b"audi", b"\xffnew"]), payload)]
        chunks = chunks[: random.randint(0, len(chunks))] + random.choices(pool, k=random.randint(0, 3))
    data = assembled(
        head, header.version, chunks, (lambda index: scrambled(random, index)) if kind == "index" else bytes
    )
    return kind, scrambled(random, data) if kind == "file" else data
