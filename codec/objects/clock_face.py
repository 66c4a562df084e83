"""Draws a time into a frame."""

import numpy as np

from obvc.bitstream.header import Header
from obvc.core.cache import Cache
from obvc.core.picture import Picture, at_depth, depth_of
from obvc.core.zones import Edges, Zone, covered, upright_size
from obvc.media.colour.conversion import as_stored, from_rgb
from obvc.media.images.lettering import lettering

LINES = 22  # that would fit the frame's height
SMALLEST_LINE = 14  # pixels


class ClockFace:
    """Writes a line of white on black into the top left corner of the upright frame."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.width, self.height = upright_size(header)
        self.labels = Cache[str, tuple[Edges, Picture]](1)

    def label(self, text: str) -> tuple[Edges, Picture]:
        """Returns the place of the text in the stored frame, and its picture."""
        height = max(min(self.width, self.height) // LINES, SMALLEST_LINE) // 2 * 2
        while (image := lettering(text, height)).shape[1] > self.width and height > 4:
            height -= 2
        image = image[: self.height, : self.width]
        stored = as_stored(np.dstack([image] * 3), self.header)
        return Zone(0, 0, *image.shape[::-1]).edges(self.header), from_rgb(stored, self.header)

    def drawn(self, picture: Picture, text: str) -> Picture:
        edges, label = self.labels.get(text, lambda: self.label(text))
        planes = covered(picture, [edges])
        left, top, right, bottom = edges
        planes[0][top:bottom, left:right] = at_depth(label, depth_of(picture))[0]
        return planes
