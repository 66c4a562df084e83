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
from obvc.encoder.coded_background import CodedBackground, Masks
from obvc.encoder.coding import Coding
from obvc.encoder.quality import Quality
from obvc.encoder.scene_mode import SceneMode
from obvc.texture.encoding import encode_pictures
from obvc.texture.regions import BLOCK_LOG2


class CutoutMode(SceneMode):
    """Sends the masked blocks as the layer."""

    takes_tools = False
    keyint = 0  # frames from key frame to key frame in the layer; 0 for a single key frame

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        """Turns off what the published methods do not have: fields for parallax, and a rule for still cameras."""
        return replace(usual, effort=replace(usual.effort, fields=0), holds_still=False)

    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        return Masks(*macroblock_masks(scene), [None] * len(scene.frames))

    def layer(self, frames: Frames, coded: CodedBackground, coding: Coding, span: range) -> tuple[bytes, ...]:
        """Codes the masked blocks. Around them the layer is never shown, so it is flat."""
        masks = coded.masks
        if not masks.cells[span].any():
            return ()
        cutouts = (
            paste(grey(*frames.size, frames.depth), frame, mask, masks.cell_log2)
            for frame, mask in zip(frames.part(span.start, span.stop), masks.cells[span])
        )
        return encode_pictures(
            replace(coding.video, keyint=self.keyint), zip(cutouts, masks.offsets[span.start : span.stop])
        )


def macroblock_masks(scene: Scene) -> tuple[np.ndarray, int]:
    """Grows the objects to whole macroblocks. Logos count as objects, since nothing else corrects them."""
    masks = scene.masks.copy()
    for overlay in scene.overlays:
        if is_logo(overlay):
            masks |= shrunk(overlay.opacity * np.uint8(31), scene.cell_log2) > 0
    if scene.cell_log2 >= BLOCK_LOG2:
        return masks, scene.cell_log2
    return np.array([shrunk(mask * np.uint8(255), 1) > 0 for mask in masks]), BLOCK_LOG2
