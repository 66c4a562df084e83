"""A segment's background alone, its objects alone, or its objects before another background."""

from collections.abc import Iterator
from functools import partial
from itertools import repeat

import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.substream import Substream
from obvc.core.checks import PathLike, check_choice
from obvc.core.picture import Picture
from obvc.decoder.segment_facts import named_runs
from obvc.decoder.stream import Render, Stream
from obvc.objects.boxes import boxes_by_frame
from obvc.objects.masks import box_mask, coded_masks, over, with_boxes
from obvc.objects.scenery import Backdrop, scenery

LAYERS = ("all", "background", "foreground")
KEEP_THEM = "encode with --mode sprite to keep objects and background apart"


def announce(stream: Stream, span: range, layers: str) -> None:
    """Says what these frames lack for the layers. In a file without tracks, plain frames have no objects at all."""
    substreams = list(stream.facts(stream.entries(span), stream.salvage))
    plain = [run for each in substreams if not each.sprites for run in each.runs]
    if not stream.holds_tracks:
        substreams = [each for each in substreams if each.sprites]
        if not substreams:
            raise ObvcError(f"{stream.name}: these frames were coded plain and have no objects; {KEEP_THEM}")
        if plain:
            stream.notify(f"frames {named_runs(plain)} were coded plain and have no objects; {KEEP_THEM}")
    elif plain and layers == "background":
        stream.notify(f"frames {named_runs(plain)} have no sprite, so their objects are painted over; {KEEP_THEM}")
    if layers != "background" and not all(each.outlines for each in substreams):
        stream.notify("the objects are cut out in blocks or boxes; encode with --shape pixel for exact outlines")


class Layers:
    """Renders the frames of a segment apart. Those without any knowledge of their objects are shown whole."""

    def __init__(self, stream: Stream, backdrop: Backdrop, is_own: bool) -> None:
        self.stream = stream
        self.backdrop = backdrop
        self.is_own = is_own  # whether that is the file's, and no new background

    def masks(self, segment: InterleavedSegment[Substream], first: int) -> Iterator[np.ndarray]:
        size = self.stream.size
        coded = segment.in_display_order(lambda substream, start: coded_masks(substream, size, start), first)
        for mask, boxes, owner in zip(coded, boxes_by_frame(segment, size)[first:], segment.owners[first:]):
            substream = segment.substreams[owner]
            yield with_boxes(mask, boxes, substream) if self.has_objects(substream) else np.ones_like(mask)

    def has_objects(self, substream: Substream) -> bool:
        return self.stream.holds_tracks or bool(substream.sprites)

    def backdrops(self, substream: Substream, first: int) -> Iterator[Picture | None]:
        view = self.backdrop(substream) if self.has_objects(substream) else None
        return map(view, range(first, substream.frames)) if view else repeat(None)

    def foreground(self, segment: InterleavedSegment[Substream], first: int) -> Iterator[Picture]:
        for frame, mask in zip(self.stream.render_segment(segment, first), self.masks(segment, first)):
            yield *frame, mask * np.uint8(255)

    def composed(self, segment: InterleavedSegment[Substream], first: int) -> Iterator[Picture]:
        backdrops = segment.in_display_order(self.backdrops, first)
        for frame, mask, behind in zip(
            self.stream.render_segment(segment, first), self.masks(segment, first), backdrops
        ):
            yield over(frame, mask, behind) if behind else frame

    def background(self, segment: InterleavedSegment[Substream], first: int) -> Iterator[Picture]:
        """Yields the sprites, or else the frames without their objects. A key sprite loses those who have left."""
        from obvc.objects.inpainting import without_departed, without_objects  # it loads OpenCV

        backdrops = segment.in_display_order(self.backdrops, first)
        boxes = boxes_by_frame(segment, self.stream.size)[first:]
        frames = self.stream.render_segment(segment, first)
        for frame, behind, own, owner in zip(frames, backdrops, boxes, segment.owners[first:]):
            if not behind:
                yield without_objects(frame, box_mask(own.edges, frame[0].shape))
            elif self.is_own and segment.substreams[owner].key:
                yield without_departed(behind, frame, own.edges)
            else:
                yield behind


def renderer(stream: Stream, span: range, layers: str, background: PathLike | np.ndarray | None) -> Render:
    """Returns what renders the layers that are asked for."""
    check_choice("layers", layers, LAYERS)
    if layers == "all" and background is None:
        return stream.render_segment
    if layers == "foreground" and background is not None:
        raise OptionError("a new background cannot be seen in the foreground layer")
    announce(stream, span, layers)
    backdrop: Backdrop = partial(scenery, size=stream.size, load=stream.segments.picture)
    if background is not None:
        from obvc.objects.backdrop import open_backdrop  # it loads the analysis of cameras

        backdrop = open_backdrop(stream, background)
    apart = Layers(stream, backdrop, is_own=background is None)
    return {"all": apart.composed, "background": apart.background, "foreground": apart.foreground}[layers]
