"""A segment's background alone, its objects alone, or its objects before another background."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.masks import read_masks
from obvc.bitstream.segment import Segment
from obvc.core.checks import check_choice
from obvc.core.paths import PathLike
from obvc.core.picture import Picture, enlarged
from obvc.decoder.segment_facts import named_runs
from obvc.decoder.stream import Render, Stream
from obvc.objects.scenery import scenery

LAYERS = ("all", "background", "foreground")
KEEP_THEM = "encode with --mode sprite to keep objects and background apart"


def object_masks(segment: Segment, size: tuple[int, int], first: int = 0) -> Iterator[np.ndarray]:
    """Yields masks of pixels: the outlines if the segment has them, else its cells. A plain one has no objects."""
    if segment.outlines:
        return islice(read_masks(segment.outlines, segment.frames, size[::-1]), first, None)
    if segment.masks is None:
        return (np.zeros(size[::-1], bool) for _ in range(first, segment.frames))
    return (enlarged(mask, segment.cell_log2, size[::-1]) for mask in segment.masks[first:])


def require_objects(stream: Stream, span: range) -> bool:
    """Says which of these frames have no objects. Returns whether all that have some have outlines."""
    segments = list(stream.facts(stream.entries(span), stream.salvage))
    plain = [run for each in segments if not each.sprites for run in each.runs]
    if not any(each.sprites for each in segments):
        raise ObvcError(f"{stream.name}: these frames were coded plain and have no objects; {KEEP_THEM}")
    if plain:
        stream.notify(f"frames {named_runs(plain)} were coded plain and have no objects; {KEEP_THEM}")
    return all(each.outlines for each in segments if each.sprites)


def over(frame: Picture, mask: np.ndarray, background: Picture) -> Picture:
    chroma = mask[::2, ::2]
    return tuple(map(np.where, (mask, chroma, chroma), frame, background))


def renderer(stream: Stream, span: range, layers: str, background: PathLike | np.ndarray | None) -> Render:
    """Returns what renders the layers that are asked for. Plain segments are shown whole."""
    check_choice("layers", layers, LAYERS)
    if layers == "all" and background is None:
        return stream.render
    if layers == "foreground" and background is not None:
        raise OptionError("a new background cannot be seen in the foreground layer")
    if not require_objects(stream, span) and layers != "background":
        stream.notify("the objects are cut out in blocks; encode with --shape pixel for exact outlines")
    backdrop: Callable[[Segment], Callable[[int], Picture]] = partial(
        scenery, size=stream.size, load=stream.segments.picture
    )
    if background is not None:
        from obvc.objects.backdrop import open_backdrop  # it loads the analysis of cameras

        backdrop = open_backdrop(stream, background)

    def render(segment: Segment, first: int) -> Iterator[Picture]:
        if layers == "foreground":
            pairs = zip(stream.render(segment, first), object_masks(segment, stream.size, first))
            return ((*frame, (mask | (not segment.sprites)) * np.uint8(255)) for frame, mask in pairs)
        if not segment.sprites:
            return stream.render(segment, first)
        backgrounds = map(backdrop(segment), range(first, segment.frames))
        if layers == "background":
            return backgrounds
        return map(over, stream.render(segment, first), object_masks(segment, stream.size, first), backgrounds)

    return render
