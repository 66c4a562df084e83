"""Between YUV planes and RGB arrays, and between stored and displayed orientation."""

import av
import numpy as np

from obvc.bitstream.header import UNSPECIFIED, Header
from obvc.core.picture import Picture, cropped, depth_of
from obvc.media.colour.matrices import DEEP_FORMAT, FULL, LIMITED, RARE_MATRICES, frame_of, signal_of
from obvc.media.colour.tone_mapping import from_screen, needs_mapping, to_screen
from obvc.media.colour.transfers import LINEAR, SRGB, to_signal
from obvc.media.ffmpeg.frames import PIXEL_FORMATS, planes_of, reformatted, to_frame, top_down

DEEP_WHITE = 65535
SCALER_MATRICES = {1: 1, 4: 4, 7: 7, 9: 9, 10: 9}  # H.273's codes to FFmpeg's; the rest are taken as BT.601
SCALER_BT601 = 5
# Without accurate rounding, the scaler's vector code is off by up to three levels.
SCALER_FLAGS = 0x4 | 0x2000 | 0x4000 | 0x40000 | 0x80000  # bicubic, full chroma in and out, accurate, bit-exact


def is_rgb(frame: av.VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette or frame.format.is_bayer


def is_linear(frame: av.VideoFrame) -> bool:
    return frame.color_trc == LINEAR and is_rgb(frame)


def bits_of(frame: av.VideoFrame) -> int:
    return max(component.bits for component in frame.format.components)


def rgb_signal(frame: av.VideoFrame) -> np.ndarray:
    """Returns the channels of an RGB frame, from 0 to 1."""
    if bits_of(frame) > 8:
        return frame.to_ndarray(format="rgb48le") / np.float32(DEEP_WHITE)
    return frame.to_ndarray(format="rgb24") / np.float32(255)


def range_of(frame: av.VideoFrame) -> int:
    return FULL if frame.format.name.startswith("yuvj") or is_rgb(frame) else int(frame.color_range)


def implied_range(frame: av.VideoFrame) -> int:
    """Returns the range of a frame whatever others have. Unless stated, that of grey is full, and of colour limited."""
    return range_of(frame) or (FULL if len(frame.format.components) < 3 else LIMITED)


def converted(frame: av.VideoFrame, header: Header, width: int, height: int) -> Picture:
    """Returns planes of the given size in the header's depth, range and matrix. They may be views of the frame."""
    frame = encoded_light(top_down(frame))
    if is_rgb(frame) and (bits_of(frame) > 8 or header.matrix in RARE_MATRICES):
        frame = frame_of(rgb_signal(frame), header)
    source_range = range_of(frame) or header.color_range or LIMITED
    target_range = header.color_range or LIMITED
    matrix = SCALER_MATRICES.get(header.matrix, SCALER_BT601)
    is_stated = not is_rgb(frame) and UNSPECIFIED not in (header.matrix, frame.colorspace)
    source_matrix = SCALER_MATRICES.get(frame.colorspace, SCALER_BT601) if is_stated else matrix
    pixel_format = PIXEL_FORMATS[header.depth]
    shape = frame.format.name.replace("yuvj", "yuv"), frame.width, frame.height
    if shape == (pixel_format, width, height) and (source_range, source_matrix) == (target_range, matrix):
        return planes_of(frame)
    return planes_of(
        frame.reformat(width, height, pixel_format, source_matrix, matrix, SCALER_FLAGS, source_range, target_range)
    )


def encoded_light(frame: av.VideoFrame) -> av.VideoFrame:
    """Gives a picture of linear light, such as OpenEXR holds, the curve of sRGB."""
    if not is_linear(frame):
        return frame
    return deep_rgb_frame(to_signal(np.nan_to_num(frame.to_ndarray(format="gbrpf32le")), SRGB))


def deep_rgb_frame(image: np.ndarray) -> av.VideoFrame:
    """Returns RGB from 0 to 1 as a frame."""
    return av.VideoFrame.from_ndarray((image.clip(0, 1) * DEEP_WHITE + 0.5).astype(np.uint16), format="rgb48le")


def from_rgb(image: np.ndarray, header: Header, size: tuple[int, int] | None = None) -> Picture:
    """Returns RGB bytes for an ordinary screen as planes of the header's kind."""
    if needs_mapping(header):
        frame = frame_of(from_screen(image / np.float32(255), header), header)
    else:
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="rgb24")
    return tuple(plane.copy() for plane in converted(frame, header, *size or (frame.width, frame.height)))


def to_rgb(picture: Picture, header: Header, depth: int = 8) -> np.ndarray:
    """Returns the picture as RGB of so many bits, for an ordinary screen. A fourth plane becomes alpha."""
    height, width = picture[0].shape
    frame = to_frame(cropped(picture, width, height), width + width % 2, height + height % 2)
    white = (np.uint8 if depth == 8 else np.uint16)((1 << depth) - 1)
    matrix = SCALER_MATRICES.get(header.matrix, SCALER_BT601)
    own_range = header.color_range or LIMITED
    image: np.ndarray
    if depth == 8 and header.matrix not in RARE_MATRICES and not needs_mapping(header):
        image = reformatted(frame, None, None, "rgb24", matrix, matrix, SCALER_FLAGS, own_range, FULL).to_ndarray()
    else:
        deep = reformatted(frame, None, None, DEEP_FORMAT, matrix, matrix, SCALER_FLAGS, own_range, own_range)
        image = signal_of(deep, header, depth_of(picture))
        if needs_mapping(header):
            image = to_screen(image, header)
        image = (image * white + 0.5).astype(white.dtype)
    return np.dstack([image[:height, :width], *((alpha > 0) * white for alpha in picture[3:])])


def black_of(header: Header, depth: int) -> tuple[int, int, int]:
    luma = 0 if header.color_range == FULL else 16 << depth - 8
    return luma, 1 << depth - 1, 1 << depth - 1


def turned(image: np.ndarray, turns: int, mirrored: bool) -> np.ndarray:
    image = np.rot90(image, turns)
    return np.ascontiguousarray(image[:, ::-1] if mirrored else image)


def upright(image: np.ndarray, header: Header) -> np.ndarray:
    return turned(image, header.turns, header.mirrored)


def as_stored(image: np.ndarray, header: Header) -> np.ndarray:
    return np.ascontiguousarray(np.rot90(image[:, ::-1] if header.mirrored else image, -header.turns))


def on_black(picture: Picture, header: Header) -> Picture:
    """Returns the picture without alpha: black where it was transparent."""
    if len(picture) == 3:
        return picture
    shown = picture[3] > 0
    blacks = map(picture[0].dtype.type, black_of(header, depth_of(picture)))
    return tuple(map(np.where, (shown, shown[::2, ::2], shown[::2, ::2]), picture, blacks))
