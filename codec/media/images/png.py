"""Writes PNG files."""

import av
import numpy as np


def png_bytes(image: np.ndarray) -> bytes:
    """Returns a PNG file of a mask, of grey bytes, or of RGB or RGBA with 8 or 16 bits."""
    image = image * np.uint8(255) if image.dtype == bool else np.ascontiguousarray(image)
    pixel_formats = {3: "rgb24", 4: "rgba"} if image.dtype == np.uint8 else {3: "rgb48be", 4: "rgba64be"}
    pixel_format = "gray" if image.ndim == 2 else pixel_formats[image.shape[2]]
    encoder = av.CodecContext.create("png", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.height = image.shape[0]
    encoder.width = image.shape[1]
    encoder.pix_fmt = pixel_format
    encoder.options = {"compression_level": "3", "pred": "paeth"}
    encoder.thread_count = 1
    return b"".join(
        map(bytes, encoder.encode(av.VideoFrame.from_ndarray(image, format=pixel_format)) + encoder.encode(None))
    )
