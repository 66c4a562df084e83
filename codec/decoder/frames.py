"""The frames of one segment."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, repeat

import numpy as np

from obvc import _kernels
from obvc.bitstream.segment import Segment
from obvc.core.parallel import batched_map
from obvc.core.picture import Picture, at_depth, enlarged
from obvc.decoder.prediction import Predictor
from obvc.decoder.restoring import restored, widened, with_neighbours
from obvc.decoder.sprites import sprite_picture
from obvc.decoder.warping import ReadySprite
from obvc.texture.decoding import decode_pictures

BATCH_AREA = 1_000_000  # pixels that are worth handing to a thread


def add_layer(prediction: Picture, layer: Picture, fine_luma: bool) -> Picture:
    """Returns the corrected prediction. Its luma keeps 10 bits if that is asked for."""
    out = []
    for base, change, fine in zip(prediction, layer, (fine_luma, False, False)):
        fine = fine or base.dtype == np.uint16
        out.append(np.empty(base.shape, np.uint16 if fine else np.uint8))
        (_kernels.add_fine if fine else _kernels.add_layer)(base, change, out[-1])
    return tuple(out)


def paste(background: Picture, layer: Picture, mask: np.ndarray, cell_log2: int) -> Picture:
    for plane, source, log2 in zip(background, layer, (cell_log2, cell_log2 - 1, cell_log2 - 1)):
        np.copyto(plane, source, where=enlarged(mask, log2, plane.shape))
    return background


def batch_size(width: int, height: int) -> int:
    return 1 + min(BATCH_AREA // (width * height), 15)


def composed(
    segment: Segment, width: int, height: int, threads: int, first: int = 0, fine_luma: bool = False
) -> Iterator[Picture]:
    """Yields the frames from `first` on, before the filter. With `fine_luma`, luma keeps any bits beyond 8."""
    lead = int(segment.syntax.corrects)
    count = lead + segment.frames
    layers = decode_pictures(segment.texture, segment.layer, count, width, height, segment.layer_depth, threads)
    layers = islice(layers, lead + first, None)
    if segment.background is None or segment.masks is None:
        kept = int(fine_luma)
        return (planes[:kept] + at_depth(planes[kept:], segment.depth) for planes in layers)
    predictor = Predictor(segment.background, partial(sprite_picture, segment), width, height)
    masks = segment.masks

    def compose(job: tuple[int, Picture | None, ReadySprite]) -> Picture:
        index, layer, sprite = job
        if layer is None:
            return predictor.predict(index, sprite=sprite)
        if segment.syntax.corrects:
            mask = masks[index] if segment.hides else None
            return add_layer(predictor.predict(index, mask, segment.cell_log2, sprite), layer, fine_luma)
        return paste(predictor.predict(index, sprite=sprite), layer, masks[index], segment.cell_log2)

    # Sprites are fetched here, in order, so that no thread lets go of one that another still needs.
    pictures: Iterator[Picture | None] = layers if segment.layer else repeat(None, segment.frames - first)
    jobs = ((index, layer, predictor.shelf.sprite_for(index)) for index, layer in enumerate(pictures, first))
    return batched_map(compose, jobs, threads, batch_size(width, height))


def reconstruct(segment: Segment, width: int, height: int, threads: int, first: int = 0) -> Iterator[Picture]:
    """Yields the segment's frames from `first` on."""
    restoration = segment.restoration
    if restoration is None:
        return composed(segment, width, height, threads, first)
    start = max(first + min([0, *restoration.distances]), 0)
    wide: Iterator[Picture] = (
        (widened(y), u, v) for y, u, v in composed(segment, width, height, threads, start, fine_luma=True)
    )

    def restore(job: tuple[Picture, list[Picture]]) -> Picture:
        (luma, *chroma), others = job
        luma = restored(luma, [other[0] for other in others], restoration, (height, width))
        return at_depth((luma, *chroma), segment.depth)

    jobs = islice(with_neighbours(wide, restoration.distances), first - start, None)
    return batched_map(restore, jobs, threads, batch_size(width, height))
