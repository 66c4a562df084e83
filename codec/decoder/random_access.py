"""The frames of one substream, in any order."""

from collections import deque

from obvc.bitstream import limits
from obvc.bitstream.substream import Substream
from obvc.core.cache import Cache
from obvc.core.picture import Picture, picture_bytes
from obvc.decoder.frames import Composer, LoadSprite, filtered, layer_pictures, with_wide_luma
from obvc.decoder.patching import patched, patches_by_picture

LAYER_BYTES = 512 << 20  # of decoded layer pictures that are kept for a step back: 5 seconds at 720p, 3 at 1080p
COMPOSED_FRAMES = 2 * limits.NEIGHBOUR_DISTANCE + 1  # so that reading forwards composes each frame once


class RandomAccess:
    """Decodes the layer once, as far as it is needed. It composes and filters only what a frame needs."""

    def __init__(self, substream: Substream, size: tuple[int, int], threads: int, load: LoadSprite) -> None:
        self.segment = substream
        self.size = size
        self.threads = threads
        self.composer = Composer(substream, *size, fine_luma=substream.restoration is not None, load=load)
        self.layers: deque[Picture | None] = deque(maxlen=max(LAYER_BYTES // (2 * picture_bytes(*size)), 1))
        self.decoded = 0  # pictures so far; `layers` has the last of them
        self.rest = layer_pictures(substream, *size, threads)
        self.patches = patches_by_picture(substream)
        self.composed = Cache[int, Picture](COMPOSED_FRAMES)

    def layer(self, index: int) -> Picture | None:
        if index < self.decoded - len(self.layers):
            self.layers.clear()
            self.decoded = 0
            self.rest = layer_pictures(self.segment, *self.size, self.threads)
        while self.decoded <= index:
            self.layers.append(next(self.rest))
            self.decoded += 1
        return self.layers[index - self.decoded]

    def unfiltered(self, index: int) -> Picture:
        return self.composer.compose(index, self.layer(index), self.composer.sprite_for(index))

    def wide(self, index: int) -> Picture:
        return self.composed.get(index, lambda: with_wide_luma(self.unfiltered(index)))

    def frame(self, index: int) -> Picture:
        return patched(self.before_patches(index), self.patches[index])

    def before_patches(self, index: int) -> Picture:
        substream = self.segment
        if substream.restoration is None:
            return self.unfiltered(index)
        others = [min(max(index + distance, 0), substream.frames - 1) for distance in substream.restoration.distances]
        wide = {each: self.wide(each) for each in sorted({index, *others})}
        return filtered(substream, self.size, wide[index], [wide[each] for each in others])
