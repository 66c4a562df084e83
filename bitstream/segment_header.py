"""The chunk header of a segment in version 3. The index repeats it, so a file is listed without reading its chunks."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from . import limits
from .background import TEXTURES
from .errors import FormatError, check
from .substream import MODE_SYNTAX, MODES
from .ticks import LATEST_TICK
from .verdicts import JUDGED, THINNED, Verdicts, read_verdicts, write_verdicts
from .wire import all_numbers, numbers, unzigzag, zigzag

UNKNOWN_CRF = 26  # is taken for a segment that states none


class SubstreamHeader(NamedTuple):
    """How a substream is coded, what it needs, and what it costs."""

    mode: str
    texture: str
    parameters: int | None  # an id
    has_outlines: bool
    mask_bytes: int
    layer_bytes: int
    sprites: tuple[int, ...]  # ids


class Run(NamedTuple):
    """Frames in a row that have one substream and one camera."""

    frames: int
    substream: int
    camera: int


class SegmentHeader(NamedTuple):
    """A segment's frames, times and substreams."""

    start: int
    frames: int
    first_tick: int
    ticks: int  # that all its frames last
    clock: int | None  # microseconds from 1970 to tick 0
    substreams: list[SubstreamHeader]
    runs: list[Run]
    crf: int | None = None  # that the encoder was asked for, or found
    verdicts: Verdicts | None = None

    @property
    def is_judged(self) -> bool:
        return bool(self.verdicts and self.verdicts.flags & JUDGED)

    @property
    def is_thinned(self) -> bool:
        return bool(self.verdicts and self.verdicts.flags & THINNED)


def write_segment_header(head: SegmentHeader) -> bytes:
    values = [head.start, head.frames, zigzag(head.first_tick), head.ticks]
    values += [0] if head.clock is None else [1, zigzag(head.clock)]
    values.append(len(head.substreams))
    for each in head.substreams:
        values += [MODES.index(each.mode), TEXTURES.index(each.texture)]
        values.append(0 if each.parameters is None else each.parameters + 1)
        values += [each.has_outlines, each.mask_bytes, each.layer_bytes, len(each.sprites), *map(zigzag, each.sprites)]
    values += [len(head.runs), *chain.from_iterable(head.runs)]
    if head.verdicts:
        return numbers(*values, UNKNOWN_CRF if head.crf is None else head.crf) + write_verdicts(head.verdicts)
    return numbers(*values) if head.crf is None else numbers(*values, head.crf)


def read_segment_header(data: bytes) -> SegmentHeader:
    try:
        return segment_header_from(iter(all_numbers(data)))
    except StopIteration:
        raise FormatError("data ends early") from None


def segment_header_from(values: Iterator[int]) -> SegmentHeader:
    number = values.__next__
    start, frames, first_tick, ticks, has_clock = number(), number(), unzigzag(number()), number(), number()
    clock = unzigzag(number()) if has_clock else None
    check(1 <= frames <= limits.SEGMENT_FRAMES, "the count of frames is outside the limits")
    check(abs(first_tick) < LATEST_TICK and ticks >= frames, "timestamps out of order or range")
    check(has_clock <= 1 and abs(clock or 0) < limits.MICROSECONDS, "the clock time is out of range")
    count = number()
    check(1 <= count <= limits.SUBSTREAMS, "the count of substreams is outside the limits")
    substreams = [substream_header_from(number) for _ in range(count)]
    runs = [Run(number(), number(), number()) for _ in range(number())]
    lengths = [run.frames for run in runs]
    is_covered = sum(lengths) == frames and all(lengths)
    check(is_covered and {run.substream for run in runs} == set(range(count)), "frames and substreams do not match")
    crf = next(values, None)
    return SegmentHeader(start, frames, first_tick, ticks, clock, substreams, runs, crf, read_verdicts(values))


def substream_header_from(number: Callable[[], int]) -> SubstreamHeader:
    mode, texture, parameters, has_outlines = number(), number(), number(), number()
    mask_bytes, layer_bytes, count = number(), number(), number()
    check(mode < len(MODES) and texture < len(TEXTURES), "the mode or the texture coder is outside the limits")
    if MODE_SYNTAX[MODES[mode]].has_background:
        check(1 <= count <= limits.SPRITES and has_outlines <= 1, "the sprites are outside the limits")
    else:
        check(
            count == (MODES[mode] == "fixed") and not (has_outlines or mask_bytes), "the sprites do not suit the mode"
        )
    sprites = [unzigzag(number()) for _ in range(count)]
    check(len(set(sprites)) == count, "a sprite is named twice")
    name = parameters - 1 if parameters else None
    return SubstreamHeader(
        MODES[mode], TEXTURES[texture], name, bool(has_outlines), mask_bytes, layer_bytes, (*sprites,)
    )
