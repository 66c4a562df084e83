"""Codes the groups of a window, and puts their segments back in the order of time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from obvc.bitstream.interleaved_segment import InterleavedSegment, write_interleaved
from obvc.bitstream.segment import Segment
from obvc.core.frames import Window
from obvc.core.parallel import ordered_map
from obvc.decoder.references import with_sprites
from obvc.encoder.coding import Coding
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.restoration import with_restoration

Result = TypeVar("Result")


def for_each(groups: list[FrameGroup], work: Callable[[FrameGroup], Result]) -> list[Result]:
    frames = groups[0].frames
    return list(ordered_map(work, groups, 1 if frames.is_downscaled else frames.threads))  # one large encoder at a time


def code_group(group: FrameGroup, coding: Coding) -> Segment:
    """Returns the group's segment, with a restoration filter if one pays."""
    segment = group.code(coding)
    if coding.tools.neighbours is None or not coding.quality.crf:
        return segment
    frames = group.frames.at_depth(coding.depth)
    return with_restoration(frames, segment, coding.tools.neighbours, coding.quality.lambda_, coding.tools.min_gain)


@dataclass(frozen=True, eq=False)
class Plan:
    """A window's groups, and where their frames belong."""

    window: Window
    groups: list[FrameGroup]
    order: np.ndarray  # for each frame of the groups, its number in the window
    cameras: np.ndarray  # likewise, its camera

    def code(self, coding: Coding) -> list[Segment]:
        return for_each(self.groups, lambda group: code_group(group, coding))

    def with_coded_background(self, coding: Coding) -> tuple["Plan", list[Segment]]:
        """Codes all but the layers. Returns the plan, which will not do that again, and the segments so far."""
        groups, unfinished = zip(*for_each(self.groups, lambda group: group.with_coded_background(coding)))
        return replace(self, groups=list(groups)), list(unfinished)

    def placed(self, segment: Segment, span: range) -> Segment:
        """Gives a segment its cameras, and each sprite as its id the number of the first frame that shows it."""
        cameras = self.cameras[span]
        segment = replace(segment, cameras=cameras if cameras.any() else None)
        if segment.background is None:
            return segment
        _, firsts = np.unique(segment.background.shown, return_index=True)
        names = (self.window.start + self.order[span][firsts]).tolist()
        return with_sprites(segment, (replace(sprite, id=name) for sprite, name in zip(segment.sprites, names)))

    def interleaved(self, segments: list[Segment]) -> list[InterleavedSegment]:
        """Returns the groups' segments in the order of time. Those whose frames take turns are interleaved."""
        owners = np.empty(len(self.order), int)
        for index, group in enumerate(self.groups):
            owners[self.order[group.frames.span]] = index
        lasts = np.array([self.order[group.frames.span[-1]] for group in self.groups])
        ends = np.flatnonzero(np.maximum.accumulate(lasts[owners]) == np.arange(len(owners))) + 1
        interleaved = []
        for start, stop in pairwise([0, *ends.tolist()]):
            indices = list(dict.fromkeys(owners[start:stop].tolist()))
            substreams = tuple(self.placed(segments[index], self.groups[index].frames.span) for index in indices)
            own = np.array([indices.index(owner) for owner in owners[start:stop].tolist()])
            interleaved.append(
                InterleavedSegment(self.window.start + start, self.window.ticks[start : stop + 1], substreams, own)
            )
        return interleaved

    def payloads(self, segments: list[Segment]) -> list[bytes]:
        return list(map(write_interleaved, self.interleaved(segments)))
