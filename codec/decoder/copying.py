"""The stored pictures as the samples of an ordinary video track, without coding them again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise

from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.header import Header
from obvc.bitstream.substream import Substream
from obvc.decoder.stream import Stream
from obvc.media.outputs.copied_video import Sample, TrackFormat
from obvc.media.outputs.muxing import LONGEST_MP4_FRAME
from obvc.texture.decoding import output_order
from obvc.texture.framing import coded_size, screen, to_packets
from obvc.texture.syntax.av1 import AV1, AV1_SEQUENCE_HEADER
from obvc.texture.syntax.av1_rewriting import configuration_record, shows_picture, with_colour, without_first

LEAST_TIMESCALE = 30_000  # ticks a second, so that a sample of one tick takes no time that anyone could see
CODE_AGAIN = "leave out --copy, which codes the video again"
OR_AV1 = f"{CODE_AGAIN}, or encode with --texture av1"


@dataclass(frozen=True, eq=False)
class Run:
    """Pictures of one substream that are shown in a row."""

    substream: Substream
    first: int  # picture, counted from the first of the lead
    ticks: list[int]  # when each picture starts, then when the last one ends
    frames: range  # of the file

    @property
    def count(self) -> int:
        return len(self.ticks) - 1


def av1_samples(run: Run, header: Header, parts_key: bool) -> Iterator[Sample]:
    """Yields a temporal unit for each picture. With `parts_key`, a key frame that is hidden is a sample of its own."""
    times = list(pairwise(run.ticks))[::-1]
    units: list[bytes] = []
    is_first = True
    for unit in without_first(run.substream.layer, run.first):
        is_sequence = AV1.unit_type(unit) == AV1_SEQUENCE_HEADER
        units.append(AV1.framed(with_colour(unit, header) if is_sequence else unit))
        if shows_picture(unit):
            yield Sample(b"".join(units), *times.pop(), is_sync=is_first)
        elif is_first and parts_key and not is_sequence:
            yield Sample(b"".join(units), run.ticks[0] - 1, run.ticks[0], is_sync=True, is_sprite=True)
        else:
            continue
        if not times:
            return
        units, is_first = [], False
    raise FormatError("pictures are missing")


def reordered_samples(run: Run, size: tuple[int, int]) -> Iterator[Sample]:
    """Yields H.264 or HEVC as it is decoded. Pictures that are needed but not shown get a tick outside the run."""
    texture, layer = run.substream.texture, run.substream.layer
    order = output_order(texture, layer, size)
    packets = list(to_packets(texture, layer))
    check(sorted(order) == list(range(len(packets))) and len(order) >= run.first + run.count, "pictures are missing")
    last = max(order[: run.first + run.count])
    needed = [packet for packet in order if packet <= last]
    before = range(run.ticks[0] - run.first, run.ticks[0])
    ticks = [*before, *run.ticks, *range(run.ticks[-1] + 1, run.ticks[-1] + len(needed))]
    for packet, times in sorted(zip(needed, pairwise(ticks))):
        yield Sample(packets[packet], *times, is_sync=packet == 0, is_beyond=times[0] >= run.ticks[-1])


class Copy:
    """Some frames of a file as one track. Raises an ObvcError as soon as it meets any that the track cannot hold."""

    def __init__(self, stream: Stream, span: range, parts_keys: bool = False, origin: int | None = None) -> None:
        """With `parts_keys`, every key sprite is a sample of its own, and not only the first.

        The file's tick `origin` becomes 0. By default a part starts with its first frame.
        """
        self.stream = stream
        self.span = span
        self.parts_keys = parts_keys
        if coded_size(*stream.size) != stream.size:
            raise self.refusal(span, f"are stored larger than they are shown, as a side is odd or short; {CODE_AGAIN}")
        base = stream.header.time_base
        self.time_base = Fraction(1, base.denominator * -(-LEAST_TIMESCALE // base.denominator))
        self.scale = int(base / self.time_base)
        entry = stream.entries(span)[0]
        self.first_tick = int(stream.timing(entry).ticks[max(span.start - entry.start, 0)])
        self.origin = (self.first_tick if span.start else 0) if origin is None else origin
        self.first = next(self.runs()).substream

    def refusal(self, frames: range, cause: str) -> ObvcError:
        return ObvcError(f"{self.stream.name}: frames {frames[0]} to {frames[-1]} {cause}")

    def runs(self) -> Iterator[Run]:
        stream, span = self.stream, self.span
        latest = -math.inf
        for entry in stream.entries(span):
            with stream.at(entry):
                segment = stream.segments.whole(entry)
                ticks = [(tick - self.origin) * self.scale for tick in segment.ticks.tolist()]
                check(ticks[0] > latest, "it starts before the last one's frames are over")
                latest = ticks[-2]
            pictures = segment.pictures.tolist()
            places = range(max(span.start - entry.start, 0), min(span.stop - entry.start, entry.frames))
            for owner, same in groupby(places, segment.owners.__getitem__):
                first, *rest = same
                stop = first + 1 + len(rest)
                starts = [ticks[first], *(ticks[at] for at in rest if pictures[at] != pictures[at - 1])]
                substream = segment.substreams[owner]
                frames = range(entry.start + first, entry.start + stop)
                if substream.background:
                    raise self.refusal(frames, f"are warped from sprites, which no other player can do; {CODE_AGAIN}")
                with stream.at(entry):
                    count = substream.lead + substream.frames
                    screen(substream.texture, substream.layer, count, stream.size, substream.layer_depth, still=False)
                yield Run(substream, substream.lead + pictures[first], [*starts, ticks[stop]], frames)

    @property
    def format(self) -> TrackFormat:
        texture, layer = self.first.texture, self.first.layer
        if texture != "av1":
            return TrackFormat(texture, next(to_packets(texture, layer)), self.time_base)
        return TrackFormat(texture, configuration_record(with_colour(layer[0], self.stream.header)), self.time_base)

    def check_run(self, run: Run) -> None:
        substream = run.substream
        if (substream.texture, substream.layer_depth) != (self.first.texture, self.first.layer_depth):
            cause = "differ from those before in their texture coder or their bits, and one track holds only one kind"
            raise self.refusal(run.frames, f"{cause}; copy them apart with --seek and --frames, or {CODE_AGAIN}")
        if substream.key and substream.texture != "av1":
            raise self.refusal(run.frames, f"have a key sprite, which only AV1 can hide; {OR_AV1}")
        if max(end - start for start, end in pairwise(run.ticks)) > LONGEST_MP4_FRAME:
            raise self.refusal(run.frames, f"have a pause that is too long for MP4; {CODE_AGAIN}")
        if substream.restoration or substream.patches:
            self.stream.notify(
                "the restoration filter and the patches are left out, so the pictures are a little worse"
            )

    def samples_of(self, run: Run) -> list[Sample]:
        opens, closes = run.frames.start == self.span.start, run.frames.stop == self.span.stop
        if run.substream.texture == "av1":
            # FFmpeg finds a hidden key frame only in a sample that shows nothing, and copies no stream without one.
            return list(av1_samples(run, self.stream.header, parts_key=self.parts_keys or opens))
        samples = list(reordered_samples(run, self.stream.size))
        if (run.first and not opens) or (len(samples) > run.first + run.count and not closes):
            raise self.refusal(run.frames, f"need pictures that are not shown, which only AV1 can hide; {OR_AV1}")
        return samples

    def samples(self, progress: Callable[[int, int], None] | None = None) -> Iterator[Sample]:
        for run in self.runs():
            self.check_run(run)
            with self.stream.at(self.stream.entries(run.frames)[0]):
                samples = self.samples_of(run)
            yield from samples
            if progress:
                progress(run.frames.stop - self.span.start, len(self.span))
