"""Finds the scenes of a window that may be worth their sprites. This needs nothing of other windows."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse, trimmed
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.shots import FAILURES, SMALLEST_ANALYSED, Shot, report_failure, with_still_cameras
from obvc.analysis.sprites.model import Scene
from obvc.core.frames import Frames
from obvc.core.notices import Notify
from obvc.encoder.coding import Coding, Tools
from obvc.encoder.decisions.entries import ONE_ENTRY, Entries
from obvc.encoder.decisions.full_trials import FullTrials
from obvc.encoder.decisions.rd_result import RDResult, likely_crf_offset
from obvc.encoder.decisions.sampled_trials import SampledTrials
from obvc.encoder.decisions.sprite_policy import SAMPLE_BIAS, SpritePolicy, sprite_lifetime
from obvc.encoder.decisions.trial import trial
from obvc.encoder.modes.warped import WarpedMode
from obvc.encoder.options import Options

HOPED_REUSE = 0.8  # share of a sprite's bits that a reference sprite may save
SHARED_SAVING = 1.5  # steps of CRF by which a scene is coded finer, times the share of the bits that it saves


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scene that may be worth its sprites."""

    scene: Scene  # at full size
    crf_offset: float = 0
    bits_saved: float = math.inf  # against plain coding; if negative, it needs a reference sprite to win


@dataclass(frozen=True, eq=False)
class ModeDecision:
    """Analyses the shots that the policy allows, and tries their scenes against plain coding."""

    pyramid: Pyramid
    options: Options
    mode: WarpedMode
    coding: Coding
    has_earlier_windows: bool  # whose sprites may serve as references
    has_later_windows: bool

    @cached_property
    def analysis(self) -> AnalysisSettings:
        return self.options.analysis()

    @cached_property
    def policy(self) -> SpritePolicy:
        return SpritePolicy(self.options)

    def candidates(self, shots: list[Shot], notify: Notify) -> list[Candidate]:
        full = self.pyramid.full
        if min(full.size) < SMALLEST_ANALYSED and not self.options.chooses:
            notify(f"frames under {SMALLEST_ANALYSED} pixels a side are too small for sprites; they are coded plain")
        level = self.coding.quality.level
        shots = [
            shot
            for shot in with_still_cameras(shots, self.analysis)
            if self.policy.tries_shot(
                len(shot.frames),
                shot.still,
                full.is_downscaled,
                level,
                self.entries(self.pyramid.full_size(shot.frames)),
            )
        ]
        if not shots:
            return []
        scenes = analyse(self.pyramid, shots, self.analysis, self.costs(), notify)
        try:
            if self.options.chooses:
                return list(self.choose(scenes))
            return [Candidate(self.at_full_size(scene)) for scene in scenes]
        except FAILURES as error:
            report_failure(error, notify)
            return []

    def entries(self, frames: Frames) -> Entries:
        """Returns the segments that these frames, at full size, will be cut into."""
        if not (self.options.chooses and self.options.keyint):
            return ONE_ENTRY
        entries = Entries.of(frames, self.options.keyint, self.coding.quality)
        return replace(entries, has_neighbours=self.has_earlier_windows or self.has_later_windows)

    def costs(self) -> Costs:
        """Returns what analysis may know of coding."""
        options = self.options
        full = self.pyramid.full
        quality = self.coding.quality
        if options.chooses:
            quality = quality.offset_by(likely_crf_offset(quality))
        small = quality.shrunk(full.halvings)

        def scene_bits(scene: Scene) -> float:
            result = trial(self.mode.group(scene), Coding.for_trial(small))
            return float(result.costs(small.lambda_).sum() + result.sprite_bits.sum())

        tunes = self.mode.tunes_sprites
        tries_counts = tunes and options.effort.tries_all and options.partition == "optimal"
        return Costs(
            small.lambda_,
            longest_sprite=sprite_lifetime(quality.level) if tunes else math.inf,
            least_showings=self.policy.least_showings,
            scene_bits=scene_bits if tries_counts else None,
        )

    @cached_property
    def full_trials(self) -> FullTrials:
        full = self.pyramid.full
        checks_effort = self.policy.checks_final_effort(full.is_downscaled, self.coding.quality.level)
        return FullTrials(
            full, self.coding.trial, self.options.effort.full_trials, self.coding.effort if checks_effort else None
        )

    @cached_property
    def small_trials(self) -> FullTrials:
        quality = self.coding.quality.shrunk(self.pyramid.full.halvings)
        return FullTrials(self.pyramid.working, replace(self.coding, quality=quality).trial)

    def choose(self, scenes: Iterable[Scene]) -> Iterator[Candidate]:
        """Yields of each scene the run of frames where trials show that sprites pay."""
        with ThreadPoolExecutor(1) as pool:  # the texture coder runs while analysis holds the interpreter
            begun = pool.submit(lambda: self.samples_first(self.pyramid.full) or self.full_trials.plain)
            for scene in filter(self.has_hope, scenes):
                scene = self.at_full_size(scene)
                begun.result()
                result, margin = self.result(scene)
                hoped = HOPED_REUSE * result.sprite_share if self.has_earlier_windows else 0
                if result.saving + hoped > margin:
                    bits_saved = (result.saving - margin) * result.plain_bits
                    scene = trimmed(scene, result.run, self.analysis.effort)
                    # The saving grows with the CRF. Spending some of it keeps the steps between CRFs even.
                    yield Candidate(scene, result.crf_offset - SHARED_SAVING * max(result.saving, 0), bits_saved)

    def has_hope(self, scene: Scene) -> bool:
        screens = self.policy.screens_at_working_size(self.pyramid.full.is_downscaled, self.coding.quality.level)
        return (
            not screens
            or self.small_trials.result(self.mode, scene, self.entries(self.pyramid.full_size(scene.frames))).saving > 0
        )

    def samples_first(self, frames: Frames) -> bool:
        return self.policy.samples_first(len(frames), frames.is_downscaled)

    def result(self, scene: Scene) -> tuple[RDResult, float]:
        """Returns the result, and the share that it must save. All frames are tried where samples leave doubt."""
        margin = self.options.profile.sprite_margin
        entries = self.entries(scene.frames)
        if self.samples_first(scene.frames):
            coding = replace(self.coding.trial, tools=Tools(fine=True, calms=self.coding.tools.calms))
            result = SampledTrials(scene, coding).result(self.mode, entries)
            if self.policy.trusts_samples(result.saving, scene.frames.is_downscaled):
                return result, margin - SAMPLE_BIAS
        return self.full_trials.result(self.mode, scene, entries), margin

    def at_full_size(self, scene: Scene) -> Scene:
        return enlarged_scene(scene, self.pyramid.full_size(scene.frames), self.analysis.effort)
