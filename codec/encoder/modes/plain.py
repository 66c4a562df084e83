"""Plain mode: the frames as ordinary video."""

from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.core.picture import at_depth
from obvc.encoder.coding import Coding
from obvc.encoder.denoising import denoised
from obvc.encoder.mode import Mode
from obvc.texture.encoding import encode_pictures


@dataclass(frozen=True, eq=False)
class PlainGroup:
    """Frames that will be coded as ordinary video."""

    frames: Frames

    def code(self, coding: Coding) -> Segment:
        fine = coding.tools.fine and coding.quality.crf > 0  # CRF 0 is lossless
        frames = self.frames.at_depth(coding.depth)
        pictures = (at_depth(each, 10) for each in denoised(frames, coding.noise)) if fine else frames
        layer = encode_pictures(
            coding.keeping_grain(coding.video) if fine else coding.video, zip(pictures, repeat(None))
        )
        return replace(self.with_coded_background(coding)[1], layer=layer, fine=fine)

    def with_coded_background(self, coding: Coding) -> tuple["PlainGroup", Segment]:
        return self, Segment(0, np.arange(len(self.frames) + 1), "plain", coding.texture, (), depth=coding.depth)


class PlainMode(Mode):
    """Needs no analysis."""

    def analysis(self, usual: AnalysisSettings) -> None:
        return None

    def group(self, scene: Scene, outlines: bytes = b"", crf_offset: float = 0) -> PlainGroup:
        return PlainGroup(scene.frames)
