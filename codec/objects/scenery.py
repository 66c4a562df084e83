"""A substream's background as the scene itself."""

from collections.abc import Callable
from dataclasses import replace

from obvc.bitstream.segment import Segment
from obvc.core.picture import Picture, at_depth
from obvc.decoder.frames import LoadSprite
from obvc.decoder.prediction import Predictor

Backdrop = Callable[[Segment], Callable[[int], Picture] | None]  # a substream's backgrounds, if it has any


def scenery(segment: Segment, size: tuple[int, int], load: LoadSprite) -> Callable[[int], Picture] | None:
    """Returns what gives the background of each frame, without borders and logos. A plain substream has none."""
    if segment.key:
        picture = at_depth(load(segment.key), segment.depth)
        return lambda index: picture
    if not segment.background:
        return None
    sprites = segment.sprites
    return Predictor(replace(segment.background, overlays=()), lambda index: load(sprites[index]), *size).predict
