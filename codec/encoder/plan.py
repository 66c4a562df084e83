"""Codes the groups of a window, segment by segment."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, starmap

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.background import Sprite, live_area
from obvc.bitstream.chunks import Chunk
from obvc.bitstream.errors import check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.sprite_chunk import read_sprite, write_sprite
from obvc.bitstream.substream import Substream
from obvc.core.frames import HD_AREA, Window
from obvc.core.parallel import ordered_map
from obvc.encoder.coding import Coding
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.modes.fixed import FixedGroup
from obvc.encoder.modes.key_sprite import UNNAMED, KeySprite
from obvc.encoder.packing import chunks_of, with_parameters
from obvc.encoder.passages import passages_of
from obvc.encoder.patches import with_patches
from obvc.encoder.restoration import fitted_restoration
from obvc.encoder.scene_mode import SceneGroup


@dataclass(frozen=True, eq=False)
class Plan:
    """A window's groups, where their frames belong, and where its segments start."""

    window: Window
    groups: list[FrameGroup]  # which cover the frames in the order of their cameras
    order: np.ndarray  # for each frame of the groups, its number in the window
    cameras: np.ndarray  # likewise, its camera
    segments: list[range]  # of the window's frames

    def spans(self, group: FrameGroup) -> list[range]:
        """Returns the group's frames in each segment that has any."""
        numbers = self.order[group.frames.span]
        edges = np.unique(np.searchsorted(numbers, [*(each.start for each in self.segments), len(self.order)]))
        return list(starmap(range, pairwise(edges.tolist())))

    def with_sprites(self, coding: Coding) -> "Plan":
        """Codes the warped sprites, and names them. The plan will not do that again."""
        frames = self.groups[0].frames
        threads = 1 if frames.is_downscaled else frames.threads  # one large encoder at a time
        groups = ordered_map(lambda group: self.named(group.with_sprites(coding)), self.groups, threads)
        return replace(self, groups=list(groups))

    def named(self, group: FrameGroup) -> FrameGroup:
        """Gives each warped sprite its camera, and as its id the number of the first frame that shows it."""
        if not (isinstance(group, SceneGroup) and group.coded):
            return group
        background = group.coded.background
        firsts = group.frames.span.start + np.unique(background.shown, return_index=True)[1]
        sprites = tuple(self.placed(sprite, first) for sprite, first in zip(background.sprites, firsts.tolist()))
        return replace(group, coded=replace(group.coded, background=replace(background, sprites=sprites)))

    def placed(self, sprite: Sprite, first: int) -> Sprite:
        """Names a sprite after the frame of the groups that first shows it."""
        return replace(sprite, id=self.window.start + int(self.order[first]), camera=int(self.cameras[first]))

    def checked_sprites(self) -> list[Sprite]:
        """Returns the warped sprites as a reader has them, or raises a FormatError if it would refuse them."""
        header = self.window.header
        sprites = []
        for background in filter(None, (group.warped_sprites for group in self.groups)):
            room = limits.live_sprite_area_for(header.width * header.height)
            check(live_area(background.sprites, background.shown) <= room, "too many sprite pixels are in use at once")
            sprites += [read_sprite(write_sprite(sprite), header) for sprite in background.sprites]
        area = sum(sprite.width * sprite.height for sprite in sprites)
        nodes = sum(field.planes[0].size for sprite in sprites for field in sprite.fields)
        fits = (
            len(sprites) <= limits.SPRITES
            and area <= limits.SEGMENT_SPRITE_AREA
            and nodes <= limits.SEGMENT_FIELD_NODES
        )
        check(fits, "the sprites together are outside the limits")
        return sprites

    def with_last_keys(self, coding: Coding) -> tuple["Plan", list[KeySprite]]:
        """Codes and names each camera's last key sprite, for the next window. Returns those that are new."""
        groups = list(self.groups)
        lasts = {
            int(self.cameras[group.frames.span.start]): (index, group)
            for index, group in enumerate(groups)
            if isinstance(group, FixedGroup)
        }
        keys = []
        for index, group in lasts.values():
            if not group.key.coded:
                keys.append(
                    replace(group.key, coded=self.placed(group.key.code_alone(coding), group.frames.span.start))
                )
                groups[index] = replace(group, key=keys[-1])
        return replace(self, groups=groups), keys

    def code(self, coding: Coding) -> list[list[Substream]]:
        """Returns the substreams of each group, with their filter if one pays."""
        groups = self.with_sprites(coding).groups
        frames = groups[0].frames
        jobs = [(group, span) for group in groups for span in self.spans(group)]
        at_once = 1 if math.prod(frames.size) > HD_AREA else min(frames.threads, len(jobs))
        threads = max(frames.threads // at_once, 1)
        coded = ordered_map(lambda job: job[0].code_span(coding, job[1], threads), jobs, at_once)
        return [self.finished(group, list(islice(coded, len(self.spans(group)))), coding) for group in groups]

    def finished(self, group: FrameGroup, substreams: list[Substream], coding: Coding) -> list[Substream]:
        """Fits the group's filter, names its key sprite, and puts what its substreams share into parameters."""
        restoration = None
        tools = coding.tools
        if tools.neighbours is not None and coding.quality.crf:
            frames = group.frames.at_depth(coding.depth)
            restoration = fitted_restoration(
                frames, substreams, tools.neighbours, coding.quality.lambda_, tools.time_price
            )
        firsts = [group.frames.span[span.start] for span in self.spans(group)]
        keys: dict[tuple[bytes, ...], Sprite] = {}
        for index, (substream, first) in enumerate(zip(substreams, firsts)):
            key = substream.key
            if key and key.id == UNNAMED:
                key = keys.setdefault(key.units, self.placed(key, first))
            substreams[index] = replace(substream, key=key, restoration=restoration)
        if tools.patches and coding.quality.crf:
            substreams = with_patches(group.frames, self.spans(group), substreams)
        return with_parameters(substreams, self.window.start + int(self.order[firsts[0]]))

    def interleaved(self, coded: list[list[Substream]]) -> Iterator[InterleavedSegment[Substream]]:
        """Yields the segments in the order of time."""
        window = self.window
        owners = owners_of(self.groups, self.order)
        cameras = in_window_order(self.cameras, self.order)
        waiting = list(map(iter, coded))
        for span in self.segments:
            indices = list(dict.fromkeys(owners[span].tolist()))
            own = np.array([indices.index(owner) for owner in owners[span].tolist()])
            substreams = [next(waiting[index]) for index in indices]
            ticks = window.ticks[span.start : span.stop + 1]
            segment = InterleavedSegment.of_substreams(window.start + span.start, ticks, substreams, own)
            passages = passages_of(window.boxes, span, (window.header.width, window.header.height))
            yield replace(segment, cameras=cameras[span], clock=window.clock, passages=passages)

    def chunks(self, coded: list[list[Substream]], crf: float) -> list[Chunk]:
        segments = (replace(segment, crf=round(crf)) for segment in self.interleaved(coded))
        return list(chunks_of(segments, first_frame=self.window.start))


def in_window_order(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return values[np.argsort(order)]


def owners_of(groups: Sequence[FrameGroup], order: np.ndarray) -> np.ndarray:
    """Returns for each frame of the window the index of its group."""
    return in_window_order(np.repeat(np.arange(len(groups)), [len(group.frames) for group in groups]), order)
