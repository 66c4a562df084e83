"""Thins the time between a file's visits to one true picture every few seconds. All other segments stay as they are."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.chunks import Entry
from obvc.bitstream.objects import with_verdicts
from obvc.bitstream.packed_substream import PackedSubstream, packed
from obvc.bitstream.segment_chunk import PackedSegment
from obvc.bitstream.segment_header import UNKNOWN_CRF, SegmentHeader, read_segment_header
from obvc.bitstream.substream import MODE_SYNTAX, Substream
from obvc.core.parallel import check_interrupt, ordered_map
from obvc.core.picture import Picture
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.editing.excerpt import Excerpt
from obvc.objects.visits import LIKELY, visits_of
from obvc.texture.coders import DEFAULT_CODER
from obvc.texture.decoding import opening_units
from obvc.texture.encoding import encode_pictures
from obvc.texture.framing import coded_size, screen
from obvc.texture.settings import Settings

FINER_STEPS = 6  # of CRF, for pictures that must be coded again

PictureOf = Callable[[int], Picture]


@dataclass(frozen=True, eq=False)
class ThinnedFile(Excerpt):
    """A whole file, in which some runs of segments have a thinned one in their place."""

    thinned: dict[int, PackedSegment]  # by first frame

    def segments(self) -> Iterator[PackedSegment]:
        frame = 0
        for entry in self.stream.reader.segments:
            if entry.start == frame:
                segment = self.thinned.get(frame) or self.stream.timing(entry)
                yield replace(segment, passages=with_verdicts(segment.passages, self.verdicts))
                frame += segment.frames


def busy_spans(stream: Stream, margin: float) -> list[range]:
    """Returns the ticks of each visit that may be somebody, with a margin of so many seconds."""
    tracks = StoredTracks(stream)
    whole = Excerpt(stream, stream.span())
    groups = [visit.tracks for visit in visits_of(tracks.verdicts) if visit.score >= LIKELY]
    groups += [(track,) for track in tracks.extents.keys() - tracks.verdicts.keys()]
    spans = []
    for extents in ([tracks.extents[track] for track in group] for group in groups):
        start = whole.time_of(min(each.first_frame for each in extents)) - Fraction(margin)
        end = whole.time_of(max(each.last_frame for each in extents) + 1) + Fraction(margin)
        spans.append(range(start // stream.header.time_base, -(-end // stream.header.time_base)))
    return spans


def quiet_runs(stream: Stream, margin: float) -> Iterator[list[Entry]]:
    """Yields the runs of judged segments without a visit. Each has one clock, and would fit into one segment."""
    entries = stream.reader.segments
    heads = [read_segment_header(entry.head) for entry in entries]
    are_quiet = np.array([head.is_judged and not head.is_thinned for head in heads])
    starts, ends = [head.first_tick for head in heads], [head.first_tick + head.ticks for head in heads]
    for span in busy_spans(stream, margin):
        are_quiet[bisect_left(ends, span.start + 1) : bisect_left(starts, span.stop)] = False
    run: list[Entry] = []
    knots = 0
    for index in np.flatnonzero(are_quiet).tolist():
        own_knots = sum(len(each.frames) for each in stream.reader.preamble(entries[index]).passages())
        follows = run and run[-1] is entries[index - 1] and ends[index - 1] == starts[index]
        frames = entries[index].start + entries[index].frames - (run[0].start if run else 0)
        fits = frames <= limits.SEGMENT_FRAMES and knots + own_knots <= limits.KNOTS
        if run and not (follows and fits and heads[index - 1].clock == heads[index].clock):
            yield run
            run, knots = [], 0
        run.append(entries[index])
        knots += own_knots
    if run:
        yield run


def joined(first: PackedSegment, second: PackedSegment) -> PackedSegment:
    """Returns the times, cameras and objects of two segments in a row. Their pictures are left to `showing`."""
    later = (replace(each, frames=each.frames + first.frames) for each in second.passages)
    return replace(
        first,
        ticks=np.append(first.ticks[:-1], second.ticks),
        owners=np.append(first.owners, second.owners),
        cameras=np.append(first.cameras, second.cameras),
        passages=(*first.passages, *later),
    )


def showing(segment: PackedSegment, substream: PackedSubstream, pictures: np.ndarray) -> PackedSegment:
    return replace(segment, substreams=(substream,), owners=np.zeros_like(pictures), pictures=pictures, is_thinned=True)


def opening(substream: Substream, picture: int, size: tuple[int, int]) -> PackedSubstream:
    """Returns a plain or fixed substream without the units that come after those which one picture needs."""
    shared = len(substream.key.units if substream.key else ())
    shared += len(substream.parameters.shared if substream.parameters else ())
    lead = substream.lead
    screen(substream.texture, substream.layer, lead + substream.frames, coded_size(*size), substream.layer_depth, False)
    units, count = opening_units(substream.texture, substream.layer, lead + picture + 1, shared, size)
    patches = (each for each in substream.patches if picture in each.pictures)
    patches = (replace(each, pictures=range(picture, picture + 1)) for each in patches)
    return packed(replace(substream, layer=units, ticks=np.arange(count - lead + 1), patches=tuple(patches)))


def weight_of(segments: list[PackedSegment]) -> int:
    return sum(len(each.layer) + len(each.masks) + len(each.patches) for own in segments for each in own.substreams)


class Thinner:
    """Thins runs of quiet segments, so that no picture stands for longer than `every` seconds."""

    def __init__(self, stream: Stream, every: float, picture_of: PictureOf) -> None:
        header = stream.header
        self.stream = stream
        self.picture_of = picture_of
        self.interval = float((Fraction(every) + 1 / header.rate / 2) / header.time_base)  # ticks

    def thinned(self, run: list[Entry]) -> list[PackedSegment]:
        """Returns nothing if that would save nothing."""
        segments = [self.stream.timing(entry) for entry in run]
        if all(self.opens_with_its_picture(read_segment_header(entry.head)) for entry in run):
            return list(self.copied(run, segments))
        result = [self.coded_again(reduce(joined, segments))]
        return result if weight_of(result) < weight_of(segments) else []

    def opens_with_its_picture(self, head: SegmentHeader) -> bool:
        """Whether a segment's first picture is enough, and can be had without the others."""
        is_plain = len(head.substreams) == 1 and not MODE_SYNTAX[head.substreams[0].mode].has_background
        return is_plain and head.ticks <= self.interval

    def copied(self, run: list[Entry], segments: list[PackedSegment]) -> Iterator[PackedSegment]:
        """Keeps the first picture of some segments, which then stands for those after it too."""
        firsts: list[Entry] = []
        merged: list[PackedSegment] = []
        for entry, segment in zip(run, segments):
            if merged and segment.ticks[-1] - merged[-1].ticks[0] <= self.interval:
                merged[-1] = joined(merged[-1], segment)
            else:
                firsts.append(entry)
                merged.append(segment)

        def thinned(pair: tuple[PackedSegment, Substream]) -> PackedSegment:
            segment, substream = pair
            picture = int(segment.pictures[0])
            return showing(segment, opening(substream, picture, self.stream.size), np.full(segment.frames, picture))

        with self.stream.at(run[0]):
            substreams = (self.stream.segments.whole(entry).substreams[0] for entry in firsts)
            yield from ordered_map(thinned, zip(merged, substreams), self.stream.threads)

    def coded_again(self, segment: PackedSegment) -> PackedSegment:
        """Decodes a frame so often, and codes those as a plain video."""
        header = self.stream.header
        frames = [0]
        for frame in range(1, segment.frames):
            if segment.ticks[frame + 1] - segment.ticks[frames[-1]] > self.interval:
                frames.append(frame)
        crf = UNKNOWN_CRF if segment.crf is None else segment.crf
        settings = Settings(DEFAULT_CODER.name, crf and max(crf - FINER_STEPS, 1), "quick", header.rate)
        layer = encode_pictures(settings, ((self.picture_of(segment.start + frame), None) for frame in frames))
        substream = Substream(0, np.arange(len(frames) + 1), "plain", settings.texture, layer, depth=header.depth)
        return showing(segment, packed(substream), np.searchsorted(frames, np.arange(segment.frames), "right") - 1)


def thinned_file(stream: Stream, every: float, margin: float, picture_of: PictureOf) -> ThinnedFile:
    thinner = Thinner(stream, every, picture_of)
    thinned: dict[int, PackedSegment] = {}
    for run in quiet_runs(stream, margin):
        check_interrupt()
        thinned |= {segment.start: segment for segment in thinner.thinned(run)}
    return ThinnedFile(stream, stream.span(), thinned)
