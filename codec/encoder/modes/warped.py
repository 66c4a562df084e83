"""What the modes with warped sprites have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import Background
from obvc.bitstream.masks import read_masks, write_masks
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.parallel import ordered_map
from obvc.core.picture import Picture
from obvc.decoder.prediction import Predictor
from obvc.decoder.sprites import decode_sprite
from obvc.encoder.calming import tolerated_errors
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.segment import Basis, FrameGroup, Lead
from obvc.encoder.sprites import code_sprite
from obvc.texture.settings import Settings


@dataclass(frozen=True, eq=False)
class Masks:
    """The cells that a segment marks as objects."""

    cells: np.ndarray  # frame, row, column
    cell_log2: int
    hides: bool = True  # whether the background is blurred behind them


class WarpedMode(ABC):
    """A way of coding a scene as sprites, masks and a layer."""

    syntax: str  # of the segments that it writes; a key of bitstream.substream.MODE_SYNTAX
    takes_tools = True  # whether it is coded with the preset's filters
    tunes_sprites = False  # whether trials may choose the count of its sprites, and their references

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        """Returns how analysis works for this mode."""
        return usual

    def sprite_coding(self, coding: Coding, frames: Frames) -> Coding:
        """Returns how the sprites of these frames are coded."""
        return coding

    @abstractmethod
    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        """Returns the masks to send."""

    @abstractmethod
    def settings(self, coding: Coding) -> Settings:
        """Returns what the texture coder is told for the layer."""

    def lead(self, size: tuple[int, int]) -> list[Picture]:
        """Returns the pictures that a layer starts with, and that are never shown."""
        return []

    @abstractmethod
    def layer_picture(self, number: int, frame: Picture, predictor: Predictor, masks: Masks) -> Picture:
        """Returns what the layer holds for one of the scene's frames."""

    def calmed(
        self, layer: Picture, number: int, masks: Masks, importance: Importance, tolerated: np.ndarray
    ) -> Picture:
        """Returns a picture of the layer without what the objects do not need."""
        return layer

    def group(self, scene: Scene, outlines: Sequence[bytes] = (), crf_offset: float = 0) -> FrameGroup:
        """Returns the scene's frames as a group in this mode, to be coded `crf_offset` steps of CRF coarser."""
        return FrameGroup(scene.frames, UncodedScene(self, scene, outlines), crf_offset)


@dataclass(frozen=True, eq=False)
class UncodedScene(Basis):
    """A scene whose sprites are still to be coded."""

    mode: WarpedMode
    scene: Scene
    outlines: Sequence[bytes]  # one coded mask for each frame, if they are kept

    def prepared(self, coding: Coding) -> "WarpedSprites":
        """Codes the sprites and their curves, and chooses the masks against what a decoder will have."""
        scene = self.scene
        size = scene.frames.size
        coding = self.mode.sprite_coding(coding, scene.frames)
        threads = scene.frames.coders_at_once
        sprites, pictures = zip(*ordered_map(lambda model: code_sprite(scene, model, coding), scene.models, threads, 1))
        shown = np.zeros(len(scene.frames), int)
        for index, model in enumerate(scene.models):
            shown[model.numbers] = index
        background = Background(sprites, shown, scene.overlays)
        masks = self.mode.masks(scene, Predictor(background, pictures.__getitem__, *size), coding.quality)
        return WarpedSprites(self.mode, size, background, pictures if coding.depth == 8 else (), masks, self.outlines)


@dataclass(frozen=True, eq=False)
class WarpedSprites(Basis):
    """The coded sprites and the masks of a scene."""

    mode: WarpedMode
    size: tuple[int, int]  # of the frames
    background: Background
    pictures: Sequence[Picture]  # of the sprites as a decoder has them, or none if those are not at hand
    masks: Masks
    outlines: Sequence[bytes]

    def settings(self, coding: Coding) -> Settings:
        return self.mode.settings(coding)

    def lead(self, coding: Coding) -> Lead:
        return [(picture, None) for picture in self.mode.lead(self.size)]

    def layer(self, coding: Coding) -> Callable[[int, Picture, Importance], Picture]:
        def sprite_picture(index: int) -> Picture:
            return self.pictures[index] if self.pictures else decode_sprite(self.background.sprites[index])

        predictor = Predictor(self.background, sprite_picture, *self.size)

        def layer_picture(number: int, frame: Picture, importance: Importance) -> Picture:
            layer = self.mode.layer_picture(number, frame, predictor, self.masks)
            if not (coding.tools.calms and coding.quality.crf):
                return layer
            tolerated = tolerated_errors(frame, importance, coding.quality)
            return self.mode.calmed(layer, number, self.masks, importance, tolerated)

        return layer_picture

    def substream(self, layer: tuple[bytes, ...], span: range, coding: Coding) -> Substream:
        cells = self.masks.cells[span]
        outlines = (next(read_masks(self.outlines[index], 1, self.size[::-1])) for index in span)
        substream = Substream(
            start=0,
            ticks=np.arange(len(span) + 1),
            mode=self.mode.syntax,
            texture=coding.texture,
            layer=layer,
            background=background_of(self.background, span),
            cell_log2=self.masks.cell_log2,
            masks=cells,
            outlines=write_masks(outlines) if self.outlines else b"",
            hides=self.masks.hides,
            depth=coding.depth,
            lead=len(self.mode.lead(self.size)),
        )
        return substream if substream.syntax.corrects or cells.any() else replace(substream, layer=())


def background_of(background: Background, span: range) -> Background:
    """Returns the background of a span of the frames, with only the sprites that they show."""
    used, shown = np.unique(background.shown[span], return_inverse=True)
    before = np.bincount(background.shown[: span.start], minlength=len(background.sprites))
    sprites = tuple(replace(background.sprites[index], first_showing=int(before[index])) for index in used)
    return Background(sprites, shown, background.overlays)
