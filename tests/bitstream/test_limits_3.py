"""The rules and the limits of version 3, at the last value allowed and beyond it.

The numbers here are those of docs/format.md, on purpose not the product's constants.
"""

import pytest
import reference
import reference_entropy
from elements import (
    FIXED,
    PLAIN,
    SPRITE,
    Parameters,
    array,
    coded,
    objects,
    patches,
)
from grey_records import AV1, H264, HEVC, KEY, file_with, fixed, key, plain, segment, showing, still, warped
from hostile import grey_units

import obvc
from obvc.bitstream.units import write_units


def boxes(track=0, first=0, gaps=(0,), side=8, **rest):
    """A segment of one frame with one passage."""
    knots = [[gap, 0, 0, side, side] for gap in gaps or (0,)]
    return [segment(objects=objects([[track, first, len(gaps)]], knots, **rest))]


def patch(first=0, pictures=1, plane=0, column=0, row=0, step=1, **rest):
    """A segment of one frame with one patch. Its substream has a lead, and a hidden picture."""
    data = patches([[first, pictures, plane, column, row, step]], **rest)
    return [segment(plain(3, pictures=2, lead=1, flag=2, patches=data))]


def patched(pictures, lengths, size=None):
    """A substream with a patch for each length. Their coded data is cut or filled up to `size` bytes."""
    data = patches([[0, length, 0, 0, 0, 1] for length in lengths], 0)
    return showing(pictures=pictures, flag=2, patches=data[:size].ljust(size or 0, b"\0"))


def chain(length):
    """A sprite that rests on `length` others."""
    sprites = [warped(coder=AV1, id=n, has_reference=int(n > 0), reference_id=n - 1) for n in range(length + 1)]
    return [*sprites, segment(showing((length,)))]


def with_units(shared, examples=0):
    """Parameters whose shared units start a layer of many pictures, and a segment that has the rest of it."""
    units = grey_units("h264", 16, 16, 130)
    known = [*units[:shared], *units[:1] * examples]
    layer = write_units(units[shared:], known)
    return [Parameters(shared=shared, units=write_units(known)), segment(plain(130, parameters=1, layer=layer))]


def in_turns(count):
    """Substreams that are all in use at one time."""
    runs = tuple((1, owner, 0) for owner in range(count)) * 2
    return [segment(*[plain(2)] * count, frames=2, runs=runs)]


def in_segment(name, **fixed_values):
    return lambda value: [segment(**{name: value}, **fixed_values)]


def in_plain(name, count=1):
    return lambda value: [segment(plain(count, **{name: value}))]


def in_showing(name, showings=1, **fixed_values):
    return lambda value: [warped(showings), segment(showing(**{name: value}, **fixed_values))]


def in_sprite(name, **fixed_values):
    return lambda value: [warped(**{name: value}, **fixed_values), segment(showing())]


def in_key(name):
    return lambda value: [key(**{name: value}), segment(fixed())]


def in_boxes(name, **fixed_values):
    return lambda value: boxes(**{name: value}, **fixed_values)


def in_patch(name, **fixed_values):
    return lambda value: patch(**{name: value}, **fixed_values)


# How to make the records of a file; a value that is allowed; and values that are not.
RULES = {
    "first frame": (in_segment("first"), 0, [1]),
    "ticks": (in_segment("ticks"), 1, [0, 2]),
    "whether the clock is known": (in_segment("has_clock"), 1, [2]),
    "latest clock": (in_segment("clock", has_clock=1), 2**57 - 1, [2**57]),
    "earliest clock": (in_segment("clock", has_clock=1), 1 - 2**57, [-(2**57)]),
    "no substream": (in_segment("substreams"), (plain(),), [()]),
    "runs": (in_segment("runs"), ((1, 0, 7),), [(), ((2, 0, 0),), ((1, 1, 0),), ((0, 0, 0), (1, 0, 0))]),
    "a substream without a run": (in_segment("substreams"), (plain(),), [(plain(), plain())]),
    "duration": (lambda n: [segment(usual=5, ticks=5 + n, durations=coded(array([n])))], -4, [-5]),
    "first repeat": (lambda n: [segment(repeats=coded(array([n])))], 0, [1]),
    "later repeat": (lambda n: [segment(plain(3), frames=2, repeats=coded(array([0, n])))], 1, [2, -1]),
    "next picture": (lambda frames: [segment(plain(2), frames=frames)], 2, [3]),
    "next segment": (lambda tick: [segment(usual=9, ticks=9), segment(first=1, tick=tick)], 1, [0, -1]),
    "mode": (in_plain("mode"), PLAIN, [SPRITE, FIXED, 5, 127]),
    "texture coder": (in_plain("coder"), H264, [3]),
    "outlines in plain mode": (in_plain("has_outlines"), 0, [1]),
    "masks in plain mode": (in_plain("masks"), b"", [b"\0"]),
    "sprites in plain mode": (lambda ids: [warped(), segment(plain(sprites=ids))], (), [(0,)]),
    "no layer in plain mode": (in_plain("layer"), plain().layer, [b""]),
    "pictures": (in_plain("pictures", 2), 2, [0, 3]),
    "skip": (in_plain("skip", 3), 2, [3, 2**62]),
    "lead": (lambda lead: [segment(plain(3, pictures=1, lead=lead))], 2, [3]),
    "flags": (in_showing("flag"), 3, [4, 6]),
    "count of patches": (in_patch("count"), 1, [0, -1]),
    "first picture of a patch": (in_patch("first"), 1, [2, -1]),
    "pictures of a patch": (in_patch("pictures"), 2, [3, 0, -1]),
    "plane of a patch": (in_patch("plane"), 2, [3, -1]),
    "column of a patch": (in_patch("column"), 1, [2, -1, 2**29]),
    "row of a patch": (in_patch("row"), 1, [2, -1, 2**29]),
    "column of a patch in chroma": (in_patch("column", plane=1), 0, [1]),
    "row of a patch in chroma": (in_patch("row", plane=2), 0, [1]),
    "step of a patch": (in_patch("step"), 64, [65, 0, -1]),
    "highest level of a patch": (in_patch("level"), 255, [256]),
    "lowest level of a patch": (in_patch("level"), -255, [-256]),
    "outlines": (in_showing("has_outlines"), 1, [2]),
    "smallest cell": (in_showing("cell_log2"), 3, [2]),
    "largest cell": (in_showing("cell_log2"), 6, [7, 2**62]),
    "sprites named": (in_showing("sprites", 2, pictures=2), (0,), [(), (1,), (0, 0)]),
    "first showing": (in_showing("first", 3), 2, [3, -1, 2**30 - 1]),
    "last showing": (in_showing("pictures", 3), 3, [4]),
    "each sprite is shown": (
        lambda shown: [warped(3), warped(3, id=-1), segment(showing((0, -1), shown=shown))],
        *([1, 0], [[0, 0], [0, 1, 2], [0, 1, -1]]),
    ),
    "a sprite comes first": (lambda step: [warped(), segment(showing())][::step], 1, [-1]),
    "id of a sprite": (lambda n: [warped(), warped(id=n), segment(showing())], -(2**40), [0]),
    "kind of a sprite": (in_sprite("kind"), 0, [KEY, 2]),
    "coder of a sprite": (in_sprite("coder"), AV1, [3]),
    "showings": (in_sprite("showings"), 4096, [4097, 0, -1]),
    "picture of a sprite": (in_sprite("picture"), warped().picture, [b""]),
    "reference sprite": (
        lambda n: [key(id=1), warped(id=2), warped(coder=AV1, has_reference=1, reference_id=n), segment(showing())],
        *(2, [0, 1, 3]),
    ),
    "a reference sprite comes first": (
        lambda step: [*[warped(id=2), warped(coder=AV1, has_reference=1, reference_id=2)][::step], segment(showing())],
        *(1, [-1]),
    ),
    "coder with a reference sprite": (
        lambda coder: [warped(id=2), warped(coder=coder, has_reference=1, reference_id=2), segment(showing())],
        *(AV1, [H264]),
    ),
    "kind of a key sprite": (in_key("kind"), KEY, [0]),
    "coder of a key sprite": (in_key("coder"), H264, [HEVC]),
    "width of a key sprite": (in_key("width"), 16, [15, 18]),
    "bits of a key sprite": (in_key("depth"), 8, [0, 9, 10]),
    "sprites in fixed mode": (lambda ids: [key(), key(id=1), segment(fixed(sprites=ids))], (1,), [(), (0, 1), (2,)]),
    "parameters named": (lambda n: [Parameters(4), segment(plain(parameters=n))], 5, [4, 6]),
    "parameters come first": (lambda step: [Parameters(), segment(plain(parameters=1))][::step], 1, [-1]),
    "id of parameters": (lambda n: [Parameters(), Parameters(n), segment(plain(parameters=1))], 1, [0]),
    "shared units are there": (lambda n: [Parameters(shared=n), segment(plain(parameters=1))], 0, [1]),
    "count of passages": (in_boxes("count"), 1, [0, -1]),
    "unit of boxes": (in_boxes("unit_log2"), 6, [7, -1]),
    "track": (in_boxes("track"), 0, [-1]),
    "knots of a passage": (in_boxes("gaps"), (0, 4096, 1), [(), (1,), (0, 0), (0, 4097), (0, -1)]),
    "side of a box": (in_boxes("side"), 8192, [8193, -1]),
}
LIMITS = {
    "frames": (lambda frames: [still(frames)], 4096, [4097]),
    "hidden pictures": (
        lambda n: [warped(4096), segment(showing(pictures=4000), showing(pictures=n))],
        *(96, [97]),
    ),
    "longest lead": (lambda lead: [segment(plain(lead + 1, pictures=1, lead=lead))], 64, [65]),
    "latest tick": (in_segment("tick"), 2**60 - 1, [2**60]),
    "earliest tick": (in_segment("tick"), 1 - 2**60, [-(2**60)]),
    "longest duration": (lambda n: [segment(usual=n, ticks=n)], 2**30 - 1, [2**30]),
    "substreams": (lambda n: [segment(*[plain()] * n)], 256, [257]),
    "substreams in use": (in_turns, 8, [9]),
    "sprites": (lambda n: [*(warped(id=k) for k in range(n)), segment(showing(tuple(range(n))))], 256, [257]),
    "sprite for one showing": (in_sprite("width", height=256), 512, [513]),
    "sprite for three showings": (in_sprite("width", height=256, showings=3), 4608, [4609]),
    "fields": (in_sprite("fields"), 8, [9]),
    "chain of reference sprites": (chain, 7, [8]),
    "shared units": (with_units, 128, [129]),
    "units of parameters": (lambda n: with_units(2, n - 2), 512, [513]),
    "patches": (lambda n: [warped(1100), segment(patched(1100, [1] * n))], 16384, [16385]),
    "patches for their pictures": (lambda n: [warped(65), segment(patched(65, [1] * n))], 1296, [1297]),
    "patches for their bytes": (lambda size: [warped(50), segment(patched(50, [1] * 1000, size))], 1000, [999]),
    "pictures of patches": (lambda n: [warped(2), segment(patched(2, [2] * 255 + [1] * n))], 2, [3]),
    "pictures of patches in a segment": (
        lambda n: [warped(4096), segment(patched(4000, [4000] * 256), patched(n, [n] * 256))],
        *(96, [97]),
    ),
    "boxes outside the segment": (lambda n: boxes(gaps=(0, *[4096] * 16, n)), 255, [256]),
    "knots": (lambda n: boxes(gaps=(0, *[1] * (n - 1))), 65536, [65537]),
}
EDGES = RULES | LIMITS


def read_everything(data, folder):
    """Returns the count of frames."""
    (path := folder / "case.obvc").write_bytes(data)
    with obvc.open(path, threads=1) as video:
        video.info()
    return sum(1 for _ in obvc.decode(path, format="yuv", threads=1))


@pytest.mark.parametrize("name", EDGES)
def test_the_product_keeps_to_the_edge(name, tmp_path):
    make, allowed, beyond = EDGES[name]
    assert read_everything(file_with(make(allowed)), tmp_path)
    for value in beyond:
        data = file_with(make(value))
        with pytest.raises(obvc.FormatError):
            read_everything(data, tmp_path)
            pytest.fail(f"{value} is accepted")


@pytest.mark.parametrize("name", RULES)
def test_the_reference_decoder_keeps_to_the_rule(name):
    make, allowed, beyond = RULES[name]
    assert reference.decode(file_with(make(allowed)))[1]
    for value in beyond:
        data = file_with(make(value))
        with pytest.raises(reference_entropy.Invalid):
            reference.decode(data)
            pytest.fail(f"{value} is accepted")


def test_patches_are_paid_for_in_each_substream_of_each_segment(tmp_path):
    """No allowance is spare or shared, so a file has no more patches than bytes, nor more than 256 a picture."""
    full = patched(1, [1] * 256)

    def ending_with(last):
        return file_with([warped(), segment(full, full), segment(full, last, first=2, tick=2)])

    assert read_everything(ending_with(full), tmp_path) == 4
    for last in patched(1, [1] * 256, 255), patched(1, [1] * 257):
        with pytest.raises(obvc.FormatError, match="patches are outside the limits"):
            read_everything(ending_with(last), tmp_path)


@pytest.mark.parametrize(("tick", "year"), [(2**60 - 1, 9999), (1 - 2**60, 2)])
def test_a_clock_time_beyond_the_calendar(tick, year, tmp_path):
    (path := tmp_path / "case.obvc").write_bytes(file_with([segment(has_clock=1, tick=tick)]))
    with obvc.open(path) as video:
        assert video.clock[0].year == year and video.info()["clock"]
