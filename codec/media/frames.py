"""Between obvc's pictures and bytes, and PyAV's frames and packets."""

import av
import numpy as np

from obvc.core.picture import Picture


def planes_of(frame: av.VideoFrame) -> Picture:
    """Returns views into a planar frame, without the padding of its rows."""
    dtype = np.uint8 if frame.format.components[0].bits == 8 else np.uint16
    return tuple(np.frombuffer(memoryview(p), dtype).reshape(p.height, -1)[:, : p.width] for p in frame.planes)


def to_frame(picture: Picture, width: int = 0, height: int = 0) -> av.VideoFrame:
    """Returns a copy for PyAV, grown to the given size by repeating its edges."""
    layout = "yuv420p" if picture[0].dtype == np.uint8 else "yuv420p10le"
    frame = av.VideoFrame(width or picture[0].shape[1], height or picture[0].shape[0], layout)
    for target, plane in zip(planes_of(frame), picture):
        rows, columns = plane.shape
        target[:rows, :columns] = plane
        target[:rows, columns:] = plane[:, -1:]
        target[rows:] = target[rows - 1]
    return frame


def resized(picture: Picture, size: tuple[int, int]) -> Picture:
    return planes_of(to_frame(picture).reformat(*size, interpolation="LANCZOS"))


def padded_packet(data: bytes) -> av.Packet:
    """Returns the data as a packet that owns its memory, since FFmpeg reads past the end."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet
