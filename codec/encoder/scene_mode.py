"""What the modes with sprites have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import Background
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.decoder.prediction import Predictor
from obvc.encoder.coded_background import CodedBackground, Masks
from obvc.encoder.coding import Coding
from obvc.encoder.mode import Mode
from obvc.encoder.quality import Quality
from obvc.encoder.sprites import code_sprite


class SceneMode(Mode):
    """A mode that sends sprites, masks and a layer."""

    syntax: str  # of the segments that it writes; a key of bitstream.segment.MODE_SYNTAX

    @abstractmethod
    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        """Returns the masks to send."""

    @abstractmethod
    def layer(self, frames: Frames, coded: CodedBackground, coding: Coding) -> tuple[bytes, ...]:
        """Returns the coded units of the layer."""

    def sprite_coding(self, coding: Coding) -> Coding:
        """Returns how the sprites are coded."""
        return coding

    def group(self, scene: Scene, outlines: bytes = b"", crf_offset: float = 0) -> "SceneGroup":
        return SceneGroup(self, scene, outlines, crf_offset)


@dataclass(frozen=True, eq=False)
class SceneGroup:
    """The frames of a scene, with the mode that will code them."""

    mode: SceneMode
    scene: Scene
    outlines: bytes = b""
    crf_offset: float = 0  # steps that are added to the CRF
    coded: CodedBackground | None = None  # once its sprites are coded

    @property
    def frames(self) -> Frames:
        return self.scene.frames

    def code(self, coding: Coding) -> Segment:
        group, unfinished = self.with_coded_background(coding)
        assert group.coded
        frames = self.frames.at_depth(coding.depth)
        return replace(unfinished, layer=self.mode.layer(frames, group.coded, coding.offset_by(self.crf_offset)))

    def with_coded_background(self, coding: Coding) -> tuple["SceneGroup", Segment]:
        coded = self.coded or self.code_background(coding.offset_by(self.crf_offset))
        return replace(self, coded=coded), Segment(
            start=0,
            ticks=np.arange(len(self.frames) + 1),
            mode=self.mode.syntax,
            texture=coding.texture,
            layer=(),
            background=coded.background,
            cell_log2=coded.masks.cell_log2,
            masks=coded.masks.cells,
            outlines=self.outlines,
            sprite_texture=coded.texture,
            hides=coded.masks.hides,
            depth=coding.depth,
        )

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
        return CodedBackground(background, coding.texture, self.mode.masks(scene, predictor, coding.quality))
