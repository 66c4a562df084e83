"""A substream's background as the scene itself."""

from collections.abc import Callable
from dataclasses import replace

from obvc.bitstream.substream import Substream
from obvc.core.picture import Picture, at_depth
from obvc.decoder.frames import LoadSprite
from obvc.decoder.prediction import Predictor

Backdrop = Callable[[Substream], Callable[[int], Picture] | None]  # a substream's backgrounds, if it has any


def scenery(substream: Substream, size: tuple[int, int], load: LoadSprite) -> Callable[[int], Picture] | None:
    """Returns what gives the background of each frame, without borders and logos. A plain substream has none."""
    if substream.key:
        picture = at_depth(load(substream.key), substream.depth)
        return lambda index: picture
    if not substream.background:
        return None
    sprites = substream.sprites
    return Predictor(replace(substream.background, overlays=()), lambda index: load(sprites[index]), *size).predict
