"""The segment encoder, which every preset and every mode pushes its frames into."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from obvc.bitstream.masks import grid_shape
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.picture import Picture, at_depth
from obvc.encoder.calming import CalmPicture
from obvc.encoder.coding import Coding
from obvc.encoder.denoising import denoised
from obvc.encoder.holding import HeldPicture
from obvc.texture.encoding import TextureEncoder
from obvc.texture.regions import BLOCK_LOG2
from obvc.texture.settings import Settings

Lead = Iterable[tuple[Picture, np.ndarray | None]]  # pictures with their quantiser offsets


class Basis:
    """What frames are coded against. This one is nothing at all, which is plain mode; `modes/` has the others."""

    @property
    def first_picture(self) -> Picture | None:
        """What the texture coder has seen before the first frame."""
        return None

    def prepared(self, coding: Coding) -> "Basis":
        """Returns the basis with its sprites coded, which it will not do again."""
        return self

    def settings(self, coding: Coding) -> Settings:
        """Returns what the texture coder is told."""
        return coding.keeping_grain(coding.video) if coding.is_fine else coding.video

    def lead(self, coding: Coding) -> Lead:
        """Returns the pictures that the layer starts with, and that are never shown."""
        return ()

    def layer(self, coding: Coding) -> Callable[[int, Picture, Importance], Picture]:
        """Returns what turns a frame, with its number in the group, into a picture of the layer."""
        return lambda _, frame, __: at_depth(frame, coding.layer_depth)

    def substream(self, layer: tuple[bytes, ...], span: range, coding: Coding) -> Substream:
        """Returns the substream whose layer holds these pictures of the group."""
        ticks = np.arange(len(span) + 1)
        return Substream(0, ticks, "plain", coding.texture, layer, fine=coding.is_fine, depth=coding.depth)


PLAIN = Basis()


class SegmentEncoder:
    """Codes one group's frames within a segment, as they are pushed."""

    def __init__(self, basis: Basis, coding: Coding, first: int = 0) -> None:
        """`first` is the number of the first frame within its group."""
        self.basis = basis
        self.coding = coding
        self.span = range(first, first)  # of the pictures so far
        self.shown: list[int] = []  # for each frame so far, its picture within the span
        self.layer_picture = basis.layer(coding)
        self.held: HeldPicture | None = None
        self.texture = TextureEncoder(basis.settings(coding))
        for picture, offsets in basis.lead(coding):
            self.texture.push(picture, offsets)

    def push(self, frame: Picture, importance: Importance) -> None:
        if picture := self.picture_for(frame, importance):
            layer = self.layer_picture(self.span.stop, picture, importance)
            self.texture.push(layer, self.offsets(picture, importance))
            self.span = range(self.span.start, self.span.stop + 1)
        self.shown.append(len(self.span) - 1)
        if self.coding.on_picture:
            self.coding.on_picture()

    def picture_for(self, frame: Picture, importance: Importance) -> Picture | None:
        """Returns what is coded for a frame, or None if the frame repeats the picture before."""
        if not self.coding.tools.holds:
            return frame
        is_first = self.held is None
        start = self.basis.first_picture or frame
        kind = CalmPicture if self.coding.tools.calms else HeldPicture
        self.held = self.held or kind(at_depth(start, self.coding.depth), self.coding.quality)
        has_changed = self.held.follow(frame, importance, at_once=is_first)
        return self.held.planes if has_changed or is_first else None

    def offsets(self, picture: Picture, importance: Importance) -> np.ndarray | None:
        """Returns a finer quantiser for the objects, which a texture coder would else code worst of all."""
        if not (self.coding.box_offset and len(importance.boxes)):
            return None
        height, width = picture[0].shape
        return np.int8(self.coding.box_offset) * importance.in_boxes(grid_shape(width, height, BLOCK_LOG2), BLOCK_LOG2)

    def finish(self) -> Substream:
        return self.basis.substream(self.texture.finish(), self.span, self.coding)


@dataclass(frozen=True, eq=False)
class FrameGroup:
    """Stored frames that share a basis and a restoration filter. Each segment holds a span of them."""

    frames: Frames
    basis: Basis = PLAIN
    crf_offset: float = 0  # steps that are added to the CRF

    def with_sprites(self, coding: Coding) -> "FrameGroup":
        return replace(self, basis=self.basis.prepared(coding.offset_by(self.crf_offset)))

    def code_span(self, coding: Coding, span: range, threads: int) -> Substream:
        """Returns some of the frames as a substream. The sprites must have been coded."""
        coding = coding.offset_by(self.crf_offset)
        frames = replace(self.frames, threads=threads).at_depth(coding.depth)
        frames.make_room()
        encoder = SegmentEncoder(self.basis, coding, span.start)
        for number, frame in zip(span, denoised(frames, coding.noise, span)):
            encoder.push(frame, frames.importance[number])
        return encoder.finish()

    def code(self, coding: Coding) -> Substream:
        """Returns all frames as one substream."""
        return self.with_sprites(coding).code_span(coding, range(len(self.frames)), self.frames.threads)
