"""What a layer is coded against."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from obvc.bitstream.background import Background
from obvc.decoder.prediction import Predictor
from obvc.decoder.sprites import decode_sprite


@dataclass(frozen=True, eq=False)
class Masks:
    """The cells that a segment marks as objects."""

    cells: np.ndarray  # frame, row, column
    cell_log2: int
    offsets: Sequence[np.ndarray | None]  # of the layer's quantiser, for the macroblocks of each frame
    hides: bool = True  # whether the background is blurred behind them


@dataclass(frozen=True, eq=False)
class CodedBackground:
    """The coded sprites and the masks, which a layer is coded against."""

    background: Background
    texture: str  # of the sprites
    masks: Masks

    def predictor(self, size: tuple[int, int]) -> Predictor:
        sprites = self.background.sprites
        return Predictor(self.background, lambda index: decode_sprite(sprites[index], self.texture), *size)
