"""Trials on a few stretches of a scene, which stand for all of it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import call

import numpy as np

from obvc.analysis.scenes import scene_of_frames
from obvc.analysis.sprites.model import Scene
from obvc.core.parallel import ordered_map
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.entries import Entries
from obvc.encoder.decisions.rd_result import DECIBELS_A_STEP, RDResult, likely_crf_offset, rd_result, sprite_uses
from obvc.encoder.decisions.trial import Trial, trial
from obvc.encoder.modes.warped import WarpedMode
from obvc.encoder.segment import FrameGroup

STRETCH = 16  # frames
SHARE = 0.2  # of a scene's frames, in at least three stretches
REORDERING = 6  # frames by which a picture may be coded before its turn


@dataclass(frozen=True, eq=False)
class SampledTrials:
    """Codes the stretches one after another, and leaves out what the jumps between them cost."""

    scene: Scene
    coding: Coding

    @cached_property
    def numbers(self) -> np.ndarray:
        """The frames that are coded, with a row for each stretch."""
        frames = len(self.scene.frames)
        count = max(round(SHARE * frames / STRETCH), 3)
        if count * STRETCH >= frames:
            return np.arange(frames)[None]
        middles = (2 * np.arange(count) + 1) * frames // (2 * count)
        return middles[:, None] - STRETCH // 2 + np.arange(STRETCH)

    @cached_property
    def sample(self) -> Scene:
        return scene_of_frames(self.scene, self.numbers.ravel())

    def result(self, mode: WarpedMode, entries: Entries) -> RDResult:
        crf_offset = likely_crf_offset(self.coding.quality)
        runs = partial(self.candidate, mode, crf_offset), partial(self.scaled_trial, FrameGroup(self.sample.frames))
        trials = ordered_map(call, runs, self.scene.frames.coders_at_once)
        return rd_result(sprite_uses(self.scene), *entries.added(*trials), crf_offset, DECIBELS_A_STEP)

    def candidate(self, mode: WarpedMode, crf_offset: float) -> Trial:
        """Returns the trial in that mode. A sprite that no stretch shows is estimated by its area."""
        result = self.scaled_trial(mode.group(self.sample, crf_offset=crf_offset))
        is_shown = [np.isin(model.numbers, self.numbers).any() for model in self.scene.models]
        bits = np.array([np.prod(model.size) for model in self.scene.models], float)
        bits *= result.sprite_bits.sum() / bits[is_shown].sum()
        bits[is_shown] = result.sprite_bits
        return replace(result, sprite_bits=bits)

    def scaled_trial(self, sample: FrameGroup) -> Trial:
        """Gives each frame of the scene the mean bits and error. Stretches differ too much by chance to split it."""
        sampled = trial(sample, self.coding)
        if len(self.numbers) == 1:
            return sampled
        bits = sampled.bits.copy()
        for start in range(0, len(bits), STRETCH):
            near = bits[max(start - REORDERING, 0) : start + 1]
            near[near.argmax()] = np.nan
        count = len(self.scene.frames)
        bits = np.append(sampled.bits[0], np.full(count - 1, np.nanmean(bits)))
        return replace(sampled, bits=bits, errors=np.tile(sampled.errors.mean(0), (count, 1)))
