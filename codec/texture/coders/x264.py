"""H.264, by x264."""

from obvc.core.frames import HD_AREA, WORKING_AREA
from obvc.texture.profile import Profile
from obvc.texture.settings import Settings
from obvc.texture.syntax.h264 import H264

# Without this, x264's bytes vary from run to run under AVX-512, where its macroblock tree reads stale memory.
X264_REPEATABLE = "cpu-independent=1"
KEY_LOOKAHEAD = 12  # frames; a longer one needs more copies of a key sprite, and gains nothing
KEY_EXPONENT = 0.44  # the factor on a key sprite's rate is this power of the segments that share it
# By effort, a preset and the changes to it.
X264_EFFORTS = {
    "trial": ("veryfast", "ref=2:subme=4:bframes=5:rc-lookahead=40:me=dia"),
    "live": ("veryfast", "ref=2:subme=2:bframes=5:rc-lookahead=20:me=dia"),
    "quick": ("slow", "ref=2:me=dia:subme=7:bframes=5:b-adapt=1:trellis=1:rc-lookahead=30"),
    "full": ("veryslow", "ref=6:merange=16"),
    "most": ("placebo", "me=umh:bframes=8"),
}
# Further changes for frames above working size, and above HD_AREA. There the wide search for motion pays best, and
# more references or a careful choice of B frames least.
X264_MIDDLE = {"trial": "rc-lookahead=30", "full": "ref=3:b-adapt=1"}
X264_HD = {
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
# And for their corrections to a sprite. Little lasts in those, so more waiting pictures would only take memory.
X264_LAYER = {"full": "rc-lookahead=24:bframes=5"}


def x264_options(settings: Settings, size: tuple[int, int]) -> dict[str, str]:
    preset, changes = X264_EFFORTS[settings.effort]
    # A qcomp below the usual 0.6 gives more to the blocks that others are predicted from, which pays at low rates.
    words = [changes, X264_REPEATABLE, f"crf={settings.crf:.2f}:keyint=infinite:qcomp=0.4:weightp=1"]
    if settings.is_lossless:
        words.append("qp=0")
    if settings.coarsest is not None:
        words.append(f"qpmax={round(settings.coarsest)}")
    area = size[0] * size[1]
    if area > WORKING_AREA and not settings.still:
        words.append((X264_HD if area > HD_AREA else X264_MIDDLE).get(settings.effort, ""))
        words.append((X264_LAYER if settings.regions else X264_PLAIN).get(settings.effort, ""))
        words.append("sync-lookahead=0")  # the same bytes, with fewer pictures waiting
    if settings.regions or settings.takes_offsets:  # x264 ignores offsets unless adaptive quantisation is on
        words.append("aq-mode=1:aq-strength=0.001")
    if settings.regions:
        words.append("scenecut=0:weightp=0")
    if settings.key_showings:
        words.append(f"rc-lookahead={KEY_LOOKAHEAD}:bframes=8:b-adapt=1:scenecut=0")
        words.append(f"zones=0,0,b={settings.key_showings**KEY_EXPONENT:.2f}")
    if settings.still:
        words.append("keyint=1:bframes=0:ref=1:rc-lookahead=0:mbtree=0:qcomp=1:ipratio=1")
    if settings.keyint:
        words.append(f"keyint={settings.keyint}:min-keyint={settings.keyint}:open-gop=1:scenecut=0")
        words.append("b-pyramid=normal:b-adapt=0:bframes=7")
    return {"preset": preset, "tune": "psnr", "x264-params": ":".join(filter(None, words))}


X264 = Profile(
    name="h264",
    encoder="libx264",
    decoder="h264",
    syntax=H264,
    options=x264_options,
    takes_block_offsets=True,
    has_x264_crf=True,
    plays_in_browsers=True,
    has_long_term_references=False,
    mini_gop=1,
    noise=3.0,
    sprite_margin=0.03,
    trial_loss=0.3,
    # Where a stream does not say how far it reorders pictures, FFmpeg would guess, and drop those that prove it wrong.
    decoder_options={"strict": "1"},
)
