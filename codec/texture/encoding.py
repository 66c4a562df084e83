"""x264, x265 and SVT-AV1 behind one function."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np

from obvc.core.frames import WORKING_AREA
from obvc.core.picture import Picture
from obvc.media.frames import to_frame
from obvc.texture.framing import coded_size, to_units
from obvc.texture.priority import same_priority
from obvc.texture.regions import with_offsets

X264_THREADS = 3  # fixed, because x264's output depends on their number
X265_THREADS = 3  # likewise; left alone, x265 makes its pool as large as the machine
SVT_HUGE_AREA = 20_000_000  # pixels; from 21 million with its padding, SVT-AV1 refuses its slower presets
SVT_HUGE_PRESET = 5
SVT_STARTUP_OFFSET = -5  # steps of its CRF
# Without this, x264's bytes vary from run to run under AVX-512, where its macroblock tree reads stale memory.
X264_REPEATABLE = "cpu-independent=1"
LARGE_AREA = 1_000_000  # pixels; above this, fewer references, less look-ahead and fewer threads keep the memory down
SLOWEST_RATE, FASTEST_RATE = Fraction(1), Fraction(100)  # x264 tells no others apart, and SVT-AV1 refuses some
NOMINAL_RATE = 25  # told to x264 for a sprite, so that its CRF means the same whatever the video's rate


@dataclass(frozen=True)
class Settings:
    texture: str
    crf: float  # on x264's scale
    effort: str  # a key of EFFORTS
    rate: Fraction = Fraction(NOMINAL_RATE)
    still: bool = False  # one intra picture; crf is then its quantiser
    group: int = 0  # frames from key frame to key frame; 0 for a single key frame
    regions: bool = False  # a sprite or a layer of corrections, which come with quantiser offsets
    coarsest: float | None = None  # quantiser of any block, on the scale of the pictures' depth; x264 only


# By effort: x264's preset and changes to it, x265's preset, SVT-AV1's preset.
EFFORTS = {
    "trial": ("veryfast", "ref=2:subme=4:bframes=5:rc-lookahead=40:me=dia", "ultrafast", 8),
    "quick": ("slow", "ref=2:me=dia:subme=7:bframes=5:b-adapt=1:trellis=1:rc-lookahead=30", "fast", 7),
    "full": ("veryslow", "ref=6:merange=16", "slow", 4),
    "most": ("placebo", "me=umh:bframes=8", "slower", 2),
}
# Further changes for frames above working size, and above LARGE_AREA. There the wide search for motion pays best, and
# more references or a careful choice of B frames least.
X264_MIDDLE = {"full": "ref=3:b-adapt=1"}
X264_LARGE = {
    "trial": "ref=1:subme=2:bframes=3:rc-lookahead=30",
    "quick": "subme=6",
    "full": "ref=2:bframes=5:b-adapt=1:rc-lookahead=40:subme=9",
    "most": "ref=8:rc-lookahead=40",
}
# And for such frames coded plain, which have the time that sprites would take. Once filtered, they gain from more
# B frames and less deblocking.
X264_PLAIN = {
    "quick": "me=umh:subme=9:trellis=2:partitions=all:rc-lookahead=40:b-bias=30:deblock=-1,-1",
    "full": "ref=4:bframes=8:subme=10:b-bias=30:deblock=-1,-1",
}
SVT_VIDEO = "enable-restoration=0:fast-decode=1"  # beside our own filter these cost no bytes, and they save time
# x264's CRF, and SVT-AV1's for about the same PSNR on ordinary footage.
AV1_CRF = (0, 16, 24, 30, 34, 38, 42, 46, 51), (1, 16, 36, 51, 58, 62, 64.5, 67.5, 70)
# H.264's quantiser, and the index of AV1's with the same step.
AV1_INDEX = (4, 12, 18, 23, 26, 31, 35.5, 40.5, 46, 51), (4, 13, 32, 64, 96, 128, 160, 192, 224, 251)


def steady_crf(crf: float, rate: Fraction) -> float:
    """Returns the CRF with the same quantisers at 30 frames a second; x264 spends more on longer frames."""
    return crf + 3 * float(np.log2(float(min(max(rate, SLOWEST_RATE), FASTEST_RATE)) / 30))


def svt_crf(crf: float, rate: Fraction) -> float:
    """Returns SVT-AV1's CRF for about the quality of x264's."""
    return round(4 * float(np.interp(steady_crf(crf, rate), *AV1_CRF))) / 4


def x264_options(settings: Settings, area: int) -> dict[str, str]:
    preset, changes = EFFORTS[settings.effort][:2]
    # A qcomp below the usual 0.6 gives more to the blocks that others are predicted from, which pays at low rates.
    words = [changes, X264_REPEATABLE, f"crf={settings.crf:.2f}:keyint=infinite:qcomp=0.4:weightp=1"]
    if not (settings.crf or settings.regions):  # with 10 bits, CRF 0 alone is not lossless
        words.append("qp=0")
    if settings.coarsest is not None:
        words.append(f"qpmax={round(settings.coarsest)}")
    if area > WORKING_AREA and not settings.still:
        words.append((X264_LARGE if area > LARGE_AREA else X264_MIDDLE).get(settings.effort, ""))
        words.append(X264_PLAIN.get(settings.effort, "") * (not settings.regions))
    if settings.regions:  # x264 ignores offsets unless adaptive quantisation is on
        words.append("aq-mode=1:aq-strength=0.001:scenecut=0:weightp=0")
    if settings.still:
        words.append("keyint=1:bframes=0:ref=1:rc-lookahead=0:mbtree=0:qcomp=1:ipratio=1")
    if settings.group:
        words.append(f"keyint={settings.group}:min-keyint={settings.group}:open-gop=1:scenecut=0")
        words.append("b-pyramid=normal:b-adapt=0:bframes=7")
    return {"preset": preset, "tune": "psnr", "x264-params": ":".join(filter(None, words))}


def x265_options(settings: Settings, area: int) -> dict[str, str]:
    words = [f"crf={settings.crf:.2f}:keyint=-1:info=0:log-level=none:frame-threads=1:vui-timing-info=0"]
    words.append(f"pools={X265_THREADS}")
    if settings.regions:
        words.append("aq-mode=1:aq-strength=0.001:qg-size=16")
    if settings.still:
        words.append("cutree=0:qcomp=1:ipratio=1:bframes=0")
    if settings.group:
        words.append(f"keyint={settings.group}:min-keyint={settings.group}:scenecut=0")
    return {"preset": EFFORTS[settings.effort][2], "tune": "psnr", "x265-params": ":".join(words)}


def svt_options(settings: Settings, area: int) -> dict[str, str]:
    os.environ.setdefault("SVT_LOG", "0")  # its only switch for the banner
    if settings.still:
        level, rest = divmod(round(float(np.interp(settings.crf, *AV1_INDEX))), 4)
        rate = f"rc=0:aq-mode=0:use-fixed-qindex-offsets=1:qp={level}:key-frame-qindex-offset={rest}"
    else:
        rate = f"crf={svt_crf(settings.crf, settings.rate)}:{SVT_VIDEO}"
        if not settings.regions:  # all that follows is predicted from the first pictures, and not only the next 32
            rate += f":startup-qp-offset={SVT_STARTUP_OFFSET}"
    words = f"keyint={settings.group or -1}:tune=1:{rate}" + ":lp=2" * (area > LARGE_AREA)
    preset = max(EFFORTS[settings.effort][3], SVT_HUGE_PRESET if area > SVT_HUGE_AREA else 0)
    return {"preset": str(preset), "svtav1-params": words}


ENCODERS: dict[str, tuple[str, Callable[[Settings, int], dict[str, str]]]] = {
    "h264": ("libx264", x264_options),
    "hevc": ("libx265", x265_options),
    "av1": ("libsvtav1", svt_options),
}


def open_encoder(settings: Settings, frame: av.VideoFrame) -> av.VideoCodecContext:
    """Opens the texture coder for frames like this one."""
    name, options = ENCODERS[settings.texture]
    encoder = av.CodecContext.create(name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    encoder.framerate = settings.rate
    encoder.time_base = 1 / settings.rate
    encoder.thread_type = "FRAME"
    encoder.thread_count = 1 if settings.still else X264_THREADS
    encoder.options = options(settings, frame.width * frame.height)
    with same_priority():
        encoder.open()
    return encoder


def encode_pictures(settings: Settings, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> tuple[bytes, ...]:
    """Codes pictures, each with quantiser offsets for its 16x16 blocks or None, into units."""
    settings = replace(settings, rate=min(max(settings.rate, SLOWEST_RATE), FASTEST_RATE))
    encoder = None
    packets = []
    for index, (picture, offsets) in enumerate(pictures):
        frame = to_frame(picture, *coded_size(*picture[0].shape[::-1]))
        encoder = encoder or open_encoder(settings, frame)
        if settings.regions and settings.texture != "av1" and (settings.still or settings.effort != "trial"):
            frame = with_offsets(
                frame, np.zeros((1, 1), int) if offsets is None else offsets, 51 if picture[0].dtype == np.uint8 else 63
            )
        frame.pts = index
        frame.time_base = 1 / settings.rate
        packets += encoder.encode(frame)
    assert encoder
    return tuple(
        unit for packet in packets + encoder.encode(None) for unit in to_units(settings.texture, bytes(packet))
    )
