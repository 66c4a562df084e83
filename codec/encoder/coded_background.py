"""What a layer is coded against."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from obvc.bitstream.background import Background
from obvc.core.picture import Picture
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
    pictures: Sequence[Picture]  # of the sprites as a decoder has them, or none if those are not at hand
    masks: Masks

    def predictor(self, size: tuple[int, int]) -> Predictor:
        sprites = self.background.sprites
        return Predictor(
            self.background, lambda at: self.pictures[at] if self.pictures else decode_sprite(sprites[at]), *size
        )


def background_of(background: Background, span: range) -> Background:
    """Returns the background of a span of the frames, with only the sprites that they show."""
    used, shown = np.unique(background.shown[span], return_inverse=True)
    before = np.bincount(background.shown[: span.start], minlength=len(background.sprites))
    sprites = tuple(replace(background.sprites[index], first_showing=int(before[index])) for index in used)
    return Background(sprites, shown, background.overlays)
