"""Finds the scenes of a window that may be worth their sprites. This needs nothing of other windows."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import trimmed
from obvc.analysis.settings import Effort
from obvc.analysis.sprites.model import Scene
from obvc.encoder.cost import Quality
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.verdict import Judge, Verdict

# The share that a trial must save, since quick settings flatter sprites. So do small frames, by more.
MARGINS = {"h264": 0.03, "hevc": 0.05, "av1": 0.05}
SMALL_MARGIN = 0.2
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

    def choose(self, scenes: Iterable[Scene]) -> Iterator[Candidate]:
        """Yields of each scene the run of frames where trials show that sprites pay."""
        large = self.pyramid.full.large
        coding = replace(self.settings.coding(self.quality), effort="trial")
        at_full = Judge(self.pyramid.full, coding, self.settings.full_trials)
        at_working = Judge(self.pyramid.working, replace(coding, quality=self.quality.shrunk(self.pyramid.full.bits)))
        # Small frames hide the detail that sprites are good at. Only for AV1 do they show a hopeless scene.
        screens = large and (coding.texture == "av1" or not self.settings.full_trials)
        with ThreadPoolExecutor(1) as pool:  # the texture coder runs while analysis holds the interpreter
            begun = pool.submit(lambda: (at_working if screens else at_full).plain)
            for scene in scenes:
                if not screens:
                    scene = self.at_full_size(scene)
                begun.result()
                verdict = (at_working if screens else at_full).verdict(self.settings.mode, scene)
                margin = SMALL_MARGIN if screens else MARGINS[coding.texture]
                if screens and self.settings.full_trials and verdict.saving > 0:
                    scene = self.at_full_size(scene)
                    verdict = at_full.verdict(self.settings.mode, scene)
                    margin = MARGINS[coding.texture]
                if self.best_saving(verdict) > margin:
                    scene = self.at_full_size(trimmed(scene, verdict.run, self.effort))
                    yield Candidate(scene, verdict.shift, (verdict.saving - margin) * verdict.plain_bits)

    def best_saving(self, verdict: Verdict) -> float:
        return verdict.saving + self.hopes * HOPED_REUSE * verdict.sprite_share

    def at_full_size(self, scene: Scene) -> Scene:
        if scene.frames.size == self.pyramid.full.size:
            return scene
        return enlarged_scene(scene, self.pyramid.full_size(scene.frames), self.effort)
