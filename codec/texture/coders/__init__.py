"""The texture coders. Each file holds the profile of one."""

from obvc.texture.coders.svt_av1 import SVT_AV1
from obvc.texture.coders.x264 import X264
from obvc.texture.coders.x265 import X265

PROFILES = {profile.name: profile for profile in (X264, X265, SVT_AV1)}
DEFAULT_CODER = X264
LIVE_CODER = SVT_AV1
TRIAL_CODER = X264  # the quickest
SPRITE_CODER = SVT_AV1  # the best at intra pictures, whatever codes the layer
