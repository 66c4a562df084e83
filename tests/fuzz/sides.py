"""Damage to bytes, and to what a file holds beside its frames."""

import zlib
from dataclasses import replace

from obvc.bitstream.chunks import METADATA, TIMED_TEXT
from obvc.bitstream.display import RANGES, Display
from obvc.bitstream.header import write_header
from obvc.bitstream.metadata import Chapter, Label, Metadata, write_metadata
from obvc.bitstream.timed_text import Cue, write_timed_text
from obvc.bitstream.wire import Cursor, blob, numbers

SIDES = [0, 1, 2, 7, 17, 63, 64, 65, 101, 300, 4352, 8192, 8193, 8704, 16384, 16385]
NUMBERS = [*SIDES, 3, 4, 6, 255, 256, 4096, 4097, 2**30 - 1, 2**30, 2**31 - 1, 2**31, 2**40, 2**61 - 2, 2**63 - 1]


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


def changed_header(random, data):
    cursor = Cursor(data)
    values = [cursor.number() for _ in range(15)]
    index = random.choice([0, 1, *range(15)])
    values[index] = random.choice([random.choice(NUMBERS), random.randrange(20), values[index] + 1])
    return numbers(*values) + cursor.rest()


def changed_properties(random, header):
    """Values at and beyond the ends of their ranges, and either depth."""
    ends = {
        name: [random.choice([low, high, high, high + (random.random() < 0.1)]) for low, high in ranges]
        for name, ranges in RANGES.items()
    }
    display = Display(**{name: tuple(values) for name, values in ends.items() if random.random() < 0.6})
    return write_header(replace(header, display=display, depth=random.choice([header.depth] * 3 + [8, 10])))


def odd_text(random):
    return random.choice(
        [b"", b"\0", b"\x1b[2J", b"{\\" * 900, b"<" * 3000, b",,,,,,,,", random.randbytes(99), b"99:99:99;99"]
    )


def changed_cues(random, payload):
    """The damage lies under the compression."""
    if random.random() < 0.4:
        return blob(zlib.compress(scrambled(random, zlib.decompress(Cursor(payload).blob())))) + bytes(200)
    times = [0, 1, 40, 41, 5000, 2**31, 2**40 - 1]
    return write_timed_text(
        Cue(random.choice([0, 1, 2, 32]), random.choice([-1, *times]), random.choice(times), odd_text(random))
        for _ in range(9)
    )


def changed_metadata(random, payload):
    def text():
        return odd_text(random).decode(errors="replace")

    times = [0, 1, 40, 2**31, 2**40 - 1]
    codecs = ["subrip", "ass", "webvtt", "hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle", "h264"]
    labels = tuple(
        Label(random.choice(codecs), text(), text(), random.randrange(512), odd_text(random)) for _ in range(3)
    )
    tags = {random.choice([text(), "timecode", "creation_time", "location", "a.b"]): text() for _ in range(4)}
    chapters = tuple(Chapter(random.choice([-(2**39), *times]), random.choice(times), text()) for _ in range(3))
    return random.choice([write_metadata(Metadata(tags, chapters, labels, labels))] * 3 + [scrambled(random, payload)])


SIDE_CHUNKS = {"cues": (TIMED_TEXT, changed_cues), "metadata": (METADATA, changed_metadata)}
