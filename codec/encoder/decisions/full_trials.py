"""Trials on all frames of a scene."""

from dataclasses import dataclass, replace
from functools import cached_property

from obvc.analysis.sprites.model import Scene
from obvc.core.frames import Frames
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.entries import Entries
from obvc.encoder.decisions.rd_result import (
    DECIBELS_A_STEP,
    RDResult,
    decibels_better,
    likely_crf_offset,
    rd_result,
    sprite_uses,
)
from obvc.encoder.decisions.trial import Trial, trial
from obvc.encoder.modes.warped import WarpedMode
from obvc.encoder.segment import FrameGroup

SURE_CRF_OFFSET = 2.0  # steps of CRF; a larger offset is checked by a second trial
STRETCH = 32  # frames
USUAL_GAIN = 0.8  # decibels that a layer gains from the final effort
FOLLOWED_GAIN = 0.85  # decibels of what plain coding gains beyond that, which a scene is coded to match
HOPELESS = -0.1  # share of the bits saved, below which a second trial is not made


@dataclass(frozen=True, eq=False)
class FullTrials:
    """Tries the scenes of one window, at one size."""

    window: Frames
    coding: Coding
    checks: bool = False  # whether a large offset is checked by a second trial
    final_effort: str | None = None  # with it, a stretch shows what the plain trial underrates

    @cached_property
    def plain(self) -> Trial:
        plain = trial(FrameGroup(self.window), self.coding)
        return replace(plain, errors=plain.errors * 10 ** (-self.underrated / 10))

    @cached_property
    def underrated(self) -> float:
        """The decibels that plain coding gains from the final effort, beyond what a layer does.

        A thorough search finds again the blocks and vectors of a source that was compressed before, and then copies it
        almost for free. Neither a quick search nor a layer can.
        """
        if self.final_effort is None:
            return 0
        start = max(len(self.window) - STRETCH, 0) // 2
        group = FrameGroup(self.window.part(start, start + STRETCH))
        quick, final = (
            trial(group, coding) for coding in (self.coding, replace(self.coding, effort=self.final_effort))
        )
        return max(decibels_better(final, quick) - USUAL_GAIN, 0)

    def result(self, mode: WarpedMode, scene: Scene, entries: Entries) -> RDResult:
        """Compares a scene with plain coding.

        Plain coding loses its copy of the source within a few steps of CRF, and the offset follows only a part of that.
        """
        result = self.matched(mode, scene, entries)
        unfollowed = max(self.underrated - FOLLOWED_GAIN, 0)
        return replace(result, crf_offset=result.crf_offset + unfollowed / DECIBELS_A_STEP)

    def matched(self, mode: WarpedMode, scene: Scene, entries: Entries) -> RDResult:
        """Tries a scene at the likely offset, and again if that turns out far off."""
        plain = self.plain.of(scene.frames.span)
        likely = likely_crf_offset(self.coding.quality)
        first = trial(mode.group(scene, crf_offset=likely), self.coding)
        result = rd_result(sprite_uses(scene), *entries.added(first, plain), likely, DECIBELS_A_STEP)
        if abs(result.crf_offset - likely) < SURE_CRF_OFFSET or result.saving < HOPELESS or not self.checks:
            return result
        second = trial(mode.group(scene, crf_offset=result.crf_offset), self.coding)
        slope = decibels_better(first, second) / (result.crf_offset - likely)
        return rd_result(
            sprite_uses(scene), *entries.added(second, plain), result.crf_offset, max(slope, DECIBELS_A_STEP / 2)
        )
