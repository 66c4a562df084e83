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
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.sprites import code_sprite
from obvc.texture.encoding import Settings


class Piece(Protocol):
    """Frames that become one segment."""

    @property
    def frames(self) -> Frames: ...

    def code(self, coding: Coding) -> Segment:
        """Returns the segment, numbered and timed as if it stood alone."""


class Mode(ABC):
    """A way of coding frames. `encoder/modes/` has a file for each."""

    tries_sprites = False  # whether trial encodes may choose the resolution and the count of its sprites

    @abstractmethod
    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings | None:
        """Returns how analysis works for this mode, or None if it needs none."""

    @abstractmethod
    def piece(self, scene: Scene, outlines: bytes = b"") -> Piece:
        """Returns the scene's frames as a piece in this mode."""


@dataclass(frozen=True, eq=False)
class Masks:
    """The cells that a segment marks as objects."""

    cells: np.ndarray  # frame, row, column
    cell_bits: int
    offsets: Sequence[np.ndarray | None]  # of the layer's quantiser, for the macroblocks of each frame


@dataclass(frozen=True, eq=False)
class Backing:
    """The coded sprites and the masks, which a layer is coded against."""

    background: Background
    predictor: Predictor
    masks: Masks


class SceneMode(Mode):
    """A mode that sends sprites, masks and a layer."""

    syntax: str  # the kind of segment that it writes; a key of bitstream.segment.LAYOUTS

    @abstractmethod
    def masks(self, scene: Scene, predictor: Predictor, price: float) -> Masks:
        """Returns the masks to send."""

    @abstractmethod
    def layer(self, frames: Frames, backing: Backing, settings: Settings) -> tuple[bytes, ...]:
        """Returns the coded units of the layer."""

    def piece(self, scene: Scene, outlines: bytes = b"") -> "ScenePiece":
        return ScenePiece(self, scene, outlines)


@dataclass(frozen=True, eq=False)
class Precoded:
    """Work that a trial and the file share, for as long as the quality stays the same."""

    quality: Quality
    backing: Backing
    layer: tuple[bytes, ...] = ()


@dataclass(frozen=True, eq=False)
class ScenePiece:
    mode: SceneMode
    scene: Scene
    outlines: bytes = b""
    precoded: Precoded | None = None

    @property
    def frames(self) -> Frames:
        return self.scene.frames

    def code(self, coding: Coding) -> Segment:
        ready = self.precoded
        if not ready or ready.quality != coding.quality:
            ready = Precoded(coding.quality, self.code_backing(coding))
        layer = ready.layer or self.mode.layer(self.frames, ready.backing, coding.video)
        ticks = np.arange(len(self.frames) + 1)
        background = ready.backing.background
        masks = ready.backing.masks
        kind = self.mode.syntax, coding.texture
        return Segment(0, ticks, *kind, layer, background, masks.cell_bits, masks.cells, self.outlines)

    def code_backing(self, coding: Coding) -> Backing:
        """Codes the sprites and their tracks, and chooses the masks against what a decoder will have."""
        scene = self.scene
        threads = 1 if scene.frames.large else scene.frames.threads  # one large encoder at a time
        sprites, pictures = zip(*ordered_map(lambda model: code_sprite(scene, model, coding), scene.models, threads, 1))
        shown = np.zeros(len(scene.frames), int)
        for index, model in enumerate(scene.models):
            shown[model.numbers] = index
        background = Background(sprites, shown, scene.overlays)
        predictor = Predictor(background, pictures.__getitem__, *scene.frames.size)
        return Backing(background, predictor, self.mode.masks(scene, predictor, coding.quality.price))

    def precode(self, coding: Coding, with_layer: bool) -> "ScenePiece":
        """Returns the piece with its sprites, and perhaps its layer, coded for good, so that a trial shares them."""
        backing = self.code_backing(coding)
        layer = self.mode.layer(self.frames, backing, coding.video) if with_layer else ()
        return replace(self, precoded=Precoded(coding.quality, backing, layer))
