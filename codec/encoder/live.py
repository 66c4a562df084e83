"""The encoder without its look-ahead: a window is one segment, whose frames are coded as they come."""

from dataclasses import replace

from obvc.analysis.fixed_background import fixed_background
from obvc.core.frames import Frames, Window
from obvc.core.picture import Picture
from obvc.encoder.calming import sharp_background, tolerated_errors
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.entries import KEY_SPRITE_SHARE
from obvc.encoder.decisions.key_sprites import SAME_PLACE, SPRITE_FACTOR, SPRITE_FEE, EntryCosts
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.options import Options
from obvc.encoder.packing import CodedGroup, CodedWindow, Packer
from obvc.encoder.reference_store import Handover, oldest_usable
from obvc.encoder.segment import PLAIN, SegmentEncoder

SHOWINGS = 12  # segments that a key sprite is expected to serve


class LiveWindow:
    """Chooses its key frame from its first batch of frames, and pushes them all into a segment encoder."""

    def __init__(self, opening: Window, frames: Frames, options: Options, handover: Handover) -> None:
        """`opening` is the first batch, and `frames` are its frames."""
        self.coding = options.coding(opening.header.rate, opening.header.depth)
        self.keys: list[KeySprite] = []  # that it hands on
        references = handover.receive()
        key = None
        if options.tries_key_sprites(opening.size, self.coding.quality.crf):
            usable = references.keys_since(oldest_usable(opening, options.keyint))
            key = self.key_for(opening, frames, usable, options.keyint)
        handover.send(references.after([], self.keys, [], opening.size))
        self.encoder = SegmentEncoder(key or PLAIN, self.coding)

    def key_for(self, opening: Window, frames: Frames, keys: list[KeySprite], keyint: float) -> KeySprite | None:
        inherited, renewed = nearest_key(frames, self.coding, keys) if keys else (None, opening.start)
        showings = (opening.start - renewed) * opening.seconds / opening.count / keyint
        picture = inherited.picture if inherited else None
        source = key_source(frames, self.coding, picture, showings, goes_on=not opening.last)
        if source != "new":
            return inherited if source == "inherited" else None
        key = KeySprite(sharp_background(frames) if self.coding.tools.calms else fixed_background(frames), SHOWINGS)
        self.keys = [replace(key, coded=Packer.of_one_segment(opening).named(key.code_alone(self.coding), 0))]
        return self.keys[0]

    def push(self, frames: Frames) -> None:
        for frame, importance in zip(frames, frames.importance):
            self.encoder.push(frame, importance)

    def finish(self, window: Window) -> CodedWindow:
        group = CodedGroup(range(window.count), [self.encoder.finish()], self.encoder.shown)
        chunks = Packer.of_one_segment(window).chunks([group], self.coding.quality.crf, self.keys)
        return CodedWindow(chunks, self.keys, [], [])


def nearest_key(frames: Frames, coding: Coding, keys: list[KeySprite]) -> tuple[KeySprite, int]:
    """Returns the sprite that is most like the first frame, and the frame at which its place last got a sprite.

    An old sprite can be the nearest, as when a light goes off again. Its own age would renew it too soon.
    """
    if len(keys) == 1 and keys[0].coded:
        return keys[0], keys[0].coded.id
    costs = EntryCosts(frames.size, coding.quality.lambda_)
    first = costs.coefficients([frames.luma(0)])
    intra = costs.intra(first)
    sprites = {key: costs.coefficients([key.picture[0]]) for key in keys}
    nearest = min(keys, key=lambda key: float(costs.inter(first, intra, sprites[key])))
    alike = [key for key in keys if costs.likeness(sprites[nearest], sprites[key]) >= SAME_PLACE]
    return nearest, max(key.coded.id for key in alike if key.coded)


def key_source(frames: Frames, coding: Coding, inherited: Picture | None, showings: float, goes_on: bool) -> str:
    """Returns "inherited" or "new" for a key sprite, or "own" for a key frame, as while the camera moves.

    The place got its last sprite `showings` segments ago. `goes_on` says whether more segments will follow this one.
    """
    middle = len(frames) // 2
    tolerated = None
    if coding.tools.calms and frames.importance[middle].is_still:
        tolerated = tolerated_errors(frames[middle], frames.importance[middle], coding.quality)
    costs = EntryCosts(frames.size, coding.quality.lambda_, tolerated)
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
