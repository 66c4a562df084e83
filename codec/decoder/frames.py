"""The frames of one substream, in order."""

from collections.abc import Callable, Iterator
from itertools import islice, repeat, starmap

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import Sprite
from obvc.bitstream.segment import Segment
from obvc.core.parallel import batched_map
from obvc.core.picture import Picture, at_depth, cropped, enlarged
from obvc.decoder.filtering import filtered_frames
from obvc.decoder.patching import patched, patches_by_picture
from obvc.decoder.prediction import Predictor
from obvc.decoder.restoring import restored, widened
from obvc.decoder.sprites import decode_sprite
from obvc.decoder.warping import ReadySprite
from obvc.texture.decoding import decode_pictures

BATCH_AREA = 1_000_000  # pixels that are worth handing to a thread

LoadSprite = Callable[[Sprite], Picture]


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


def layer_pictures(segment: Segment, width: int, height: int, threads: int) -> Iterator[Picture | None]:
    """Yields the layer's picture for each frame, or None where a background stands alone."""
    if segment.background and not segment.layer:
        return repeat(None, segment.frames)
    count = segment.lead + segment.frames
    pictures = decode_pictures(segment.texture, segment.layer, count, width, height, segment.layer_depth, threads)
    return islice(pictures, segment.lead, None)


class Composer:
    """Makes a frame, before the filter, from its layer picture. With `fine_luma`, luma keeps any bits beyond 8."""

    def __init__(
        self, segment: Segment, width: int, height: int, fine_luma: bool, load: LoadSprite = decode_sprite
    ) -> None:
        self.segment = segment
        self.fine_luma = fine_luma
        background = segment.background
        self.predictor = background and Predictor(background, lambda at: load(segment.sprites[at]), width, height)

    def sprite_for(self, index: int) -> ReadySprite | None:
        return self.predictor.sprites.sprite_for(index) if self.predictor else None

    def compose(self, index: int, layer: Picture | None, sprite: ReadySprite | None) -> Picture:
        segment = self.segment
        if not self.predictor:
            assert layer
            kept = int(self.fine_luma)
            return layer[:kept] + at_depth(layer[kept:], segment.depth)
        if layer is None:
            return self.predictor.predict(index, sprite=sprite)
        assert segment.masks is not None
        mask = segment.masks[index]
        if not segment.syntax.corrects:
            return paste(self.predictor.predict(index, sprite=sprite), layer, mask, segment.cell_log2)
        prediction = self.predictor.predict(index, mask if segment.hides else None, segment.cell_log2, sprite)
        return add_layer(prediction, layer, self.fine_luma)


def composed(
    segment: Segment,
    width: int,
    height: int,
    threads: int,
    first: int = 0,
    fine_luma: bool = False,
    load: LoadSprite = decode_sprite,
) -> Iterator[Picture]:
    """Yields the frames from `first` on, before the filter."""
    composer = Composer(segment, width, height, fine_luma, load)
    layers = islice(enumerate(layer_pictures(segment, width, height, threads)), first, None)
    # Sprites are fetched here, in order, so that no thread lets go of one that another still needs.
    jobs = ((index, layer, composer.sprite_for(index)) for index, layer in layers)
    if segment.background is None:
        return starmap(composer.compose, jobs)
    return batched_map(lambda job: composer.compose(*job), jobs, threads, batch_size(width, height))


def with_wide_luma(picture: Picture) -> Picture:
    return widened(picture[0]), *picture[1:]


def filtered(segment: Segment, size: tuple[int, int], current: Picture, others: list[Picture]) -> Picture:
    """Returns a finished frame, from it and its neighbours with wide luma."""
    assert segment.restoration
    luma = restored(current[0], [other[0] for other in others], segment.restoration, segment.depth)
    return cropped(at_depth((luma, *current[1:]), segment.depth), *size)


def before_patches(
    segment: Segment, width: int, height: int, threads: int, first: int = 0, load: LoadSprite = decode_sprite
) -> Iterator[Picture]:
    """Yields the filtered frames from `first` on."""
    restoration = segment.restoration
    if restoration is None:
        return composed(segment, width, height, threads, first, load=load)
    start = max(first + min([0, *restoration.distances]), 0)
    wide = map(with_wide_luma, composed(segment, width, height, threads, start, fine_luma=True, load=load))
    frames = filtered_frames(wide, restoration, segment.depth, first - start, threads, batch_size(width, height))
    return (cropped(frame, width, height) for frame in frames)


def reconstruct(
    segment: Segment, width: int, height: int, threads: int, first: int = 0, load: LoadSprite = decode_sprite
) -> Iterator[Picture]:
    """Yields the frames from `first` on."""
    pictures = before_patches(segment, width, height, threads, first, load)
    return map(patched, pictures, patches_by_picture(segment)[first:]) if segment.patches else pictures
