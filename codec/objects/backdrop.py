"""A user's picture behind the objects: a retouched sprite, or a new scene that follows the camera."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.background import Sprite
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.substream import Substream
from obvc.core.checks import PathLike
from obvc.core.picture import Picture
from obvc.decoder.geometry import BLOCK, UNIT, mesh_shape
from obvc.decoder.stream import Stream
from obvc.decoder.warping import doubled, warp_picture
from obvc.media.colour.conversion import as_stored, from_rgb
from obvc.media.images.folders import list_images
from obvc.media.images.stills import read_image
from obvc.objects.path import camera_chain
from obvc.objects.scenery import Backdrop, scenery
from obvc.objects.surface import Surface

SPRITE_NAME = re.compile(r"sprite-([0-9]+)", re.IGNORECASE)


def sprite_sizes(stream: Stream) -> dict[int, tuple[int, int]]:
    """Returns the height and width of each sprite, by its id."""
    substreams = stream.facts(stream.reader.segments, lenient=True)
    return {sprite.id: (sprite.height, sprite.width) for each in substreams for sprite in each.sprites}


def retouched(stream: Stream, images: dict[int, Callable[[], np.ndarray]]) -> Backdrop:
    """Returns the backdrop in which these images, by sprite id, replace their sprites."""

    def load(sprite: Sprite) -> Picture:
        if sprite.id not in images:
            return stream.segments.picture(sprite)
        image = images[sprite.id]()
        if image.shape[:2] != (sprite.height, sprite.width):
            raise ObvcError(f"the picture for sprite {sprite.id} must stay {sprite.width}x{sprite.height}")
        return from_rgb(image, stream.header)

    return lambda substream: scenery(substream, stream.size, load)


def new_scene(stream: Stream, image: np.ndarray) -> Backdrop:
    """Returns the backdrop in which the image, keeping its shape, covers all that the camera sees in a substream."""
    image = as_stored(image, stream.header)
    if not limits.sprite_fits(*image.shape[1::-1]):
        raise ObvcError("the background is over the limit of 16384x8704 and 35 million pixels")
    rows, columns = mesh_shape(*stream.size)
    nodes = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1) * BLOCK

    def backdrop(substream: Substream) -> Callable[[int], Picture]:
        surface = Surface(camera_chain(substream, stream.size), stream.size)
        zoom = max(surface.size[0] / image.shape[1], surface.size[1] / image.shape[0])
        size = np.maximum(np.round(np.array(image.shape[1::-1]) * min(zoom, 1)), 1).astype(
            int
        )  # shrunk now, against aliasing
        planes = tuple(map(doubled, from_rgb(image, stream.header, tuple(size.tolist()))))

        def view(index: int) -> Picture:
            places = surface.from_frame(index, nodes)
            places = (places - np.divide(surface.size, 2)) / max(zoom, 1) + size / 2
            return warp_picture(
                planes, np.round(np.nan_to_num(places).clip(-1e4, 1e5) * UNIT).astype(np.int32), *stream.size
            )

        return view

    return backdrop


def open_backdrop(stream: Stream, background: PathLike | np.ndarray) -> Backdrop:
    """Returns a user's backdrop. A picture with a sprite's name or size replaces it; any other is a new scene."""
    sizes = sprite_sizes(stream)
    if isinstance(background, np.ndarray):
        if background.dtype != np.uint8 or background.shape[2:] != (3,) or not background.size:
            raise OptionError("a background must be a uint8 RGB array")
        image = background
    else:
        path = Path(background)
        files = list_images(path / "sprites" if (path / "sprites").is_dir() else path) if path.is_dir() else [path]
        named = {
            int(match[1]): file for file in files if (match := SPRITE_NAME.match(file.name)) and int(match[1]) in sizes
        }
        if named:
            return retouched(stream, {name: partial(read_image, file) for name, file in named.items()})
        if path.is_dir():
            raise ObvcError(f"{path}: no picture here is named after a sprite of this video, as sprite-00000.png is")
        image = read_image(path)
    matches = [name for name, size in sizes.items() if size == image.shape[:2]]
    return retouched(stream, dict.fromkeys(matches, lambda: image)) if matches else new_scene(stream, image)
