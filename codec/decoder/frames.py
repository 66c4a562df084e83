"""The frames of one segment."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, repeat

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import Sprite
from obvc.bitstream.segment import Segment
from obvc.core.parallel import batched_map
from obvc.core.picture import Picture, enlarged
from obvc.decoder.prediction import Predictor
from obvc.texture.decoding import decode_pictures

BATCH_AREA = 1_000_000  # pixels that are worth handing to a thread


def decode_sprite(sprite: Sprite, texture: str) -> Picture:
    (picture,) = decode_pictures(texture, sprite.units, 1, sprite.width, sprite.height, still=True)
    return picture


def sprite_picture(segment: Segment, index: int) -> Picture:
    assert segment.background
    return decode_sprite(segment.background.sprites[index], segment.texture)


def add_layer(prediction: Picture, layer: Picture) -> Picture:
    out = tuple(np.empty(plane.shape, np.uint8) for plane in prediction)
    for planes in zip(prediction, layer, out):
        _kernels.add_layer(*planes)
    return out


def paste(background: Picture, layer: Picture, mask: np.ndarray, cell_bits: int) -> Picture:
    for plane, source, bits in zip(background, layer, (cell_bits, cell_bits - 1, cell_bits - 1)):
        np.copyto(plane, source, where=enlarged(mask, bits, plane.shape))
    return background


def reconstruct(segment: Segment, width: int, height: int, threads: int, first: int = 0) -> Iterator[Picture]:
    """Yields the segment's frames from `first` on."""
    depth, lead = (10, 1) if segment.layout.corrects else (8, 0)
    layers = decode_pictures(segment.texture, segment.layer, lead + segment.frames, width, height, depth, threads)
    layers = islice(layers, lead, None)
    if segment.background is None or segment.masks is None:
        return islice(layers, first, None)
    predictor = Predictor(segment.background, partial(sprite_picture, segment), width, height)
    masks = segment.masks

    def compose(job: tuple[int, Picture | None]) -> Picture:
        index, layer = job
        if layer is None:
            return predictor.predict(index)
        if segment.layout.corrects:
            return add_layer(predictor.predict(index, masks[index], segment.cell_bits), layer)
        return paste(predictor.predict(index), layer, masks[index], segment.cell_bits)

    jobs: Iterator[tuple[int, Picture | None]] = enumerate(layers if segment.layer else repeat(None, segment.frames))
    return batched_map(compose, islice(jobs, first, None), threads, 1 + min(BATCH_AREA // (width * height), 15))
