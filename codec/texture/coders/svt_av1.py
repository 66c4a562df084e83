"""AV1, by SVT-AV1."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obvc.core.frames import FULL_HD_AREA, HD_AREA
from obvc.core.system import set_default_variable
from obvc.texture.profile import Profile
from obvc.texture.settings import Settings, steady_crf
from obvc.texture.syntax.av1 import AV1

SVT_PRESETS = {"live": 9, "trial": 8, "quick": 7, "full": 4, "most": 2}  # by effort
SVT_SPRITE_PRESET = 1  # for a single picture at the most effort
SVT_HUGE_AREA = 20_000_000  # pixels; from 21 million with its padding, SVT-AV1 refuses its slower presets
SVT_HUGE_PRESET = 5
# For frames above HD_AREA, where a quarter less time is worth some bytes. Preset 11 loses the gain of a key sprite.
SVT_HD_PRESETS = {"live": 10, "full": 5}
SVT_VIDEO = "enable-restoration=0:fast-decode=1"  # beside our own filter these cost no bytes, and they save time
# The offsets bring the upper levels close to the lowest, so that an object is about as good in every frame.
SVT_CONSTANT = "rc=0:aq-mode=0:hierarchical-levels=3:use-fixed-qindex-offsets=2:qindex-offsets=[0,-8,-16,-24]"
LONG_SEGMENT = 40  # frames, which repay the longest lead
BRIEF_SEGMENT = 64  # frames, for up to which SVT-AV1 codes a key frame finer than pays
BRIEF_KEY_OFFSET = 12  # of its quantiser index
COARSEST_QUANTISER = 63
KEY_INDEX_SLOPE = -8  # of a key sprite's quantiser index, for each doubling of the segments that share it
FULL_SLOPE_CRF = 45  # SVT-AV1's; below it, a key frame's index is so low that the full slope would take it to 0
# x264's CRF, and SVT-AV1's for about the same PSNR on ordinary footage.
AV1_CRF = (0, 16, 24, 30, 34, 38, 42, 46, 51), (1, 16, 36, 51, 58, 62, 64.5, 67.5, 70)
# H.264's quantiser, and the index of AV1's with the same step.
AV1_INDEX = (4, 12, 18, 23, 26, 31, 35.5, 40.5, 46, 51), (4, 13, 32, 64, 96, 128, 160, 192, 224, 251)


class Lead(NamedTuple):
    """The copies of a key sprite before a layer, and the parameters with which nothing after them changes its bytes.

    A key frame's quantisers depend on the next two groups of pictures, and the temporal filter mixes the last of those
    with what follows. The switch frame, at which the first group ends, keeps the key frame's probabilities from the
    layer, so that another key frame can stand in.
    """

    pictures: int
    switch_frame: int
    parameters: str


UNWEIGHED_LEAD = Lead(2, 1, "enable-tf=0:lookahead=0")  # constant quantisers need no look-ahead
UNFILTERED_LEAD = Lead(17, 8, "hierarchical-levels=3:enable-tf=0:lookahead=17")  # the quickest with one
SHORT_GROUPS_LEAD = Lead(25, 8, "hierarchical-levels=3:lookahead=17")
LONG_GROUPS_LEAD = Lead(41, 8, "hierarchical-levels=4:lookahead=33")


def lead_for(settings: Settings) -> Lead:
    """The temporal filter and long groups pay on what moves. They also refine a still background in every segment."""
    if has_constant_quantisers(settings):
        return UNWEIGHED_LEAD
    if not settings.is_busy:
        return UNFILTERED_LEAD
    is_long = settings.segment_frames >= LONG_SEGMENT and not settings.favours_motion
    return LONG_GROUPS_LEAD if is_long else SHORT_GROUPS_LEAD


def svt_crf(crf: float, rate: Fraction) -> float:
    """Returns SVT-AV1's CRF for about the quality of x264's."""
    return round(4 * float(np.interp(steady_crf(crf, rate), *AV1_CRF))) / 4


def key_index_offset(settings: Settings) -> int:
    """Returns how much finer than a key frame a key sprite is coded."""
    share = min(svt_crf(settings.crf, settings.rate) / FULL_SLOPE_CRF, 1) ** 1.5
    return round(share * KEY_INDEX_SLOPE * math.log2(settings.key_showings))


def has_constant_quantisers(settings: Settings) -> bool:
    """A look-ahead moves bits from what passes to what stays, and takes time even where nothing happens."""
    return settings.favours_motion and settings.effort == "live"


def silence_svt() -> None:
    set_default_variable("SVT_LOG", "0")  # its only switch for the banner


def svt_preset(settings: Settings, area: int) -> int:
    if settings.still and settings.effort == "most" and area <= SVT_HUGE_AREA:
        return SVT_SPRITE_PRESET
    presets = SVT_PRESETS | SVT_HD_PRESETS if area > HD_AREA else SVT_PRESETS
    return max(presets[settings.effort], SVT_HUGE_PRESET if area > SVT_HUGE_AREA else 0)


def video_rate(settings: Settings, size: tuple[int, int]) -> str:
    """Returns the parameters that set the quantisers of lossy video.

    `startup-qp-offset` is of no use here: with one key frame, it lowers the CRF of the whole stream.
    """
    crf = svt_crf(settings.crf, settings.rate)
    if has_constant_quantisers(settings):
        words = [f"qp={min(round(crf), COARSEST_QUANTISER)}", SVT_CONSTANT, SVT_VIDEO]
    else:
        words = [f"crf={crf}", SVT_VIDEO]
        if settings.favours_motion and not settings.key_showings:
            words.append("hierarchical-levels=4")  # one level fewer, since the last gets the coarsest quantiser
    if settings.key_showings:
        lead = lead_for(settings)
        words += [lead.parameters, f"sframe-posi={lead.switch_frame}:sframe-mode=3"]
        words += [f"use-fixed-qindex-offsets=2:key-frame-qindex-offset={key_index_offset(settings)}"]
        # With switch frames it would state the largest size that it can code, which the format forbids.
        words.append("forced-max-frame-width={}:forced-max-frame-height={}".format(*size))
    elif 0 < settings.segment_frames <= BRIEF_SEGMENT and not (settings.regions or settings.favours_motion):
        words.append(f"use-fixed-qindex-offsets=2:key-frame-qindex-offset={BRIEF_KEY_OFFSET}")
    return ":".join(words)


def svt_options(settings: Settings, size: tuple[int, int]) -> dict[str, str]:
    area = math.prod(size)
    silence_svt()
    keyint = settings.keyint or -1
    if settings.is_lossless:
        rate = "lossless=1"
        if settings.depth > 8:  # in other frames it skips the blocks whose upper 8 bits need no correction
            keyint = 1  # `hbd-mds=1` would mend that too, but crashes from preset 5 on
    elif settings.still:
        level, rest = divmod(round(float(np.interp(settings.crf, *AV1_INDEX))), 4)
        rate = f"rc=0:aq-mode=0:use-fixed-qindex-offsets=1:qp={level}:key-frame-qindex-offset={rest}"
    else:
        rate = video_rate(settings, size)
    words = f"keyint={keyint}:tune=1:{rate}"
    if settings.effort == "live" and area < FULL_HD_AREA:
        words += ":lp=1"  # the same bytes for a quarter less work; other windows fill the other cores
    elif area > HD_AREA:
        words += ":lp=2"
    return {"preset": str(svt_preset(settings, area)), "svtav1-params": words}


SVT_AV1 = Profile(
    name="av1",
    encoder="libsvtav1",
    decoder="libdav1d",
    syntax=AV1,
    options=svt_options,
    takes_block_offsets=False,
    has_x264_crf=False,
    plays_in_browsers=True,
    has_long_term_references=True,
    mini_gop=32,
    noise=1.8,  # it has a temporal filter of its own
    sprite_margin=0.05,
    trial_loss=1.0,
    key_lead=lambda settings: lead_for(settings).pictures,
)
