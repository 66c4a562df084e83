"""Plain mode: the frames as ordinary video."""

from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.core.picture import at_depth
from obvc.encoder.cost import Coding
from obvc.encoder.denoising import denoised
from obvc.encoder.pieces import Mode
from obvc.texture.encoding import encode_pictures


@dataclass(frozen=True, eq=False)
class PlainPiece:
    frames: Frames

    def code(self, coding: Coding) -> Segment:
        fine = coding.tools.fine and coding.quality.crf > 0  # CRF 0 is lossless
        frames = self.frames.at_depth(coding.depth)
        pictures = (at_depth(each, 10) for each in denoised(frames, coding.noise)) if fine else frames
        layer = encode_pictures(
            coding.keeping_grain(coding.video) if fine else coding.video, zip(pictures, repeat(None))
        )
        return replace(self.drafted(coding)[1], layer=layer, fine=fine)

    def drafted(self, coding: Coding) -> tuple["PlainPiece", Segment]:
        return self, Segment(0, np.arange(len(self.frames) + 1), "plain", coding.texture, (), depth=coding.depth)


class PlainMode(Mode):
    def analysis(self, usual: AnalysisSettings) -> None:
        return None

    def piece(self, scene: Scene, outlines: bytes = b"", shift: float = 0) -> PlainPiece:
        return PlainPiece(scene.frames)
