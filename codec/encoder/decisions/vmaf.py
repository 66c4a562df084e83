"""Finds for a window the CRF that just reaches a VMAF."""

from itertools import chain

import numpy as np

from obvc.bitstream.chunks import Chunk
from obvc.core.frames import Frames
from obvc.core.notices import Notify
from obvc.core.picture import at_depth
from obvc.decoder.frames import reconstruct
from obvc.encoder.coding import Coding
from obvc.encoder.packing import CodedGroup
from obvc.encoder.plan import Plan
from obvc.encoder.segment import FrameGroup
from obvc.media.ffmpeg.vmaf import NEG_MODEL, mean_scores
from obvc.texture.rate import WORST_CRF

AIM = 0.5  # above the target
GENEROUS = 1.4  # above the target, up to which a result is kept
SLACK = 0.2  # below the target, that a second full encode may land at
SHORTFALL_DOUBLING = 6.5  # steps of CRF that double what VMAF lacks of 100, until two encodes say better
STRETCHES, STRETCH = 2, 25  # of frames that stand for the window in the first search
PROBES = 3
FIRST_PROBE = 31.0  # CRF
MOST_ENCODES = 5
SCORED_FRAMES = 7  # one in so many


def vmaf_of(groups: list[FrameGroup], coded: list[CodedGroup]) -> float:
    frames = groups[0].frames
    substreams = (substream for group in coded for substream in group.substreams)
    results = (frame for each in substreams for frame in reconstruct(each, *frames.size, frames.threads))
    sources = chain.from_iterable(group.frames for group in groups)
    options = {"model": NEG_MODEL, "n_subsample": str(SCORED_FRAMES), "n_threads": str(frames.threads)}
    pairs = ((at_depth(result, 8), source) for result, source in zip(results, sources))
    return mean_scores(pairs, frames.size, **options)["vmaf"]


def next_step(scores: dict[float, float], aim: float) -> float:
    """Returns the CRF that should score `aim`. What VMAF lacks of 100 grows about exponentially with the CRF."""
    *_, wanted = logs = np.log2(np.maximum(100 - np.array([*scores.values(), aim]), 0.05))
    crfs = np.array(list(scores))
    nearest, *others = np.argsort(np.abs(logs[:-1] - wanted))
    doubling = SHORTFALL_DOUBLING
    if others and abs(rise := logs[nearest] - logs[others[0]]) > 0.02:
        doubling = np.clip((crfs[nearest] - crfs[others[0]]) / rise, doubling / 2, 3 * doubling)
    return round(float(np.clip(crfs[nearest] + (wanted - logs[nearest]) * doubling, 0, WORST_CRF)), 2)


def sampled_crf(frames: Frames, coding: Coding, target: float) -> float:
    """Returns a first CRF, from quick encodes of a few stretches of the window."""
    starts = np.linspace(0, len(frames), STRETCHES + 2)[1:-1].astype(int) if len(frames) > 4 * STRETCH else [0]
    groups = [FrameGroup(frames.part(start, start + STRETCH)) for start in starts]
    scores: dict[float, float] = {}
    crf = FIRST_PROBE
    while len(scores) < PROBES and all(abs(crf - tried) > 1 for tried in scores):
        trial = coding.at(crf).trial
        scores[crf] = vmaf_of(groups, [CodedGroup(group.frames.span, [group.code(trial)]) for group in groups])
        crf = next_step(scores, target + AIM)
    return min(crf + coding.profile.trial_loss, WORST_CRF) if crf else crf


def crf_for_vmaf(plan: Plan, coding: Coding, target: float) -> float:
    """Returns a better guess, from one quick encode of the plan."""
    score = vmaf_of(plan.groups, plan.code(coding.trial))
    return min(next_step({coding.quality.crf: score}, target + AIM) + coding.profile.trial_loss, WORST_CRF)


def meet_vmaf(plan: Plan, coding: Coding, target: float, notify: Notify) -> list[Chunk]:
    """Codes the plan, and again at another CRF for as long as it misses the target."""
    scores: dict[float, float] = {}
    results: dict[float, list[Chunk]] = {}
    crf = coding.quality.crf
    while crf not in scores and len(scores) < MOST_ENCODES:
        coded = plan.code(coding.at(crf))
        scores[crf] = vmaf_of(plan.groups, coded)
        results[crf] = plan.chunks(coded, crf)
        if -SLACK * (len(scores) > 1) <= scores[crf] - target <= GENEROUS:
            return results[crf]
        crf = next_step(scores, target + AIM)
    enough = [crf for crf, score in scores.items() if score >= target - SLACK]
    crf = max(enough) if enough else max(scores, key=scores.__getitem__)
    if not enough or crf == WORST_CRF:
        notify(f"VMAF {target:g} is out of reach for some frames; the nearest result there is {scores[crf]:.1f}")
    return results[crf]
