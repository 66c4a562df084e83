"""Rate control: the bytes that a window may take, and the quality to start from."""

import numpy as np

from obvc.analysis.pyramid import Pyramid
from obvc.core.frames import Window
from obvc.encoder.coding import Plan
from obvc.encoder.cost import DEFAULT_CRF, Coding, Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.target import sampled_crf
from obvc.texture.rate import HALVING, WORST_CRF, search_crf

EXPECTED_SHARE = 0.75  # of a quick plain encode's bytes
CHUNK_OVERHEAD = 15  # around a segment, with its line in the index
FILE_OVERHEAD = 70  # signature, header and the rest of the index


def byte_budget(window: Window, bitrate: float) -> float:
    return bitrate * 125 * window.seconds - FILE_OVERHEAD * (window.start == 0)


def first_quality(window: Window, pyramid: Pyramid, settings: EncoderSettings) -> Quality:
    """Returns the quality that was asked for or, for a bitrate or a VMAF, a guess from quick encodes."""
    rate = window.header.rate
    if settings.vmaf is not None:
        return Quality(sampled_crf(pyramid.full, settings.coding(Quality(DEFAULT_CRF, rate)), settings.vmaf), rate)
    if settings.bitrate is None:
        return Quality(settings.crf, rate)
    coding = Coding.for_trial(Quality(DEFAULT_CRF, rate).shrunk(pyramid.full.bits))
    size = sum(map(len, PlainPiece(pyramid.working).code(coding).layer))
    excess = EXPECTED_SHARE * size / max(byte_budget(window, settings.bitrate), 1)
    return Quality(float(np.clip(DEFAULT_CRF + HALVING * np.log2(excess), 0, WORST_CRF)), rate)


def meet_bitrate(plan: Plan, coding: Coding, bitrate: float) -> list[bytes]:
    """Codes the plan at one CRF after another, until it fits."""

    def attempt(crf: float) -> list[bytes]:
        return plan.payloads(plan.code(coding.at(crf)))

    first = attempt(coding.quality.crf)
    return search_crf(
        attempt, coding.quality.crf, first, byte_budget(plan.window, bitrate) - CHUNK_OVERHEAD * len(first)
    )
