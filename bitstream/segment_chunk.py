"""The segment chunk of version 3."""

import math
from itertools import groupby

import numpy as np

from . import limits
from ._coder import Coder
from .allowance import Cost
from .background import live_area, most_at_once
from .budget import Budget, field_nodes
from .errors import check
from .header import Header
from .integers import put_array
from .interleaved_segment import InterleavedSegment
from .masks import grid_shape
from .objects import write_objects
from .packed_substream import PackedSubstream, SharedChunks, packed, read_substream, unpacked, write_substream
from .preamble import Preamble
from .segment_header import Run, SegmentHeader, write_segment_header
from .substream import MODE_SYNTAX, Substream
from .ticks import write_durations
from .verdicts import JUDGED, THINNED, Verdicts
from .wire import Cursor, blob

PackedSegment = InterleavedSegment[PackedSubstream]


def write_segment_chunk(segment: PackedSegment) -> bytes:
    pairs = zip(segment.owners.tolist(), segment.cameras.tolist())
    runs = [Run(len(list(run)), *pair) for pair, run in groupby(pairs)]
    first, last = segment.ticks[[0, -1]].tolist()
    heads = [each.head for each in segment.substreams]
    head = SegmentHeader(segment.start, segment.frames, first, last - first, segment.clock, heads, runs, segment.crf)
    verdicts = {each.track: each.verdict for each in segment.passages if each.verdict}
    flags = JUDGED * segment.is_judged + THINNED * segment.is_thinned
    if verdicts or flags:
        head = head._replace(verdicts=Verdicts.of(verdicts, flags))
    repeats = np.zeros(segment.frames, int)
    substreams = b""
    for index, substream in enumerate(segment.substreams):
        own = np.flatnonzero(segment.owners == index)
        repeats[own[1:]] = np.diff(segment.pictures[own]) == 0
        substreams += write_substream(substream, skip=int(segment.pictures[own[0]]))
    coder = Coder()
    if repeats.any():
        put_array(coder, repeats)
    data = blob(write_segment_header(head)) + write_durations(segment.ticks)
    return data + blob(coder.finish()) + blob(write_objects(segment.passages)) + substreams


def read_segment_chunk(content: bytes, header: Header) -> PackedSegment:
    """Reads all that needs no other chunk."""
    cursor = Cursor(content)
    preamble = Preamble(cursor)
    head = preamble.head
    repeats = preamble.repeats()
    lengths, *columns = np.array(head.runs, np.int64).T
    owners, cameras = np.repeat(columns, lengths, 1)
    check(most_at_once([1] * len(head.substreams), owners) <= limits.OPEN_SUBSTREAMS, "too many substreams take turns")
    pictures = np.zeros(head.frames, int)
    substreams = []
    for index, each in enumerate(head.substreams):
        substream, skip = read_substream(cursor, each)
        own = np.flatnonzero(owners == index)
        pictures[own] = skip - 1 + np.cumsum(1 - repeats[own])
        check(not repeats[own[0]] and pictures[own[-1]] < substream.pictures, "frames and pictures do not match")
        substreams.append(substream)
    check_pictures(substreams, header)
    return InterleavedSegment(
        head.start,
        preamble.ticks(),
        tuple(substreams),
        owners,
        pictures,
        cameras,
        head.clock,
        preamble.passages(),
        head.crf,
        head.is_judged,
        head.is_thinned,
    )


def check_pictures(substreams: list[PackedSubstream], header: Header) -> None:
    """Checks the limits that hold for the sum over a segment's substreams."""
    pictures = sum(each.lead + each.pictures for each in substreams)
    fits = pictures <= limits.SEGMENT_FRAMES and pictures * header.width * header.height <= limits.SEGMENT_PIXELS
    check(fits, "the frames together are outside the limits")
    warped = [each for each in substreams if MODE_SYNTAX[each.head.mode].has_background]
    cells = sum(each.pictures * math.prod(grid_shape(header.width, header.height, each.cell_log2)) for each in warped)
    check(cells <= limits.SEGMENT_CELLS, "the masks are outside the limits")
    check(sum(len(each.head.sprites) for each in substreams) <= limits.SPRITES, "the sprites are outside the limits")


def packed_segment(segment: InterleavedSegment[Substream]) -> PackedSegment:
    return segment.with_substreams(map(packed, segment.substreams))


def unpacked_segment(segment: PackedSegment, header: Header, chunks: SharedChunks) -> InterleavedSegment[Substream]:
    """Fetches what the segment names, and decodes all but its pictures."""
    area = nodes = 0
    for substream in segment.substreams:
        for sprite in (chunks.sprite(name, substream) for name in substream.head.sprites):
            area += 0 if sprite.is_key else sprite.width * sprite.height
            nodes += field_nodes(sprite)
            check(area <= limits.SEGMENT_SPRITE_AREA, "the sprites together are outside the limits")
            check(nodes <= limits.SEGMENT_FIELD_NODES, "the fields together are outside the limits")
    size = sum(each.head.mask_bytes + each.head.layer_bytes for each in segment.substreams)
    budget = Budget(limits.SEGMENT_ALLOWANCES, size)
    substreams = []
    for each in segment.substreams:
        substreams.append(unpacked(each, header, chunks))
        overlays = parameters.overlays if (parameters := substreams[-1].parameters) else ()
        budget.spend(each.head.parameters, {Cost.OVERLAY_PIXELS: len(overlays) * header.width * header.height})
    areas = [live_area(each.sprites, each.background.shown) if each.background else 0 for each in substreams]
    room = limits.live_sprite_area_for(header.width * header.height)
    check(most_at_once(areas, segment.owners) <= room, "the frames switch among more sprite pixels than they may")
    return segment.with_substreams(substreams)
