"""Fits a source's frames to the one shape that a file has."""

from dataclasses import dataclass

import av
import numpy as np

from obvc.bitstream.header import Header
from obvc.core.picture import SAMPLE_TYPES, Picture, blank, cropped
from obvc.core.zones import Edges
from obvc.media.colour.conversion import as_stored, black_of, converted, turned
from obvc.media.ffmpeg.frames import resized

STRETCH = 0.03  # share by which a picture may be out of shape before it gets bars


@dataclass(frozen=True)
class Shape:
    """How one frame is meant to be shown."""

    crop: tuple[int, ...]  # pixels at the left, top, right and bottom
    orientation: tuple[int, bool] = (0, False)  # quarter turns, and mirroring

    def size_of(self, frame: av.VideoFrame) -> tuple[int, int]:
        """Returns the size after the crop. A crop that leaves nothing is ignored."""
        left, top, right, bottom = self.crop
        size = frame.width - left - right, frame.height - top - bottom
        return size if min(size) > 0 else (frame.width, frame.height)


def part_of(picture: Picture, left: int, top: int, size: tuple[int, int]) -> Picture:
    luma, *chroma = picture
    return cropped((luma[top:, left:], *(plane[top // 2 :, left // 2 :] for plane in chroma)), *size)


def with_bars(picture: Picture, pixel_ratio: float, header: Header) -> Picture:
    """Scales a picture to the header's size. Black bars keep its shape; its pixels are `pixel_ratio` times as wide."""
    height, width = picture[0].shape
    excess = width * pixel_ratio * header.height / (height * header.width)
    if abs(excess - 1) < STRETCH:
        return resized(picture, (header.width, header.height))
    size = max(round(header.width * min(excess, 1)), 1), max(round(header.height / max(excess, 1)), 1)
    result = blank(header.width, header.height, SAMPLE_TYPES[header.depth])
    for plane, level in zip(result, black_of(header, header.depth)):
        plane[...] = level
    inner = part_of(result, (header.width - size[0]) // 4 * 2, (header.height - size[1]) // 4 * 2, size)
    for target, plane in zip(inner, resized(picture, size)):
        np.copyto(target, plane)
    return result


def places_of(zone: Edges, size: tuple[int, int], pixel_ratio: float, header: Header, margin: int) -> Edges:
    """Returns a rectangle around all the places that a zone of the header's frames may have in one of this size.

    Nothing tells how a camera's two shapes are related. The view may be squeezed, or keep its width or its height.
    """
    full = np.array([header.width, header.height])
    across, down = size / full
    scales = np.array([(across, down), (across, across * pixel_ratio), (down / pixel_ratio, down)])
    corners = (np.reshape(zone, (2, 1, 2)) - full / 2) * scales + np.divide(size, 2)
    edges = np.floor(corners[0].min(0)) - margin, np.ceil(corners[1].max(0)) + margin
    left, top, right, bottom = np.clip(edges, 0, size).astype(int).ravel().tolist()
    return left, top, right, bottom


def own_picture(frame: av.VideoFrame, shape: Shape, header: Header) -> Picture:
    """Returns the frame cropped, and turned as the header's frames are stored, at whatever size that gives."""
    picture = converted(frame, header, frame.width, frame.height)
    if (size := shape.size_of(frame)) != (frame.width, frame.height):
        picture = part_of(picture, shape.crop[0], shape.crop[1], size)
    if shape.orientation != (header.turns, header.mirrored):
        picture = tuple(as_stored(turned(plane, *shape.orientation), header) for plane in picture)
    return picture
