"""HEVC, by x265."""

from obvc.texture.profile import Profile
from obvc.texture.settings import Settings
from obvc.texture.syntax.hevc import HEVC

X265_THREADS = 3  # fixed, because its output depends on their number; left alone, it takes the machine's
X265_CTU = 64  # pixels a side of a coding tree unit, at most
X265_PRESETS = {
    "trial": "ultrafast",
    "live": "ultrafast",
    "quick": "fast",
    "full": "slow",
    "most": "slower",
}  # by effort


def x265_options(settings: Settings, size: tuple[int, int]) -> dict[str, str]:
    words = [f"crf={settings.crf:.2f}:keyint=-1:info=0:log-level=none:frame-threads=1:vui-timing-info=0"]
    words.append(f"pools={X265_THREADS}")
    if settings.is_lossless:
        words.append("lossless=1")
        if size[0] <= X265_CTU:  # where a picture is one unit wide, it predicts otherwise than a decoder does
            words.append(f"ctu={X265_CTU // 2}")
    if settings.regions or settings.takes_offsets:
        words.append("aq-mode=1:aq-strength=0.001:qg-size=16")
    if settings.favours_motion:  # else it skips a large still unit without trying its parts, and the object in it
        words.append("rskip=0")
    if settings.key_showings:
        words.append("rc-lookahead=12:scenecut=0")
    if settings.still:
        words.append("cutree=0:qcomp=1:ipratio=1:bframes=0")
    if settings.keyint:
        words.append(f"keyint={settings.keyint}:min-keyint={settings.keyint}:scenecut=0")
    return {"preset": X265_PRESETS[settings.effort], "tune": "psnr", "x265-params": ":".join(words)}


X265 = Profile(
    name="hevc",
    encoder="libx265",
    decoder="hevc",
    syntax=HEVC,
    options=x265_options,
    takes_block_offsets=True,
    has_x264_crf=True,
    plays_in_browsers=False,
    has_long_term_references=False,
    mini_gop=1,
    noise=3.0,
    sprite_margin=0.05,
    trial_loss=1.0,
    key_offset=-3.4,  # it ignores zones when FFmpeg drives it
)
