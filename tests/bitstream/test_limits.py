"""The numbers here are those of docs/format.md, on purpose not the product's constants."""

import io
import tracemalloc

import numpy as np
import pytest

from obvc import FormatError
from obvc.bitstream._coder import Coder
from obvc.bitstream.background import get_gains
from obvc.bitstream.chunks import signature
from obvc.bitstream.container import Reader
from obvc.bitstream.header import read_header
from obvc.bitstream.integers import put_array, put_raw
from obvc.bitstream.old_formats import read_segment
from obvc.bitstream.restoration import Restoration, read_restoration, write_restoration
from obvc.bitstream.units import write_units
from obvc.bitstream.wire import blob, numbers, signed

HEADER = {"width": 16, "height": 16, "depth": 8, "chroma": 1, "rate": 25, "rate_under": 1, "base": 1}
HEADER |= {"base_under": 25, "aspect": 0, "aspect_under": 1, "orientation": 0, "range": 0}
HEADER |= {"matrix": 2, "transfer": 2, "primaries": 2}
LARGEST = {"width": 8192, "height": 4352}


def read_version_1(data):
    """The segments here are written out by hand, in the syntax that both versions share."""
    return read_header(data, 1)


def header(**changes):
    return numbers(*(HEADER | changes).values())


def sprite(width=16, height=16, name=0, units=1, fields=0, spacing=4, value=0, step=0, interval=12, knot=0, bare=False):
    """A bare sprite ends after it has declared its fields."""

    def put(coder):
        put_raw(coder, [name, width, height, units])
        put_raw(coder, [fields, spacing])
        if bare:
            return
        for _ in range(fields):
            put_raw(coder, 0)
            for _ in range(2):
                put_array(coder, np.full((1 - (-height >> spacing), 1 - (-width >> spacing)), value))
        put_raw(coder, [step] + [0] * (18 + fields))
        put_raw(coder, [interval] + [0] * (18 + fields))
        if step:
            put_array(coder, np.array([knot]))

    return put


def background(sprites, shown, count=None, overlays=0, level=0, opacity=0):
    coder = Coder()
    put_raw(coder, len(sprites) if count is None else count)
    put_array(coder, shown)
    for put in sprites:
        put(coder)
    put_raw(coder, overlays)
    for _ in range(min(overlays, 3)):
        put_raw(coder, [0, level, 0])
        put_array(coder, np.full((16, 16), opacity))
    return coder.finish()


def segment(sprites=None, frames=0, first=0, mode=1, coder=0, tick=0, duration=1, extra=0, cell_log2=6, **rest):
    sprites = sprites or [sprite()]
    frames = frames or len(sprites)
    shown = rest.pop("shown", np.minimum(np.arange(np.clip(frames, 1, 4097)), len(sprites) - 1))
    pictures, layer = rest.pop("pictures", write_units([b"u"] * len(sprites))), rest.pop("layer", b"")
    extras = Coder()
    if extra:
        put_array(extras, np.full(frames, extra))
    start = numbers(first, max(frames, 0), mode, coder) + signed(tick) + numbers(duration) + blob(extras.finish())
    return start + blob(pictures) + blob(background(sprites, shown, **rest)) + numbers(cell_log2, 0, 0) + layer


def refused_cheaply(read, *arguments, match=None):
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=match):
            read(*arguments)
        return tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


TERMS = ["rate", "rate_under", "base", "base_under", "aspect_under"]
HEADER_EDGES = [
    *(({side: last}, {side: beyond}) for side in ("width", "height") for last, beyond in [(1, 0), (8192, 8193)]),
    (LARGEST, {"width": 8192, "height": 4353}),
    ({"width": 4352, "height": 8192}, {"width": 4353, "height": 8192}),
    *(({term: 1}, {term: 0}) for term in TERMS),
    *(({term: 2**31 - 1}, {term: 2**31}) for term in [*TERMS, "aspect"]),
    *(({name: last}, {name: last + 1}) for name, last in [("depth", 8), ("chroma", 1), ("orientation", 7)]),
    *(({name: last}, {name: last + 1}) for name, last in [("range", 2), ("matrix", 255), ("primaries", 255)]),
]


@pytest.mark.parametrize(("last", "beyond"), HEADER_EDGES, ids=str)
def test_header_limits(last, beyond):
    assert read_version_1(header(**last)).width == (HEADER | last)["width"]
    assert refused_cheaply(read_header, header(**beyond))


def one_sprite(name, **fixed):
    return lambda value: segment([sprite(**{name: value}, **fixed)])


def field(name, **fixed):
    return lambda value: segment(**{name: value}, **fixed)


# How to make the segment; the last value allowed; values beyond it; and a word of the refusal.
SEGMENT_EDGES = {
    "most frames": (field("frames"), 4096, [4097, 2**40], "count of frames"),
    "fewest frames": (field("frames"), 1, [-1], "count of frames"),
    "first frame": (field("first"), 2**40, [2**40 + 1], "first frame"),
    "mode": (field("mode"), 3, [4], "mode"),
    "texture coder": (field("coder"), 2, [3], "texture coder"),
    "latest tick": (field("tick"), 2**60 - 1, [2**60], "timestamps"),
    "earliest tick": (field("tick"), 1 - 2**60, [-(2**60), -(2**62)], "timestamps"),
    "longest duration": (field("duration"), 2**30 - 1, [2**30], "duration"),
    "shortest duration": (field("duration"), 1, [0], "duration"),
    "changed duration": (field("extra", duration=5), -4, [-5], "timestamps"),
    "smallest cell": (field("cell_log2"), 3, [2], "cell size"),
    "largest cell": (field("cell_log2"), 6, [7, 2**62], "cell size"),
    "sprite count": (field("count"), 1, [0, -1, 2, 2**30 - 1], "sprites"),
    "sprites": (lambda count: segment([sprite()] * count), 256, [257], "257 sprites"),
    "sprite width": (one_sprite("width"), 16384, [16385, 0, -1, 2**30 - 1], "a sprite of"),
    "sprite height": (one_sprite("height"), 8704, [8705, 0, -1], "a sprite of"),
    "sprite area": (one_sprite("height", width=8192), 4352, [4353], "a sprite of"),
    "area of all sprites": (
        lambda more: segment([sprite(8192, 4352)] * 8 + [sprite(1, 1)] * more),
        *(0, [1], "together"),
    ),
    "sprite for one frame": (one_sprite("width", height=256), 512, [513], "too large for the frames"),
    "sprite for three frames": (lambda width: segment([sprite(width, 256)], 3), 4608, [4609], "too large for"),
    "most units of a sprite": (
        lambda count: segment([sprite(units=count)], pictures=write_units([b"u"] * 9)),
        *(4, [5], "too many units"),
    ),
    "sprite id": (one_sprite("name"), 0, [-1], "sprite"),
    "sprite units": (one_sprite("units"), 1, [0, 2], "no picture"),
    "fields": (lambda count: segment([sprite(fields=count, bare=count != 8)]), 8, [9, -1, 2**30 - 1], "fields"),
    "finest spacing": (one_sprite("spacing"), 2, [1, -1], "fields"),
    "coarsest spacing": (one_sprite("spacing"), 10, [11, 2**30 - 1], "fields"),
    "field value": (one_sprite("value", fields=1), -1023, [-1024, 1024], "field value"),
    "step": (one_sprite("step"), 0, [-1], "curve"),
    "interval": (one_sprite("interval"), 12, [13, -1], "curve"),
    "curve value": (one_sprite("knot", step=2), 2**29 - 1, [2**29, -(2**29)], "curve value"),
    "overlays": (field("overlays"), 2, [3, -1, 2**30 - 1], "overlays"),
    "overlay level": (field("level", overlays=1), 255, [256, -1], "overlay"),
    "opacity": (field("opacity", overlays=1), 8, [9, -1, 256], "overlay"),
}
NEED_LARGE_FRAMES = "sprite width", "sprite height", "sprite area", "area of all sprites"


@pytest.mark.parametrize("name", SEGMENT_EDGES)
def test_segment_limits(name):
    make, last, beyond, word = SEGMENT_EDGES[name]
    frame = read_version_1(header(**LARGEST) if name in NEED_LARGE_FRAMES else header())
    assert read_segment(make(last), frame)[0].background.sprites
    for value in beyond:
        assert refused_cheaply(read_segment, make(value), frame, match=word), value


def test_sprites_in_use_at_one_time():
    def read(shown, width):
        sprites = [sprite(8192, 4352), sprite(8192, 4352), sprite(width, 512)]
        return read_segment(segment(sprites, len(shown), shown=np.array(shown)), read_version_1(header()))

    assert read([0, 1, 2] * 20, 512) and read([0] * 20 + [1, 2] * 20, 513)
    assert refused_cheaply(read, [0, 1, 2] * 20, 513, match="switch among")


def test_pixels_of_a_segment():
    frame = read_version_1(header(width=4096, height=4096))
    assert read_segment(segment(frames=512), frame)[0].frames == 512
    assert refused_cheaply(read_segment, segment(frames=513), frame, match="frames together")


@pytest.mark.parametrize("stream", ["layer", "pictures"])
@pytest.mark.parametrize(("frames", "most"), [(1, 16), (100, 808), (4096, 16384)])
def test_count_of_units(stream, frames, most):
    small = read_version_1(header())
    assert read_segment(segment(frames=frames, **{stream: write_units([b"u"] * most)}), small)[0].frames == frames
    for count in most + 1, 2**50:
        data = segment(frames=frames, **{stream: numbers(count, 0)})
        assert refused_cheaply(read_segment, data, small, match="count of units")


def test_mask_cells():
    frame = read_version_1(header(width=4096, height=4096))
    assert refused_cheaply(read_segment, segment(frames=257, cell_log2=3), frame, match="masks")
    with pytest.raises(FormatError, match="0 sprites"):  # 2^26 cells pass, and the next fault spares their memory
        read_segment(segment(frames=256, cell_log2=3, count=0), frame)


def test_field_nodes():
    frame = read_version_1(header(width=1024, height=1024))
    full = {"width": 4 * 1023, "height": 4 * 511, "fields": 8, "spacing": 2}
    assert len(read_segment(segment([sprite(**full)]), frame)[0].background.sprites[0].fields) == 8
    assert refused_cheaply(read_segment, segment([sprite(**full | {"width": 4093}, bare=True)]), frame, match="fields")
    together = segment([sprite(fields=1), sprite(**full, bare=True)])
    assert refused_cheaply(read_segment, together, frame, match="fields together")


@pytest.mark.parametrize(("length", "word"), [(2**30 + 1, "chunk length"), (2**30, "cut off")])
def test_chunk_payload(length, word):
    assert refused_cheaply(Reader, io.BytesIO(signature(2) + b"HEAD" + numbers(length) + bytes(99)), match=word)


def restoration(count=1, scale=1, distance=1, activity=0, weight=0):
    return write_restoration(
        Restoration((distance,) * count, scale, (activity,) * 4, np.full((15, 13 + 5 * count), weight))
    )


@pytest.mark.parametrize(
    ("name", "allowed", "beyond"),
    [
        ("count", [0, 8], [9]),
        ("scale", [1, 400], [0, 401]),
        ("distance", [-16, 16], [-17, 0, 17]),
        ("activity", [-32767, 32767], [32768]),
        ("weight", [-32767, 32767], [-32768, 32768]),
    ],
)
def test_restoration_limits(name, allowed, beyond):
    assert all(read_restoration(restoration(**{name: value})) for value in allowed)
    assert all(refused_cheaply(read_restoration, restoration(**{name: value})) for value in beyond)


def test_gain_limits():
    def read(value):
        put_array(coder := Coder(), np.full((2, 2), value))
        return get_gains(Coder(coder.finish()), 64, 64)

    assert read(10).max() == 10 and refused_cheaply(read, 11) and refused_cheaply(read, -1)
