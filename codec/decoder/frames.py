"""The frames of one substream, in order."""

from collections.abc import Callable, Iterator
from itertools import islice, repeat, starmap

import numpy as np

from obvc import _kernels
from obvc.bitstream.background import Sprite
from obvc.bitstream.substream import Substream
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


def layer_pictures(substream: Substream, width: int, height: int, threads: int) -> Iterator[Picture | None]:
    """Yields the layer's picture for each frame, or None where a background stands alone."""
    if substream.background and not substream.layer:
        return repeat(None, substream.frames)
    count = substream.lead + substream.frames
    pictures = decode_pictures(substream.texture, substream.layer, count, width, height, substream.layer_depth, threads)
    return islice(pictures, substream.lead, None)


class Composer:
    """Makes a frame, before the filter, from its layer picture. With `fine_luma`, luma keeps any bits beyond 8."""

    def __init__(
        self, substream: Substream, width: int, height: int, fine_luma: bool, load: LoadSprite = decode_sprite
    ) -> None:
        self.segment = substream
        self.fine_luma = fine_luma
        background = substream.background
        self.predictor = background and Predictor(background, lambda at: load(substream.sprites[at]), width, height)

    def sprite_for(self, index: int) -> ReadySprite | None:
        return self.predictor.sprites.sprite_for(index) if self.predictor else None

    def compose(self, index: int, layer: Picture | None, sprite: ReadySprite | None) -> Picture:
        substream = self.segment
        if not self.predictor:
            assert layer
            kept = int(self.fine_luma)
            return layer[:kept] + at_depth(layer[kept:], substream.depth)
        if layer is None:
            return self.predictor.predict(index, sprite=sprite)
        assert substream.masks is not None
        mask = substream.masks[index]
        if not substream.syntax.corrects:
            return paste(self.predictor.predict(index, sprite=sprite), layer, mask, substream.cell_log2)
        prediction = self.predictor.predict(index, mask if substream.hides else None, substream.cell_log2, sprite)
        return add_layer(prediction, layer, self.fine_luma)


def composed(
    substream: Substream,
    width: int,
    height: int,
    threads: int,
    first: int = 0,
    fine_luma: bool = False,
    load: LoadSprite = decode_sprite,
) -> Iterator[Picture]:
    """Yields the frames from `first` on, before the filter."""
    composer = Composer(substream, width, height, fine_luma, load)
    layers = islice(enumerate(layer_pictures(substream, width, height, threads)), first, None)
    # Sprites are fetched here, in order, so that no thread lets go of one that another still needs.
    jobs = ((index, layer, composer.sprite_for(index)) for index, layer in layers)
    if substream.background is None:
        return starmap(composer.compose, jobs)
    return batched_map(lambda job: composer.compose(*job), jobs, threads, batch_size(width, height))


def with_wide_luma(picture: Picture) -> Picture:
    return widened(picture[0]), *picture[1:]


def filtered(substream: Substream, size: tuple[int, int], current: Picture, others: list[Picture]) -> Picture:
    """Returns a finished frame, from it and its neighbours with wide luma."""
    assert substream.restoration
    luma = restored(current[0], [other[0] for other in others], substream.restoration, substream.depth)
    return cropped(at_depth((luma, *current[1:]), substream.depth), *size)


def before_patches(
    substream: Substream, width: int, height: int, threads: int, first: int = 0, load: LoadSprite = decode_sprite
) -> Iterator[Picture]:
    """Yields the filtered frames from `first` on."""
    restoration = substream.restoration
    if restoration is None:
        return composed(substream, width, height, threads, first, load=load)
    start = max(first + min([0, *restoration.distances]), 0)
    wide = map(with_wide_luma, composed(substream, width, height, threads, start, fine_luma=True, load=load))
    frames = filtered_frames(wide, restoration, substream.depth, first - start, threads, batch_size(width, height))
    return (cropped(frame, width, height) for frame in frames)


def reconstruct(
    substream: Substream, width: int, height: int, threads: int, first: int = 0, load: LoadSprite = decode_sprite
) -> Iterator[Picture]:
    """Yields the frames from `first` on."""
    pictures = before_patches(substream, width, height, threads, first, load)
    return map(patched, pictures, patches_by_picture(substream)[first:]) if substream.patches else pictures
