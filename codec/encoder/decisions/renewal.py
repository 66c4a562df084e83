"""Decides the key frame of a live segment, without a look at the segments to come."""

from obvc.core.frames import Frames
from obvc.core.picture import Picture
from obvc.encoder.decisions.entries import KEY_SPRITE_SHARE
from obvc.encoder.decisions.key_sprites import SPRITE_FACTOR, SPRITE_FEE, EntryCosts

DEAD_ZONE = 3  # on lambda: faint change is held or skipped, and so costs no bits


def key_source(frames: Frames, lambda_: float, inherited: Picture | None, showings: float, goes_on: bool) -> str:
    """Returns "inherited" or "new" for a key sprite, or "own" for a key frame, as while the camera moves.

    The inherited sprite has served `showings` segments. `goes_on` says whether more segments will follow this one.
    """
    costs = EntryCosts(frames.size, DEAD_ZONE * lambda_)
    middle = len(frames) // 2
    first = costs.background(frames.part(0, max(middle, 1)))
    second = costs.background(frames.part(middle, len(frames)))
    intra = costs.intra(second)
    own = intra.sum()
    fresh = costs.inter(second, intra, first)  # the bits of an entry after a sprite of this very segment
    may_renew = goes_on and fresh < KEY_SPRITE_SHARE * own
    if inherited is not None:
        kept = costs.inter(first, costs.intra(first), costs.coefficients([inherited[0]]))
        # A sprite goes stale steadily, so a new one pays once the bits lost to the old one add up to its price.
        is_stale = (kept - fresh) * showings / 2 > SPRITE_FEE + SPRITE_FACTOR * own
        if kept < own and not (is_stale and may_renew):
            return "inherited"
    return "new" if may_renew else "own"
