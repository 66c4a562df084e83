"""Each element is written once, then read by the product and by the reference decoder."""

from dataclasses import fields, is_dataclass
from fractions import Fraction

import numpy as np
import pytest
import reference_entropy as twin
import reference_syntax
from old_writers import write_segment

from obvc import FormatError
from obvc.bitstream._coder import Coder
from obvc.bitstream.background import TEXTURES
from obvc.bitstream.header import Header, read_header, write_header
from obvc.bitstream.integers import ORDERS, differenced, get_array, get_raw, put_array, put_raw
from obvc.bitstream.masks import read_masks, write_masks
from obvc.bitstream.old_formats import read_segment
from obvc.bitstream.substream import MODES
from obvc.bitstream.units import read_units, write_units
from obvc.bitstream.wire import Cursor, blob, numbers, signed

from . import records


@pytest.fixture(params=range(8))
def random(request):
    return np.random.default_rng(request.param)


def plain(record):
    if is_dataclass(record):
        return {field.name: plain(getattr(record, field.name)) for field in fields(record)}
    return [plain(item) for item in record] if isinstance(record, tuple | list | np.ndarray) else record


def any_magnitude(random, shape, bits):
    return random.integers(1 - 2**bits, 2**bits, shape) >> random.integers(0, bits + 1, shape)


@pytest.mark.parametrize("reader", [Cursor, twin.Bytes])
def test_numbers_signed_numbers_and_blobs(reader):
    values = [2**bits - less for bits in range(63) for less in (0, 1)] + [2**63 - 1]
    negatives = [sign * (value // 2) for value in values for sign in (1, -1)] + [-(2**62)]
    blobs = [bytes(range(size % 256)) * (1 + size // 256) for size in (0, 1, 127, 128, 1000)]
    source = reader(numbers(*values) + b"".join([*map(signed, negatives), *map(blob, blobs)]))
    assert [source.number() for _ in values] == values
    assert [source.signed() for _ in negatives] == negatives
    assert [source.blob() for _ in blobs] == blobs


@pytest.mark.parametrize("data", [b"", b"\x80", b"\x80" * 9 + b"\0", b"\x02a", b"\xff" * 8 + b"\x7f"])
def test_bad_blobs_are_refused(data):
    with pytest.raises(FormatError):
        Cursor(data).blob()


def test_header(random):
    ratios = [Fraction(*random.integers(1, 2**31, 2).tolist()) for _ in range(3)]
    width, height, turns, mirrored, *colour = random.integers(0, [8192, 4352, 4, 2, 3, 256, 256, 256]).tolist()
    header = Header(width + 1, height + 1, *ratios, turns, bool(mirrored), *colour)
    later_property = numbers(99) + blob(b"unknown")
    assert read_header(write_header(header)) == read_header(write_header(header) + later_property) == header
    expected = reference_syntax.Header(header.width, header.height, header.rate.as_integer_ratio(), version=2)
    assert reference_syntax.header(write_header(header)) == expected


def test_tables_share_their_contexts(random):
    tables = [any_magnitude(random, random.integers(1, 20, 2), bits) for bits in (1, 4, 12, 30)]
    tables += [np.array([[2**30 - 1, 1 - 2**30] * 3] * 2), np.zeros((20, 20), int)]
    writer = Coder()
    for table in tables:
        put_raw(writer, table)
    reader, other = Coder(data := writer.finish()), twin.Coded(data)
    for table in tables:
        assert get_raw(reader, *table.shape[::-1]).tolist() == other.table(*table.shape).tolist() == table.tolist()


@pytest.mark.parametrize("value", [2**30, -(2**30), -(2**31)])
def test_too_large_an_integer_is_not_written(value):
    with pytest.raises(ValueError, match="too large"):
        put_raw(Coder(), value)


@pytest.mark.parametrize("order", [*range(5), "chosen"])
def test_arrays(random, order):
    values = any_magnitude(random, random.integers(1, 12, 2), 27)
    writer = Coder()
    if order == "chosen":
        put_array(writer, values)
    else:
        put_raw(writer, order)
        put_raw(writer, differenced(values, ORDERS[order]))
    data = writer.finish()
    assert np.array_equal(get_array(Coder(data), *values.shape[::-1]), values)
    assert np.array_equal(twin.Coded(data).array(*values.shape), values)


@pytest.mark.parametrize(("order", "value"), [(5, 0), (-1, 0), (1, 2**29), (2, -(2**29)), (3, 2**29), (4, 2**28)])
def test_unknown_orders_and_overflowing_sums_are_refused(order, value):
    writer = Coder()
    put_raw(writer, order)
    put_raw(writer, np.full((2, 2), value))
    data = writer.finish()
    with pytest.raises(FormatError):
        get_array(Coder(data), 2, 2)
    with pytest.raises(twin.Invalid):
        twin.Coded(data).array(2, 2)


@pytest.mark.parametrize("temporal", [False, True])
def test_masks(random, temporal):
    shape = tuple(random.integers(1, 40, 2))
    masks = (random.random((5, *shape)) < np.reshape([0, 0.5, 0.02, 1, 0.9], (5, 1, 1)))[[0, 1, 1, 2, 0, 3, 3, 4]]
    data = write_masks(masks, temporal)
    assert np.array_equal(list(read_masks(data, len(masks), shape, temporal)), masks)
    assert np.array_equal(twin.Coded(data).masks(len(masks), *shape, temporal), masks)


def test_units(random):
    first = records.units(random, random.integers(1, 5))
    units = first + tuple(unit[:-1] + random.bytes(1) for unit in first * 2)
    assert read_units(write_units(units)) == tuple(twin.units(write_units(units))) == units


def test_units_after_examples(random):
    examples = records.units(random, 6)
    units = (*examples[::2], *records.units(random, 2))
    data = write_units(units, examples)
    twin.units(write_units(examples), model := twin.Heads())
    assert read_units(data, examples=examples) == tuple(twin.units(data, model)) == units
    assert len(data) < len(write_units(units))


def test_units_long_enough_to_saturate_the_model():
    units = tuple(bytes([65, index % 3, 7]) for index in range(300))
    assert read_units(write_units(units)) == tuple(twin.units(write_units(units))) == units
    assert len(write_units(units)) < len(units) / 4


def test_no_units_take_no_bytes():
    assert (write_units(()), read_units(b""), twin.units(b"")) == (b"", (), [])


@pytest.mark.parametrize("data", [b"\0\0", write_units([b""]), write_units([bytes(30)])[:-1]])
def test_bad_units_are_refused(data):
    with pytest.raises(FormatError):
        read_units(data)
    with pytest.raises(twin.Invalid):
        twin.units(data)


@pytest.mark.parametrize("start", [b"", b"\xff\xff\xff"])
def test_both_decoders_read_the_same_from_noise(random, start):
    data = start + random.bytes(random.integers(200))
    reader, other = Coder(data), twin.Coded(data)
    assert np.array_equal(get_raw(reader, 9, 5), other.table(5, 9))
    before, mask = random.random((9, 11)) < 0.5, np.zeros((9, 11), bool)
    reader.mask(mask, before)
    assert np.array_equal(mask, other.mask(before, True))


@pytest.mark.parametrize("mode", ["plain", "sprite", "classic", "motion"])
def test_segments_of_version_2(random, mode):
    segment = records.segment(random, mode)
    data = write_segment(segment, version=2)
    found, sizes = read_segment(data, records.HEADER)
    assert plain(found) == plain(segment)
    assert sum(sizes.values()) < len(data)

    other = reference_syntax.segment(data, reference_syntax.header(write_header(records.HEADER)))
    assert (other.first, MODES[other.mode], TEXTURES[other.coder]) == (segment.start, mode, segment.texture)
    assert np.array_equal(np.cumsum([other.tick, *other.durations]), segment.ticks)
    assert tuple(other.layer) == segment.layer
    if mode == "plain":
        return
    background = segment.background
    assert plain([other.cell_log2, other.masks, other.shown]) == plain([found.cell_log2, found.masks, background.shown])
    assert [plain([a.levels, a.opacity]) for a in other.overlays] == [
        plain([a.colour, a.opacity]) for a in background.overlays
    ]
    for a, b, frames in zip(other.sprites, background.sprites, np.bincount(background.shown), strict=True):
        assert (a.width, a.height, tuple(a.units), a.spacing_log2) == (b.width, b.height, b.units, b.spacing_log2)
        assert plain(a.fields) == [plain(field.planes) for field in b.fields]
        assert plain(a.curves.T) == [plain(curve.values(frames)) for curve in b.curves]


@pytest.mark.parametrize(
    "call",
    [
        lambda coder: coder.integers(np.zeros((2, 2), np.int64)),
        lambda coder: coder.integers(np.zeros(2, np.int32)),
        lambda coder: coder.integers(np.zeros((0, 2), np.int32)),
        lambda coder: coder.integers(np.zeros((2, 4), np.int32)[:, ::2]),
        lambda coder: coder.mask(np.zeros((2, 2), bool), np.zeros((2, 3), bool)),
        lambda coder: coder.heads(np.zeros((2, 24), np.uint8)),
        lambda coder: coder.finish(),
    ],
)
def test_wrong_calls_of_the_coder_are_refused(call):
    with pytest.raises(ValueError):
        call(Coder(b"data"))
