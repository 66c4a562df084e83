"""What the modes have in common: a piece is frames that become one segment, and a mode says how."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import Background
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.decoder.prediction import Predictor
from obvc.decoder.sprites import decode_sprite
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.sprites import code_sprite


class Piece(Protocol):
    """Frames that become one segment."""

    @property
    def frames(self) -> Frames: ...

    def code(self, coding: Coding) -> Segment:
        """Returns the segment, numbered and timed as if it stood alone."""

    def drafted(self, coding: Coding) -> tuple["Piece", Segment]:
        """Codes all but the layer. Returns the piece, which will not do that again, and the segment so far."""


class Mode(ABC):
    """A way of coding frames. `encoder/modes/` has a file for each."""

    takes_tools = True  # whether it is coded with the preset's filters
    tunes_sprites = False  # whether trials may choose the resolution and count of its sprites, and their bases

    @abstractmethod
    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings | None:
        """Returns how analysis works for this mode, or None if it needs none."""

    @abstractmethod
    def piece(self, scene: Scene, outlines: bytes = b"", shift: float = 0) -> Piece:
        """Returns the scene's frames as a piece in this mode, to be coded `shift` steps of CRF coarser."""


@dataclass(frozen=True, eq=False)
class Masks:
    """The cells that a segment marks as objects."""

    cells: np.ndarray  # frame, row, column
    cell_bits: int
    offsets: Sequence[np.ndarray | None]  # of the layer's quantiser, for the macroblocks of each frame
    hides: bool = True  # whether the background is blurred behind them


@dataclass(frozen=True, eq=False)
class Backing:
    """The coded sprites and the masks, which a layer is coded against."""

    background: Background
    texture: str  # of the sprites
    masks: Masks

    def predictor(self, size: tuple[int, int]) -> Predictor:
        sprites = self.background.sprites
        return Predictor(self.background, lambda index: decode_sprite(sprites[index], self.texture), *size)


class SceneMode(Mode):
    """A mode that sends sprites, masks and a layer."""

    layout: str  # of the segments that it writes; a key of bitstream.segment.LAYOUTS

    @abstractmethod
    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        """Returns the masks to send."""

    @abstractmethod
    def layer(self, frames: Frames, backing: Backing, coding: Coding) -> tuple[bytes, ...]:
        """Returns the coded units of the layer."""

    def sprite_coding(self, coding: Coding) -> Coding:
        """Returns how the sprites are coded."""
        return coding

    def piece(self, scene: Scene, outlines: bytes = b"", shift: float = 0) -> "ScenePiece":
        return ScenePiece(self, scene, outlines, shift)


@dataclass(frozen=True, eq=False)
class ScenePiece:
    mode: SceneMode
    scene: Scene
    outlines: bytes = b""
    shift: float = 0  # steps that are added to the CRF
    backing: Backing | None = None  # once it is drafted

    @property
    def frames(self) -> Frames:
        return self.scene.frames

    def code(self, coding: Coding) -> Segment:
        piece, draft = self.drafted(coding)
        assert piece.backing
        frames = self.frames.at_depth(coding.depth)
        return replace(draft, layer=self.mode.layer(frames, piece.backing, coding.shifted(self.shift)))

    def drafted(self, coding: Coding) -> tuple["ScenePiece", Segment]:
        backing = self.backing or self.code_backing(coding.shifted(self.shift))
        return replace(self, backing=backing), Segment(
            start=0,
            ticks=np.arange(len(self.frames) + 1),
            mode=self.mode.layout,
            texture=coding.texture,
            layer=(),
            background=backing.background,
            cell_bits=backing.masks.cell_bits,
            masks=backing.masks.cells,
            outlines=self.outlines,
            sprite_texture=backing.texture,
            hides=backing.masks.hides,
            depth=coding.depth,
        )

    def code_backing(self, coding: Coding) -> Backing:
        """Codes the sprites and their tracks, and chooses the masks against what a decoder will have."""
        scene = self.scene
        coding = self.mode.sprite_coding(coding)
        threads = 1 if scene.frames.large else scene.frames.threads  # one large encoder at a time
        sprites, pictures = zip(*ordered_map(lambda model: code_sprite(scene, model, coding), scene.models, threads, 1))
        shown = np.zeros(len(scene.frames), int)
        for index, model in enumerate(scene.models):
            shown[model.numbers] = index
        background = Background(sprites, shown, scene.overlays)
        predictor = Predictor(background, pictures.__getitem__, *scene.frames.size)
        return Backing(background, coding.texture, self.mode.masks(scene, predictor, coding.quality))
