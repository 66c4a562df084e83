"""A segment's background alone, its objects alone, or its objects before another background."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ..bitstream.errors import ObvcError, OptionError
from ..bitstream.masks import read_masks
from ..bitstream.segment import Segment
from ..options import check_choice
from ..picture import Picture, enlarged
from ..reconstruction.frames import sprite_picture
from ..reconstruction.prediction import Predictor
from ..stream import Render, Stream
from ..video.outputs import PathLike

LAYERS = ("all", "background", "foreground")
KEEP_THEM = "encode with --mode sprite to keep objects and background apart"


def object_masks(segment: Segment, size: tuple[int, int], first: int = 0) -> Iterator[np.ndarray]:
    """One value a pixel: the outlines if the segment has them, else its cells. A plain segment has no objects."""
    if segment.outlines:
        return islice(read_masks(segment.outlines, segment.frames, size[::-1]), first, None)
    if segment.masks is None:
        return (np.zeros(size[::-1], bool) for _ in range(first, segment.frames))
    return (enlarged(mask, segment.cell_bits, size[::-1]) for mask in segment.masks[first:])


def scenery(segment: Segment, size: tuple[int, int], load: Callable[[int], Picture] | None = None) -> Predictor:
    """Predicts the scene itself, without borders and logos."""
    assert segment.background
    return Predictor(replace(segment.background, overlays=()), load or partial(sprite_picture, segment), *size)


def require_objects(stream: Stream, span: range) -> bool:
    """Says where there are none. Returns whether all that there are have outlines."""
    plain, outlined = [], []
    for entry in stream.entries(span):
        with stream.at(entry, lenient=stream.salvage):
            segment = stream.segment(entry)
            if segment.background:
                outlined.append(bool(segment.outlines))
            else:
                plain.append(f"{entry.start} to {entry.start + entry.frames - 1}")
    if not outlined:
        raise ObvcError(f"{stream.name}: these frames were coded plain and have no objects; {KEEP_THEM}")
    if plain:
        spans = ", ".join(plain[:5]) + " and more" * (len(plain) > 5)
        stream.notify(f"frames {spans} were coded plain and have no objects; {KEEP_THEM}")
    return all(outlined)


def over(frame: Picture, mask: np.ndarray, background: Picture) -> Picture:
    chroma = mask[::2, ::2]
    return tuple(map(np.where, (mask, chroma, chroma), frame, background))


def renderer(stream: Stream, span: range, layers: str, background: PathLike | np.ndarray | None) -> Render:
    """Plain segments are shown whole."""
    check_choice("layers", layers, LAYERS)
    if layers == "all" and background is None:
        return stream.render
    if layers == "foreground" and background is not None:
        raise OptionError("a new background cannot be seen in the foreground layer")
    if not require_objects(stream, span) and layers != "background":
        stream.notify("the objects are cut out in blocks; encode with --shape pixel for exact outlines")
    backdrop: Callable[[Segment], Callable[[int], Picture]] = lambda segment: scenery(segment, stream.size).predict  # noqa: E731
    if background is not None:
        from .backdrop import open_backdrop

        backdrop = open_backdrop(stream, background)

    def render(segment: Segment, first: int) -> Iterator[Picture]:
        if layers == "foreground":
            pairs = zip(stream.render(segment, first), object_masks(segment, stream.size, first))
            return ((*frame, (mask | (segment.background is None)) * np.uint8(255)) for frame, mask in pairs)
        if segment.background is None:
            return stream.render(segment, first)
        backgrounds = map(backdrop(segment), range(first, segment.frames))
        if layers == "background":
            return backgrounds
        return map(over, stream.render(segment, first), object_masks(segment, stream.size, first), backgrounds)

    return render
