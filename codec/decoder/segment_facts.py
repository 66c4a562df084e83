"""What a listing needs to know of each substream, whichever version of the format it has."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obvc.bitstream.segment_header import SegmentHeader
from obvc.bitstream.sprite_chunk import SpriteHeader
from obvc.core.times import MICROSECONDS


def runs_of(numbers: np.ndarray) -> list[range]:
    """Returns rising numbers as runs without gaps."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [range(run[0], run[-1] + 1) for run in runs if len(run)]


def named_runs(runs: Sequence[range]) -> str:
    return ", ".join(f"{run[0]} to {run[-1]}" for run in runs[:5]) + (" and more" if len(runs) > 5 else "")


class SegmentFacts(NamedTuple):
    """One substream of one segment."""

    runs: list[range]  # of its frames
    ticks: int  # that they last; in version 3 the first substream counts those of all
    mode: str
    texture: str
    sprites: list[SpriteHeader]
    outlines: bool
    cameras: dict[int, list[range]]  # the frames of each
    restart: int  # about the bytes that starting afresh after a cut would cost
    sizes: dict[str, int]  # bytes of each stream, but for those of sprite chunks
    clock: int | None = None  # microseconds from 1970 to the segment's first frame
    thinned: range | None = None  # its ticks, if it was thinned


def listed_runs(facts: list[SegmentFacts]) -> int:
    """Returns the runs that a segment's listing has after its first. Each counts once for each of its sprites."""
    runs = sum(len(each.runs) * max(len(each.sprites), 1) for each in facts)
    return max(runs, sum(len(own) for each in facts for own in each.cameras.values())) - 1


def append_run(runs: list[range], run: range) -> None:
    if runs and runs[-1].stop == run.start:
        run = range(runs.pop().start, run.stop)
    runs.append(run)


def facts_of(head: SegmentHeader, sprites: Mapping[int, SpriteHeader], time_base: Fraction) -> list[SegmentFacts]:
    """Returns the facts of a segment of version 3. Sprites that are lost are left out."""
    clock = None
    if head.clock is not None:
        clock = head.clock + head.first_tick * MICROSECONDS * time_base.numerator // time_base.denominator
    facts: list[SegmentFacts] = []
    for index, each in enumerate(head.substreams):
        runs: list[range] = []
        cameras: dict[int, list[range]] = {}
        start = head.start
        for frames, substream, camera in head.runs:
            if substream == index:
                append_run(runs, range(start, start + frames))
                if camera:
                    append_run(cameras.setdefault(camera, []), range(start, start + frames))
            start += frames
        named = [sprites[name] for name in each.sprites if name in sprites]
        is_warped = named and not named[0].is_key
        restart = named[0].picture_bytes if is_warped else each.layer_bytes // (len(runs) + 1)
        sizes = {"layer": each.layer_bytes, "masks": each.mask_bytes}
        ticks = 0 if index else head.ticks
        own = SegmentFacts(
            runs, ticks, each.mode, each.texture, named, each.has_outlines, cameras, restart, sizes, clock
        )
        facts.append(own._replace(thinned=range(head.first_tick, head.first_tick + ticks)) if head.is_thinned else own)
    return facts
