"""Finds the scenes of a window that may be worth their sprites. This needs nothing of other windows."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import trimmed
from obvc.analysis.settings import Effort
from obvc.analysis.sprites.model import Scene
from obvc.core.frames import Frames
from obvc.encoder.cost import GOOD_LEVEL, Quality, Tools
from obvc.encoder.sampling import CHEAPLY_SAMPLED, Sampler
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.verdict import Judge, Verdict

# The share that a trial must save, since quick settings flatter sprites.
MARGINS = {"h264": 0.03, "hevc": 0.05, "av1": 0.05}
SAMPLE_BIAS = 0.08  # by which samples underrate sprites as a rule
SAMPLE_DOUBT = 0.15  # and at times
CLEAR_SAVING = 0.25  # above which samples of small frames are believed
HOPED_REUSE = 0.8  # share of a sprite's bits that an earlier sprite may save


@dataclass(frozen=True, eq=False)
class Candidate:
    scene: Scene  # at full size
    shift: float = 0  # steps of CRF
    surplus: float = math.inf  # bits by which it beats plain coding; if negative, it needs an earlier sprite to win


@dataclass(frozen=True, eq=False)
class Chooser:
    """Tries the scenes of one window, which are at working size."""

    pyramid: Pyramid
    settings: EncoderSettings
    effort: Effort  # of analysis, for taking scenes to full size
    quality: Quality
    hopes: bool  # whether there are earlier windows to reuse

    def candidates(self, scenes: Iterable[Scene]) -> list[Candidate]:
        if self.settings.chooses:
            return list(self.choose(scenes))
        return [Candidate(self.at_full_size(scene)) for scene in scenes]

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.pyramid.full, self.settings.coding(self.quality).trial, self.settings.full_trials)

    @cached_property
    def small_judge(self) -> Judge:
        quality = self.quality.shrunk(self.pyramid.full.bits)
        return Judge(self.pyramid.working, self.settings.coding(quality).trial)

    def choose(self, scenes: Iterable[Scene]) -> Iterator[Candidate]:
        """Yields of each scene the run of frames where trials show that sprites pay."""
        with ThreadPoolExecutor(1) as pool:  # the texture coder runs while analysis holds the interpreter
            begun = pool.submit(lambda: self.samples(self.pyramid.full) or self.judge.plain)
            for scene in filter(self.has_hope, scenes):
                scene = self.at_full_size(scene)
                begun.result()
                verdict, margin = self.verdict(scene)
                if self.best_saving(verdict) > margin:
                    scene = trimmed(scene, verdict.run, self.effort)
                    yield Candidate(scene, verdict.shift, (verdict.saving - margin) * verdict.plain_bits)

    def has_hope(self, scene: Scene) -> bool:
        """Small frames hide the detail that sprites are good at. Only for AV1 do they show a hopeless scene."""
        screens = self.pyramid.full.large and self.settings.texture == "av1" and self.quality.level >= GOOD_LEVEL
        return not screens or self.small_judge.verdict(self.settings.mode, scene).saving > 0

    def samples(self, frames: Frames) -> bool:
        """Whether such frames are tried by samples first. AV1's order of coding would mix those."""
        is_hasty = not self.settings.full_trials and len(frames) >= CHEAPLY_SAMPLED
        return (frames.large or is_hasty) and self.settings.texture != "av1"

    def verdict(self, scene: Scene) -> tuple[Verdict, float]:
        """Returns a verdict and the share that it must save. All frames are tried where samples leave doubt."""
        settings = self.settings
        margin = MARGINS[settings.texture]
        if self.samples(scene.frames):
            coding = replace(self.judge.coding, tools=Tools(fine=True))
            verdict = Sampler(scene, coding).verdict(settings.mode)
            if scene.frames.large:
                is_sure = not (settings.full_trials and -SAMPLE_DOUBT < verdict.saving <= margin - SAMPLE_BIAS)
            else:
                is_sure = verdict.saving > CLEAR_SAVING
            if is_sure:
                return verdict, margin - SAMPLE_BIAS
        return self.judge.verdict(settings.mode, scene), margin

    def best_saving(self, verdict: Verdict) -> float:
        return verdict.saving + self.hopes * HOPED_REUSE * verdict.sprite_share

    def at_full_size(self, scene: Scene) -> Scene:
        return enlarged_scene(scene, self.pyramid.full_size(scene.frames), self.effort)
