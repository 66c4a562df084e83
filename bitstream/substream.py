"""The coded frames of one substream, whichever version of the format they come from."""

from dataclasses import dataclass

import numpy as np

from .background import Background, Sprite
from .parameters import Parameters
from .patches import Patch
from .restoration import Restoration


@dataclass(frozen=True)
class ModeSyntax:
    """What a substream of one mode holds, and what its layer means."""

    has_background: bool = True
    corrects: bool = False  # whether the layer adds to the whole prediction, rather than replacing its masked cells
    temporal_masks: bool = True

    @property
    def is_filtered(self) -> bool:
        """Whether it may have a restoration filter, from version 2 on."""
        return self.corrects or not self.has_background


MODE_SYNTAX = {  # in the order of their codes
    "plain": ModeSyntax(has_background=False),
    "sprite": ModeSyntax(corrects=True),
    "classic": ModeSyntax(temporal_masks=False),
    "motion": ModeSyntax(),
    "fixed": ModeSyntax(has_background=False),  # from version 3 on
}
MODES = tuple(MODE_SYNTAX)


@dataclass(frozen=True, eq=False)
class Substream:
    """Coded frames in one mode, as one stream of the texture coder. Before version 3, this is a segment."""

    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    mode: str
    texture: str
    layer: tuple[bytes, ...]  # may be empty where there is a background
    background: Background | None = None
    cell_log2: int = 3  # mask cells are 2**cell_log2 pixels a side
    masks: np.ndarray | None = None  # frames, rows, columns
    outlines: bytes = b""  # pixel masks, still coded: they are large and few readers want them
    fine: bool = False  # whether a plain substream's pictures have 10 bits
    hides: bool = True  # whether a prediction that the layer corrects is blurred behind the masks
    restoration: Restoration | None = None
    cameras: np.ndarray | None = None  # for each frame, the number of its camera from 1, or 0 if that is unknown
    depth: int = 8  # the header's
    patches: tuple[Patch, ...] = ()
    lead: int = 0  # pictures that the layer gives before the first frame's
    key: Sprite | None = None  # in fixed mode; the layer starts with its units
    parameters: Parameters | None = None  # from version 3 on; the layer goes on with its shared units

    @property
    def frames(self) -> int:
        return len(self.ticks) - 1

    @property
    def syntax(self) -> ModeSyntax:
        return MODE_SYNTAX[self.mode]

    @property
    def sprites(self) -> tuple[Sprite, ...]:
        if self.key:
            return (self.key,)
        return self.background.sprites if self.background else ()

    @property
    def layer_depth(self) -> int:
        return 10 if self.fine or self.syntax.corrects else self.depth
