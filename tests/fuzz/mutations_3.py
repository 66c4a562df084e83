"""Damaged conformance streams of version 3. Checksums, parity and index are made anew, unless they are the target."""

import io
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import elements
import numpy as np
import reference_container
from elements import Audio, IndexPart, Parameters, Segment, Sprite, array, chunk_of, coded, raw, record_of
from sides import NUMBERS, SIDE_CHUNKS, changed_header, scrambled, with_one

from obvc.bitstream.block_parity import MARK
from obvc.bitstream.header import read_header
from obvc.bitstream.wire import Cursor, blob, numbers
from obvc.bitstream.writer import Writer

STREAMS = Path(__file__).resolve().parents[2] / "conformance" / "streams"
SIGNED = "id", "reference_id", "tick", "clock", "start"
LARGEST = 2**30 - 1  # in coded data


@cache
def corpus():
    """The header's content and the chunks of each stream, without its index."""
    streams = []
    for path in sorted(STREAMS.glob("v3-*.obvc")):
        (_, header), *chunks = reference_container.chunks(path.read_bytes())
        streams.append((header, [chunk for chunk in chunks if chunk[0] != b"INDX"]))
    return streams


def records(kind, chunks):
    return [record_of(*chunk) for chunk in chunks if chunk[0] == kind.tag]


def odd_number(random, value):
    """Mostly a near value, since that passes more checks than a far one."""
    return random.choice([0, 1, value + 1, max(value - 1, 0), random.randrange(8), random.choice(NUMBERS)])


def odd_bytes(random, data):
    return random.choice([b"", data[: random.randrange(len(data) + 1)], scrambled(random, data), random.randbytes(30)])


def one_field(random, record):
    """One number takes an odd value, or one run of bytes ends early or is scrambled."""
    name = random.choice([each.name for each in fields(record) if each.type in (int, bytes)])
    value = getattr(record, name)
    if isinstance(value, bytes):
        return replace(record, **{name: odd_bytes(random, value)})
    changed = odd_number(random, abs(value))
    if name in SIGNED and not isinstance(record, Parameters):
        changed = random.choice([1, -1]) * min(changed, 2**62 - 1)
    return replace(record, **{name: changed})


def from_another(random, record):
    """One field takes its value from a record of any stream. A picture then no longer fits what is said of it."""
    donor = random.choice([each for _, chunks in corpus() for each in records(record, chunks)])
    name = random.choice(fields(record)).name
    return replace(record, **{name: getattr(donor, name)})


def in_substream(change):
    def mutate(random, segment):
        return replace(segment, substreams=with_one(random, segment.substreams, lambda each: change(random, each)))

    return mutate


def named(random, substream):
    """The substream names other sprites or parameters, or is in another mode."""
    ids = tuple(random.choices([*substream.sprites, -1, 0, 1, 3, 2**61], k=random.choice([0, 1, 1, 1, 2, 257])))
    changes = {"sprites": ids}, {"parameters": random.randrange(5)}, {"mode": random.randrange(5)}
    return replace(substream, **random.choice(changes))


def hidden(random, substream):
    """Pictures move between the lead, the hidden ones and those that are shown."""
    lead = random.randrange(substream.lead + substream.pictures)
    pictures = substream.pictures + substream.lead - lead + random.choice([0, 0, 0, 1, 4096])
    return replace(substream, lead=lead, pictures=pictures, skip=random.choice([0, 0, 1, pictures - 1, pictures]))


def showings(random, substream):
    """Curves are read from another place, and sprites are shown in another order."""
    count = max(len(substream.sprites), 1)
    firsts = random.choices([0, 0, 0, 1, 2, -1, 4095, LARGEST], k=count)
    shown = random.choices([*range(count)] * 9 + [-1, count], k=substream.pictures)
    return replace(substream, showings=coded(raw(firsts), array(shown)))


def patches(random, substream):
    """Patches pile up on a few blocks with the largest differences, or have a value out of range."""
    rows = []
    for _ in range(random.choice([1, 2, 9, 256, 257])):
        first = random.randrange(substream.pictures)
        place = random.randrange(3), random.choice([0, 0, 1]), 0
        rows.append([first, random.randint(1, substream.pictures - first), *place, random.choice([1, 64])])
    if random.random() < 0.4:
        random.choice(rows)[random.randrange(6)] = random.choice([-1, 0, 2, 3, 4, 8, 65, 4096, 2**27])
    count = random.choice([None] * 12 + [0, -1, 16385, LARGEST])
    data = elements.patches(rows, random.choice([0, 1, 255, -255, 255, -255, 256, LARGEST]), count)
    return replace(substream, flag=substream.flag | 2, patches=data)


def runs(random, segment):
    """The frames take other turns, go to no substream, or have odd cameras."""

    def change(run):
        return with_one(random, run, lambda value: odd_number(random, value))

    given = segment.runs
    single = tuple((1, owner, camera) for count, owner, camera in given for _ in range(count))
    shuffled = tuple(random.sample(single, len(single)))
    return replace(segment, runs=random.choice([shuffled, with_one(random, given, change), given[1:], given * 2]))


def repeats(random, segment):
    """Other frames repeat, or the last one does so often that the segment reaches its limit."""
    flags = [0, *random.choices([0, 1, 1, 1, random.choice([1, 1, 2, -1])], k=segment.frames - 1)]
    more = random.choice([0, 0, 1, 4096 - segment.frames, 4097 - segment.frames])
    *others, (count, owner, camera) = segment.runs
    return replace(
        segment,
        frames=segment.frames + more,
        ticks=(segment.frames + more) * segment.usual,
        durations=b"",
        repeats=coded(array(flags + [1] * more)),
        runs=(*others, (count + more, owner, camera)),
    )


def clock(random, segment):
    """The clock time or the first tick lies at an end of its range, far beyond any calendar."""
    microseconds = random.choice([0, -1, 2**57 - 1, 1 - 2**57, 2**57])
    tick = random.choice([segment.tick, segment.tick, 2**60 - 1, 1 - 2**60, 2**40])
    return replace(segment, has_clock=1, clock=microseconds, tick=tick)


def crf(random, segment):
    """The segment states a CRF at an end of x264's scale, or far beyond it."""
    return replace(segment, crf=random.choice([0, 1, 8, 9, 51, 52, 60, random.choice(NUMBERS)]))


def verdicts(random, segment):
    """The segment judges its tracks, with joins in rings and numbers at the ends of their ranges."""
    values = [86, random.choice([0, 100]), 3]
    for track in range(3):
        values += [track, random.choice([0, 50, 100]), random.choice([0, 1, 2]), 1, random.choice([0, 27, 0x10FFFF])]
    values.append(random.randrange(4))
    values[random.randrange(len(values))] = random.choice([1, 101, 0xD800, random.choice(NUMBERS)])
    return replace(segment, crf=28, verdicts=tuple(values))


def objects(random, segment):
    """Boxes are empty, inside out or vast. Their passages overlap, or lie far outside the segment."""
    passages, knots = [], []
    for _ in range(random.choice([1, 2, 5, 300])):
        gaps = [0, *random.choices([1, 1, 2, 7, 4096], k=random.randrange(4))]
        first = random.choice([0, 0, 1, -1, -4096, segment.frames - 1, segment.frames, 2**27, -(2**27)])
        passages.append([random.choice([0, 1, 2, 2**27]), first, len(gaps)])
        knots += [[gap, *random.choices([0, 0, 1, 9, 40, 8192], k=4)] for gap in gaps]
    if random.random() < 0.3:
        row = random.choice(random.choice([passages, knots]))
        row[random.randrange(len(row))] = random.choice([-1, 0, 4097, 8193, 2**27])
    count = random.choice([None] * 9 + [0, -1, 65537, LARGEST])
    return replace(segment, objects=elements.objects(passages, knots, random.choice([0, 0, 3, 6, 7]), count))


def idle_filter(random, parameters):
    """Each class has no weights, only those within the picture, or those of some neighbours. So tiles are skipped."""
    generator = np.random.default_rng(random.getrandbits(32))
    distances = random.choices([-16, -2, -1, 1, 2, 16], k=random.choice([0, 1, 2, 4, 8]))
    activities = random.choices([-1, 0, 100, 300, 500, 800, 1300, 32767], k=4)
    are_used = generator.random((15, 1 + len(distances))) < random.choice([0, 0.1, 0.5, 0.9])
    weights = generator.choice([-32767, -9, 0, 3, 32767], (15, 13 + 5 * len(distances)))
    weights *= are_used.repeat([13] + [5] * len(distances), 1)
    tables = raw([len(distances), random.choice([1, 60, 400])]), raw(activities + distances), array(weights)
    return replace(parameters, restoration=coded(*tables))


def reference(random, sprite):
    """The sprite builds on itself, on a later one, on a key sprite or on none at all."""
    return replace(sprite, has_reference=1, reference_id=random.choice([sprite.id, -1, *range(12)]))


def sprite_tables(random, sprite):
    """The counts at the start of the coded data are odd. The rest of it reads as zeros."""
    counts = random.choice([0, 1, 12, 4096, 4097]), random.choice([0, 0, 8, 9]), random.choice([1, 2, 4, 10])
    return replace(sprite, rest=coded(raw(counts)))


def packets(random, audio):
    """Packets have odd sizes and times, in a chunk header that is wide enough to enclose most of them."""
    count = random.choice([1, 2, audio.count, len(audio.packets)])
    sizes = [1] * (count - 1) + [len(audio.packets) - count + random.choice([1, 1, 1, 0, 2])]
    durations = random.choices([0, 1, 160, random.choice([160, 160, -1, 2**27])], k=count)
    gaps = random.choices([0, 0, 0, 1, -1, random.choice([0, 2**27, -(2**27)])], k=count)
    tables = coded(array(sizes), array(durations), array(gaps))
    return replace(audio, start=-(2**38), length=2**39, count=count, tables=tables)


# For each kind of damage to a record: the record's class, and the change.
CHANGES = {
    **{f"field of {kind.tag.decode()}": (kind, one_field) for kind in (Sprite, Parameters, Segment, Audio)},
    **{f"foreign {kind.tag.decode()}": (kind, from_another) for kind in (Sprite, Parameters, Segment)},
    "field of a substream": (Segment, in_substream(one_field)),
    **{change.__name__: (Segment, in_substream(change)) for change in (named, hidden, showings, patches)},
    **{change.__name__: (Segment, change) for change in (runs, repeats, clock, crf, verdicts, objects)},
    **{change.__name__: (Sprite, change) for change in (reference, sprite_tables)},
    "idle filter": (Parameters, idle_filter),
    "packets": (Audio, packets),
}
KINDS = [
    *CHANGES,
    "cues",
    "metadata",
    "chunk header",
    "content",
    "header",
    "index",
    "chunks",
    "burst",
    "block parity",
    "end",
    "file",
]


def changed_chunk_header(random, content):
    """One number changes, so that a stated size or count no longer fits. Or numbers are lost, or added."""
    body = Cursor(content)
    stated, values = Cursor(body.blob()), []
    while stated.left:
        values.append(stated.number())
    odd = with_one(random, values, lambda value: odd_number(random, value))
    longer = values + [0] * random.choice([1, 65536])
    return blob(numbers(*random.choice([odd, odd, odd, values[:-1], longer]))) + body.rest()


def changed_index(random, part):
    """The damage lies under the compression, or in it."""
    inflating = replace(part, listing=part.listing + bytes(2**23))
    changed = random.choice([one_field(random, part)] * 4 + [part, inflating]).content()
    return scrambled(random, changed) if random.random() < 0.2 else changed


def changed_chunks(random, chunks):
    """A chunk is lost, comes twice, comes too late, or is from another stream."""
    chunks = list(chunks)
    taken = chunks.pop(random.randrange(len(chunks)))
    foreign = random.choice(random.choice(corpus())[1])
    retagged = random.choice([b"HEAD", b"INDX", b"\xffnew", *elements.RECORDS]), taken[1]
    for chunk in random.choice([[], [taken], [taken, taken], [taken, foreign], [retagged]]):
        chunks.insert(random.randint(0, len(chunks)), chunk)
    return chunks


def with_burst(random, data):
    """A few bytes in a row are wrong, as parity may repair."""
    at, size = random.randrange(len(data)), random.choice([1, 2, 4, 9, 40])
    return data[:at] + random.randbytes(len(data[at : at + size])) + data[at + size :]


def with_block_parity(random, header, chunks):
    """A recording that has lost a block, and perhaps its trailer's numbers too."""
    writer = Writer(file := io.BytesIO(), read_header(header), is_recording=True)
    for chunk in chunks:
        writer.add(*chunk)
        if random.random() < 0.2:
            writer.write_parity()
    writer.write_parity()
    writer.finish()
    data = bytearray(file.getvalue())
    at, size = random.randrange(len(data)), random.choice([1, 512, 4096, 4097, 9000])
    data[at : at + size] = random.choice([bytes, random.randbytes])(len(data[at : at + size]))
    if (mark := data.find(MARK, at)) >= 0 and random.random() < 0.5:
        data[mark + 8 : mark + 12] = (odd_number(random, mark) % 2**32).to_bytes(4, "little")
    return bytes(data)


def target(random, kind):
    """The header and the chunks of a stream, and the place of the chunk to damage."""
    tags = list(elements.RECORDS)
    if kind in CHANGES:
        tags = [CHANGES[kind][0].tag]
    elif kind in SIDE_CHUNKS:
        tags = [SIDE_CHUNKS[kind][0]]
    return random.choice([(*each, at) for each in corpus() for at, (tag, _) in enumerate(each[1]) if tag in tags])


def mutant(random, kind=None):
    """The kind of damage, and the file."""
    kind = kind or random.choice(KINDS)
    header, chunks, at = target(random, kind)
    chunks = list(chunks)
    tag, content = chunks[at]
    if kind in CHANGES:
        chunks[at] = chunk_of(CHANGES[kind][1](random, record_of(tag, content)))
        if kind in ("repeats", "clock"):
            del chunks[at + 1 :]  # whose first frames or ticks would be wrong
    elif kind in SIDE_CHUNKS:
        chunks[at] = tag, SIDE_CHUNKS[kind][1](random, content)
    elif kind == "chunk header":
        chunks[at] = tag, changed_chunk_header(random, content)
    elif kind == "content":
        chunks[at] = tag, scrambled(random, content)
    elif kind == "header":
        header = changed_header(random, header)
    elif kind == "chunks":
        chunks = changed_chunks(random, chunks)
    elif kind == "block parity":
        return kind, with_block_parity(random, header, chunks)

    split = random.randint(0, len(chunks))
    groups = random.choice([[chunks], [chunks[:split], chunks[split:]]])
    index_content = (lambda part: changed_index(random, part)) if kind == "index" else IndexPart.content
    data = elements.file_of(header, *groups, index_content=index_content)
    if kind == "burst":
        data = with_burst(random, data)
    elif kind == "end":
        data = data[: random.randrange(len(data))]
    elif kind == "file":
        data = scrambled(random, data)
    return kind, data
