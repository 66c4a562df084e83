"""Plain mode: the frames as ordinary video."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.core.picture import Picture, at_depth
from obvc.encoder.box_offsets import box_offsets
from obvc.encoder.coding import Coding
from obvc.encoder.denoising import denoised
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.mode import Mode
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import Settings


def plain_settings(coding: Coding) -> Settings:
    return coding.keeping_grain(coding.video) if coding.is_fine else coding.video


def plain_pictures(frames: Frames, coding: Coding, span: range) -> Iterable[Picture]:
    """Returns what the texture coder is given for a span of the frames."""
    frames = frames.at_depth(coding.depth)
    if not coding.is_fine:
        return frames.part(span.start, span.stop)
    return (at_depth(each, 10) for each in denoised(frames, coding.noise, span))


@dataclass(frozen=True, eq=False)
class PlainGroup(FrameGroup):
    """Frames that will be coded as ordinary video."""

    source: Frames

    @property
    def frames(self) -> Frames:
        return self.source

    def code_span(self, coding: Coding, span: range, threads: int) -> Segment:
        pictures = plain_pictures(replace(self.source, threads=threads), coding, span)
        layer = encode_pictures(
            plain_settings(coding), zip(pictures, box_offsets(self.source, span, coding.box_offset))
        )
        ticks = np.arange(len(span) + 1)
        return Segment(0, ticks, "plain", coding.texture, layer, fine=coding.is_fine, depth=coding.depth)


class PlainMode(Mode):
    """Needs no analysis."""

    def analysis(self, usual: AnalysisSettings) -> None:
        return None

    def group(self, scene: Scene, outlines: Sequence[bytes] = (), crf_offset: float = 0) -> PlainGroup:
        return PlainGroup(scene.frames)
