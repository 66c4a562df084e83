"""What the modes with sprites have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import Background
from obvc.bitstream.masks import read_masks, write_masks
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.decoder.prediction import Predictor
from obvc.encoder.coded_background import CodedBackground, Masks, background_of
from obvc.encoder.coding import Coding
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.mode import Mode
from obvc.encoder.quality import Quality
from obvc.encoder.sprites import code_sprite


class SceneMode(Mode):
    """A mode that sends sprites, masks and a layer."""

    syntax: str  # of the segments that it writes; a key of bitstream.substream.MODE_SYNTAX
    lead = 0  # pictures that its layers start with, and that are never shown

    @abstractmethod
    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        """Returns the masks to send."""

    @abstractmethod
    def layer(self, frames: Frames, coded: CodedBackground, coding: Coding, span: range) -> tuple[bytes, ...]:
        """Returns the coded units of the layer, for a span of the frames."""

    def sprite_coding(self, coding: Coding) -> Coding:
        """Returns how the sprites are coded."""
        return coding

    def group(self, scene: Scene, outlines: Sequence[bytes] = (), crf_offset: float = 0) -> "SceneGroup":
        return SceneGroup(self, scene, outlines, crf_offset)


@dataclass(frozen=True, eq=False)
class SceneGroup(FrameGroup):
    """The frames of a scene, with the mode that will code them."""

    mode: SceneMode
    scene: Scene
    outlines: Sequence[bytes] = ()  # one coded mask for each frame, if they are kept
    crf_offset: float = 0  # steps that are added to the CRF
    coded: CodedBackground | None = None  # once its sprites are coded

    @property
    def frames(self) -> Frames:
        return self.scene.frames

    @property
    def warped_sprites(self) -> Background | None:
        return self.coded.background if self.coded else None

    def with_sprites(self, coding: Coding) -> "SceneGroup":
        return self if self.coded else replace(self, coded=self.code_background(coding.offset_by(self.crf_offset)))

    def code_span(self, coding: Coding, span: range, threads: int) -> Substream:
        coded = self.coded
        assert coded
        frames = replace(self.frames, threads=threads).at_depth(coding.depth)
        layer = self.mode.layer(frames, coded, coding.offset_by(self.crf_offset), span)
        return Substream(
            start=0,
            ticks=np.arange(len(span) + 1),
            mode=self.mode.syntax,
            texture=coding.texture,
            layer=layer,
            background=background_of(coded.background, span),
            cell_log2=coded.masks.cell_log2,
            masks=coded.masks.cells[span],
            outlines=self.outlines_of(span),
            hides=coded.masks.hides,
            depth=coding.depth,
            lead=self.mode.lead,
        )

    def outlines_of(self, span: range) -> bytes:
        if not self.outlines:
            return b""
        return write_masks(next(read_masks(self.outlines[index], 1, self.frames.size[::-1])) for index in span)

    def code_background(self, coding: Coding) -> CodedBackground:
        """Codes the sprites and their curves, and chooses the masks against what a decoder will have."""
        scene = self.scene
        coding = self.mode.sprite_coding(coding)
        threads = 1 if scene.frames.is_downscaled else scene.frames.threads  # one large encoder at a time
        sprites, pictures = zip(*ordered_map(lambda model: code_sprite(scene, model, coding), scene.models, threads, 1))
        shown = np.zeros(len(scene.frames), int)
        for index, model in enumerate(scene.models):
            shown[model.numbers] = index
        background = Background(sprites, shown, scene.overlays)
        predictor = Predictor(background, pictures.__getitem__, *scene.frames.size)
        return CodedBackground(
            background, pictures if coding.depth == 8 else (), self.mode.masks(scene, predictor, coding.quality)
        )
