"""A window's plan: its groups and its segments, and how they are coded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.background import Sprite, live_area
from obvc.bitstream.chunks import Chunk
from obvc.bitstream.errors import check
from obvc.bitstream.patches import write_patches
from obvc.bitstream.sprite_chunk import read_sprite, write_sprite
from obvc.bitstream.substream import Substream
from obvc.core.parallel import ordered_map
from obvc.encoder.coding import Coding
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.modes.warped import WarpedSprites
from obvc.encoder.packing import CodedGroup, Packer
from obvc.encoder.patches import with_patches
from obvc.encoder.reference_store import MOST_PLACES
from obvc.encoder.restoration import fitted_restoration
from obvc.encoder.segment import Basis, FrameGroup

DEAR_PATCHES = 0.5  # of the layer's bytes
FINER_STEPS = 3  # of CRF
FINER_WORTH = 1.05  # times the bytes that it may then take; the picture gains most of a decibel


@dataclass(frozen=True, eq=False)
class Plan:
    """A window's groups, where their frames belong, and where its segments start."""

    packer: Packer
    groups: list[FrameGroup]  # which cover the frames in the order of their cameras
    keys: Sequence[KeySprite] = ()  # that it hands on to the next window

    def spans(self, group: FrameGroup) -> list[range]:
        return self.packer.spans(group.frames.span)

    def with_sprites(self, coding: Coding) -> "Plan":
        """Codes the warped sprites, and names them. The plan will not do that again."""
        threads = self.groups[0].frames.coders_at_once
        groups = ordered_map(lambda group: self.named(group.with_sprites(coding)), self.groups, threads)
        return replace(self, groups=list(groups))

    def named(self, group: FrameGroup) -> FrameGroup:
        if not isinstance(group.basis, WarpedSprites):
            return group
        background = group.basis.background
        firsts = group.frames.span.start + np.unique(background.shown, return_index=True)[1]
        sprites = tuple(map(self.packer.named, background.sprites, firsts.tolist()))
        return replace(group, basis=replace(group.basis, background=replace(background, sprites=sprites)))

    def checked_sprites(self) -> list[Sprite]:
        """Returns the warped sprites as a reader has them, or raises a FormatError if it would refuse them."""
        header = self.packer.window.header
        sprites = []
        for background in (group.basis.background for group in self.groups if isinstance(group.basis, WarpedSprites)):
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

    def with_last_keys(self, coding: Coding) -> "Plan":
        """Codes and names each camera's last new key sprites, for the next window."""
        firsts: dict[KeySprite, int] = {}
        for group in self.groups:
            if isinstance(group.basis, KeySprite) and not group.basis.coded:
                firsts.setdefault(group.basis, group.frames.span.start)
        named: dict[Basis, KeySprite] = {}
        for _, pairs in groupby(firsts.items(), lambda pair: self.packer.cameras[pair[1]]):
            for key, first in list(pairs)[-MOST_PLACES:]:
                named[key] = replace(key, coded=self.packer.named(key.code_alone(coding), first))
        groups = [replace(group, basis=named.get(group.basis, group.basis)) for group in self.groups]
        return replace(self, groups=groups, keys=list(named.values()))

    def code(self, coding: Coding) -> list[CodedGroup]:
        """Returns the substreams of each group, with their filter and their patches."""
        groups = self.with_sprites(coding).groups
        frames = groups[0].frames
        jobs = [(group, span) for group in groups for span in self.spans(group)]
        at_once = min(frames.coders_at_once, len(jobs))
        threads = max(frames.threads // at_once, 1)
        coded = ordered_map(lambda job: job[0].code_span(coding, job[1], threads), jobs, at_once)
        done = [self.finished(group, list(islice(coded, len(self.spans(group)))), coding) for group in groups]
        return [self.with_fewer_patches(*pair, coding) for pair in zip(groups, done)]

    def with_fewer_patches(self, group: FrameGroup, coded: CodedGroup, coding: Coding) -> CodedGroup:
        """Codes a layer finer if it has erased so many objects that this costs no more than their patches.

        Only a texture coder that cannot favour the boxes needs this. A key sprite's layer must keep its CRF.
        """
        if coding.profile.takes_block_offsets or isinstance(group.basis, KeySprite):
            return coded
        layer, patches = bytes_of(coded)
        if patches <= DEAR_PATCHES * layer:
            return coded
        finer = replace(coding, coder_offset=coding.coder_offset - FINER_STEPS, on_picture=None)
        substreams = [group.code_span(finer, span, group.frames.threads) for span in self.spans(group)]
        again = self.finished(group, substreams, coding)
        return again if sum(bytes_of(again)) < FINER_WORTH * (layer + patches) else coded

    def finished(self, group: FrameGroup, substreams: list[Substream], coding: Coding) -> CodedGroup:
        """Fits the group's filter, and patches what is still false after it."""
        tools = coding.tools
        group.frames.make_room()
        if tools.neighbours is not None and coding.quality.crf:
            frames = group.frames.at_depth(coding.depth)
            lambda_ = coding.quality.lambda_
            restoration = fitted_restoration(frames, substreams, tools.neighbours, lambda_, tools.time_price)
            substreams = [replace(substream, restoration=restoration) for substream in substreams]
        if tools.patches and coding.quality.crf:
            lambda_ = coding.quality.offset_by(group.crf_offset).lambda_
            substreams = with_patches(group.frames, self.spans(group), substreams, lambda_)
        return CodedGroup(group.frames.span, substreams)

    def chunks(self, coded: list[CodedGroup], crf: float) -> list[Chunk]:
        return self.packer.chunks(coded, crf, self.keys)


def bytes_of(coded: CodedGroup) -> tuple[int, int]:
    """Returns the bytes of a group's layers, and those of its patches."""
    layer = sum(len(unit) for each in coded.substreams for unit in each.layer)
    return layer, sum(len(write_patches(each.patches)) for each in coded.substreams)


def segment_spans(
    ticks: np.ndarray, owners: np.ndarray, cameras: np.ndarray, interval: float, most: int
) -> Iterator[range]:
    """Yields the frames of each segment: at most `most`, which last at most `interval` ticks unless one alone does.

    `owners` and `cameras` have each frame's group and camera. Groups whose frames take turns share their segments.
    """
    lasts = np.zeros(owners.max() + 1, int)
    np.maximum.at(lasts, owners, np.arange(len(owners)))
    free_cuts = np.flatnonzero(np.maximum.accumulate(lasts[owners]) == np.arange(len(owners))) + 1
    middles = (ticks[:-1] + ticks[1:]) / 2  # so that 60 frames at 29.97 a second pass for 2 seconds
    start = 0
    for end in free_cuts.tolist():
        while start < end:
            stop = min(max(int(np.searchsorted(middles, ticks[start] + interval)), start + 1), start + most, end)
            if stop < end:
                stop = start + length_to_last_cut(owners[start : stop + 1], cameras[start : stop + 1])
            yield range(start, stop)
            start = stop


def length_to_last_cut(owners: np.ndarray, cameras: np.ndarray) -> int:
    """Returns how many of these frames but the last a segment takes. At a cut, a key frame costs nothing more."""
    cuts = np.flatnonzero((np.diff(owners) != 0) | (np.diff(cameras) != 0)) + 1
    if (owners != owners[0]).any():  # every substream would start again, so a short segment does not pay
        cuts = cuts[2 * cuts >= len(owners)]
    return int(cuts[-1]) if len(cuts) else len(owners) - 1


def most_frames(width: int, height: int) -> int:
    """Returns the frames that a segment may have, with room for the leads of its substreams."""
    pictures = min(limits.SEGMENT_FRAMES, limits.SEGMENT_PIXELS // (width * height))
    return max(pictures - limits.SUBSTREAMS, pictures // 2)
