"""Between YUV planes and RGB arrays, and between stored and displayed orientation."""

import av
import numpy as np

from obvc.bitstream.header import Header
from obvc.core.picture import Picture, cropped
from obvc.media.frames import planes_of, to_frame

LIMITED, FULL = 1, 2
BT601 = 6  # the matrix that RGB input is converted with
SCALER_MATRICES = {1: 1, 4: 4, 7: 7, 9: 9, 10: 9}  # H.273's codes to FFmpeg's; the rest are taken as BT.601
SCALER_BT601 = 5
# Without accurate rounding, the scaler's vector code is off by up to three levels.
SCALER_FLAGS = 0x4 | 0x2000 | 0x4000 | 0x40000 | 0x80000  # bicubic, full chroma in and out, accurate, bit-exact


def is_rgb(frame: av.VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette or frame.format.is_bayer


def range_of(frame: av.VideoFrame) -> int:
    return FULL if frame.format.name.startswith("yuvj") or is_rgb(frame) else int(frame.color_range)


def converted(frame: av.VideoFrame, header: Header, width: int, height: int) -> Picture:
    """Returns planes of the given size in the header's range and matrix. They may be views of the frame."""
    source_range = range_of(frame) or header.color_range or LIMITED
    target_range = header.color_range or LIMITED
    same_shape = frame.format.name in ("yuv420p", "yuvj420p") and (frame.width, frame.height) == (width, height)
    if same_shape and source_range == target_range:
        return planes_of(frame)
    matrix = SCALER_MATRICES.get(header.matrix, SCALER_BT601)
    return planes_of(frame.reformat(width, height, "yuv420p", matrix, matrix, SCALER_FLAGS, source_range, target_range))


def from_rgb(image: np.ndarray, header: Header, size: tuple[int, int] | None = None) -> Picture:
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="rgb24")
    return tuple(plane.copy() for plane in converted(frame, header, *size or (frame.width, frame.height)))


def to_rgb(picture: Picture, header: Header) -> np.ndarray:
    """Returns the picture as RGB. A fourth plane becomes alpha."""
    height, width = picture[0].shape
    frame = to_frame(cropped(picture, width, height), width + width % 2, height + height % 2)
    matrix = SCALER_MATRICES.get(header.matrix, SCALER_BT601)
    frame = frame.reformat(None, None, "rgb24", matrix, matrix, SCALER_FLAGS, header.color_range or LIMITED, FULL)
    return np.dstack([frame.to_ndarray()[:height, :width], *picture[3:]])


def turned(image: np.ndarray, turns: int, mirrored: bool) -> np.ndarray:
    image = np.rot90(image, turns)
    return np.ascontiguousarray(image[:, ::-1] if mirrored else image)


def upright(image: np.ndarray, header: Header) -> np.ndarray:
    return turned(image, header.turns, header.mirrored)


def as_stored(image: np.ndarray, header: Header) -> np.ndarray:
    return np.ascontiguousarray(np.rot90(image[:, ::-1] if header.mirrored else image, -header.turns))
