"""A segment's background as the scene itself."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from obvc.bitstream.segment import Segment
from obvc.core.picture import Picture
from obvc.decoder.prediction import Predictor
from obvc.decoder.sprites import sprite_picture


def scenery(segment: Segment, size: tuple[int, int], load: Callable[[int], Picture] | None = None) -> Predictor:
    """Predicts the scene itself, without borders and logos."""
    assert segment.background
    return Predictor(replace(segment.background, overlays=()), load or partial(sprite_picture, segment), *size)
