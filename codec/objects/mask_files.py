"""Objects' shapes as a folder of pictures, one a frame, as `obvc segment` writes them."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from obvc.analysis.tracking.geometry import overlaps
from obvc.bitstream.boxes import NO_BOXES, Boxes
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.header import Header
from obvc.core.checks import PathLike
from obvc.core.zones import Edges, upright_size
from obvc.media.colour.conversion import as_stored
from obvc.media.images.folders import list_images

MOST_SHAPES = 64  # of a frame that get a box; the smaller ones are only in the mask
JPEG_NOISE = 127  # grey levels


def mask_paths(folder: PathLike) -> list[Path]:
    if not isinstance(folder, str | os.PathLike):
        raise OptionError(f"masks must be the path of a folder, not {type(folder).__name__}")
    return list_images(Path(folder))


def objects_in(image: Image.Image) -> np.ndarray:
    """Marks all that is neither black nor transparent. So the objects may also be numbered, as DAVIS has them."""
    if image.has_transparency_data and (alpha := np.asarray(image.convert("RGBA"))[..., 3]).min() == 0:
        return alpha > 0
    values = np.atleast_3d(np.asarray(image))[..., : 3 if image.mode.startswith("RGB") else 1]
    return values.max(2) > (JPEG_NOISE if image.format == "JPEG" else 0)


def read_mask(path: Path, header: Header, hidden: Sequence[Edges]) -> np.ndarray:
    """Returns an upright picture's mask as the frames are stored, without the hidden zones."""
    try:
        with Image.open(path) as image:
            if image.size != (size := upright_size(header)):
                raise ObvcError(f"{path} is {image.width}x{image.height}, but the frames are {size[0]}x{size[1]}")
            mask = as_stored(objects_in(image), header)
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ObvcError(f"{path} cannot be read as a mask ({error})") from None
    for left, top, right, bottom in hidden:
        mask[top:bottom, left:right] = False
    return mask


class ShapeTracks:
    """Finds the boxes of the shapes in one mask after another. A shape that overlaps an earlier one keeps its id."""

    def __init__(self) -> None:
        self.latest = NO_BOXES
        self.count = 0

    def boxes_in(self, mask: np.ndarray) -> Boxes:
        stats = cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:].astype(np.int64)
        stats = stats[np.argsort(-stats[:, cv2.CC_STAT_AREA], kind="stable")[:MOST_SHAPES]]
        edges = np.hstack([stats[:, :2], stats[:, :2] + stats[:, 2:4]])
        tracks = np.fromiter(self.tracks_of(edges), np.int64)
        self.latest = Boxes(np.zeros_like(tracks), tracks, edges)
        return self.latest

    def tracks_of(self, edges: np.ndarray) -> Iterator[int]:
        shares = overlaps(edges, self.latest.edges)
        for row in shares:
            if row.any():
                yield self.latest.track[column := row.argmax()]
                shares[:, column] = 0
            else:
                self.count += 1
                yield self.count
