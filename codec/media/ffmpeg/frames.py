"""Between obvc's pictures and bytes, and PyAV's frames and packets."""

import threading
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from obvc.core.picture import Picture, depth_of

PIXEL_FORMATS = {8: "yuv420p", 10: "yuv420p10le"}  # by depth
OF_THIS_THREAD = threading.local()


def planes_of(frame: av.VideoFrame) -> Picture:
    """Returns views into a planar frame, without the padding of its rows."""
    dtype = np.uint8 if frame.format.components[0].bits == 8 else np.uint16
    return tuple(np.frombuffer(memoryview(p), dtype).reshape(p.height, -1)[:, : p.width] for p in frame.planes)


def to_frame(picture: Picture, width: int = 0, height: int = 0) -> av.VideoFrame:
    """Returns a copy for PyAV, grown to the given size by repeating its edges."""
    pixel_format = PIXEL_FORMATS[depth_of(picture)]
    frame = av.VideoFrame(width or picture[0].shape[1], height or picture[0].shape[0], pixel_format)
    for target, plane in zip(planes_of(frame), picture):
        rows, columns = plane.shape
        target[:rows, :columns] = plane
        target[:rows, columns:] = plane[:, -1:]
        target[rows:] = target[rows - 1]
    return frame


def filtered(frame: av.VideoFrame, steps: list[tuple[str, str]]) -> av.VideoFrame:
    """Returns the frame after FFmpeg's filters, each given by its name and its arguments."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add(*step) for step in steps), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()


def top_down(frame: av.VideoFrame) -> av.VideoFrame:
    """Returns the frame with its rows in rising order of memory. PyAV misreads those that are stored bottom-up."""
    return filtered(frame, [("copy", "")]) if any(plane.line_size < 0 for plane in frame.planes) else frame


def reformatted(frame: av.VideoFrame, *arguments: Any) -> av.VideoFrame:
    """Works like `frame.reformat`, but also after a fork, where PyAV's scaler waits for threads that are gone."""
    if not hasattr(OF_THIS_THREAD, "scaler"):
        OF_THIS_THREAD.scaler = VideoReformatter()
    result: av.VideoFrame = OF_THIS_THREAD.scaler.reformat(frame, *arguments, threads=1)
    return result


def resized(picture: Picture, size: tuple[int, int]) -> Picture:
    return planes_of(to_frame(picture).reformat(*size, interpolation="LANCZOS"))


def padded_packet(data: bytes) -> av.Packet:
    """Returns the data as a packet that owns its memory, since FFmpeg reads past the end."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet
