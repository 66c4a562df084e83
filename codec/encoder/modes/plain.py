"""Plain mode: the frames as ordinary video."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.substream import Substream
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


class Counted:
    """Pictures with their quantiser offsets, and how many of them have been taken."""

    def __init__(self, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> None:
        self.pictures = pictures
        self.count = 0

    def __iter__(self) -> Iterator[tuple[Picture, np.ndarray | None]]:
        for each in self.pictures:
            self.count += 1
            yield each


def plain_substream(coding: Coding, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> Substream:
    """Codes pictures, each with its quantiser offsets."""
    counted = Counted(pictures)
    layer = encode_pictures(plain_settings(coding), counted)
    ticks = np.arange(counted.count + 1)
    return Substream(0, ticks, "plain", coding.texture, layer, fine=coding.is_fine, depth=coding.depth)


@dataclass(frozen=True, eq=False)
class PlainGroup(FrameGroup):
    """Frames that will be coded as ordinary video."""

    source: Frames

    @property
    def frames(self) -> Frames:
        return self.source

    def code_span(self, coding: Coding, span: range, threads: int) -> Substream:
        pictures = plain_pictures(replace(self.source, threads=threads), coding, span)
        return plain_substream(coding, zip(pictures, box_offsets(self.source, span, coding.box_offset)))


class PlainMode(Mode):
    """Needs no analysis."""

    def analysis(self, usual: AnalysisSettings) -> None:
        return None

    def group(self, scene: Scene, outlines: Sequence[bytes] = (), crf_offset: float = 0) -> PlainGroup:
        return PlainGroup(scene.frames)
