"""What the published modes share: the sprite is shown as it is, and the layer replaces the masked blocks."""

from dataclasses import replace

import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.analysis.sprites.overlays import is_logo
from obvc.core.frames import Frames
from obvc.core.picture import grey
from obvc.decoder.frames import paste
from obvc.decoder.prediction import Predictor
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.pieces import Backing, Masks, SceneMode
from obvc.texture.encoding import encode_pictures
from obvc.texture.regions import BLOCK_BITS


class CutoutMode(SceneMode):
    takes_tools = False
    group = 0  # frames from key frame to key frame in the layer; 0 for a single key frame

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        """Turns off what the published methods do not have: fields for parallax, and a rule for still cameras."""
        return replace(usual, effort=replace(usual.effort, fields=0), holds_still=False)

    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        return Masks(*macroblock_masks(scene), [None] * len(scene.frames))

    def layer(self, frames: Frames, backing: Backing, coding: Coding) -> tuple[bytes, ...]:
        """Codes the masked blocks. Around them the layer is never shown, so it is flat."""
        masks = backing.masks
        if not masks.cells.any():
            return ()
        cutouts = (
            paste(grey(*frames.size, frames.depth), frame, mask, masks.cell_bits)
            for frame, mask in zip(frames, masks.cells)
        )
        return encode_pictures(replace(coding.video, group=self.group), zip(cutouts, masks.offsets))


def macroblock_masks(scene: Scene) -> tuple[np.ndarray, int]:
    """Grows the objects to whole macroblocks. Logos count as objects, since nothing else corrects them."""
    masks = scene.masks.copy()
    for overlay in scene.overlays:
        if is_logo(overlay):
            masks |= shrunk(overlay.opacity * np.uint8(31), scene.cell_bits) > 0
    if scene.cell_bits >= BLOCK_BITS:
        return masks, scene.cell_bits
    return np.array([shrunk(mask * np.uint8(255), 1) > 0 for mask in masks]), BLOCK_BITS
