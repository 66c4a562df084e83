"""What the published modes share: the sprite is shown as it is, and the layer replaces the masked blocks."""

from dataclasses import replace

import numpy as np

from obvc.analysis.images import shrunk
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.analysis.sprites.overlays import is_logo
from obvc.core.picture import Picture, depth_of, grey
from obvc.decoder.frames import paste
from obvc.decoder.prediction import Predictor
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.modes.warped import Masks, WarpedMode
from obvc.texture.regions import BLOCK_LOG2
from obvc.texture.settings import Settings


class CutoutMode(WarpedMode):
    """Sends the masked blocks as the layer."""

    takes_tools = False
    keyint = 0  # frames from key frame to key frame in the layer; 0 for a single key frame

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        """Turns off what the published methods do not have: fields for parallax, and a rule for still cameras."""
        return replace(usual, effort=replace(usual.effort, fields=0), holds_still=False)

    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        return Masks(*macroblock_masks(scene))

    def settings(self, coding: Coding) -> Settings:
        return replace(coding.video, keyint=self.keyint)

    def layer_picture(self, number: int, frame: Picture, predictor: Predictor, masks: Masks) -> Picture:
        """Returns the masked blocks. Around them the layer is never shown, so it is flat."""
        height, width = frame[0].shape
        return paste(grey(width, height, depth_of(frame)), frame, masks.cells[number], masks.cell_log2)


def macroblock_masks(scene: Scene) -> tuple[np.ndarray, int]:
    """Grows the objects to whole macroblocks. Logos count as objects, since nothing else corrects them."""
    masks = scene.masks.copy()
    for overlay in scene.overlays:
        if is_logo(overlay):
            masks |= shrunk(overlay.opacity * np.uint8(31), scene.cell_log2) > 0
    if scene.cell_log2 >= BLOCK_LOG2:
        return masks, scene.cell_log2
    return np.array([shrunk(mask * np.uint8(255), 1) > 0 for mask in masks]), BLOCK_LOG2
