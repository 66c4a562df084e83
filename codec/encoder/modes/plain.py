"""Plain mode: the frames as ordinary video."""

from dataclasses import dataclass

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.encoder.cost import Coding
from obvc.encoder.pieces import Mode
from obvc.texture.encoding import encode_pictures


@dataclass(frozen=True, eq=False)
class PlainPiece:
    frames: Frames

    def code(self, coding: Coding) -> Segment:
        layer = encode_pictures(coding.video, ((frame, None) for frame in self.frames))
        return Segment(0, np.arange(len(self.frames) + 1), "plain", coding.texture, layer)


class PlainMode(Mode):
    def analysis(self, usual: AnalysisSettings) -> None:
        return None

    def piece(self, scene: Scene, outlines: bytes = b"") -> PlainPiece:
        return PlainPiece(scene.frames)
