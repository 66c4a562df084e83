"""Reads how a source is meant to be shown: its crop, chroma siting, HDR data, and 3D or 360-degree layout.

PyAV does not apply a rotation, so frames are coded as they are stored, and turned only for display.
"""

import io
import struct
from contextlib import suppress
from fractions import Fraction

import av

from obvc.bitstream.display import CENTRE, LEFT, Display, is_valid
from obvc.bitstream.errors import FormatError
from obvc.core.notices import Notify
from obvc.media.ffmpeg.matroska import BODY, COLOUR, CROPS, SITINGS, TRACK_ENTRY, TRACKS, VIDEO, elements, only

# FFmpeg's kinds of 3D, and Matroska's modes for them with the left eye first and with the right.
STEREO_MODES = {1: (1, 11), 2: (3, 2), 3: (13, 14), 4: (5, 4), 6: (7, 6), 7: (9, 8)}
EQUIRECTANGULAR, CUBEMAP, TILE, HALF, FLAT = range(5)  # FFmpeg's projections
QUARTER = 1 << 30  # of the picture, as a bound
DYNAMIC_HDR = ("DOVI_METADATA", "DOVI_RPU_BUFFER", "DYNAMIC_HDR_PLUS", "DYNAMIC_HDR_VIVID")


def video_numbers(stream: av.VideoStream) -> dict[bytes, int]:
    """Returns what Matroska would state of the track. PyAV has no other way to the container's crop and the siting."""
    with suppress(av.FFmpegError, ValueError, FormatError):
        with av.open(file := io.BytesIO(), "w", "matroska", {"allow_raw_vfw": "1"}) as container:
            container.add_stream_from_template(stream, opaque=True)
            container.start_encoding()
        video = dict(elements(only(VIDEO, only(TRACK_ENTRY, only(TRACKS, only(BODY, file.getvalue()))))))
        video |= elements(video.get(COLOUR, b""))
        return {name: int.from_bytes(video[name]) for name in (*CROPS, *SITINGS) if name in video}
    return {}


def side_numbers(frame: av.VideoFrame, name: str, layout: str) -> tuple[int, ...]:
    data = frame.side_data.get(name)
    return () if data is None else struct.unpack_from(layout, bytes(data))


def mastering_of(frame: av.VideoFrame) -> tuple[int, ...]:
    if not (terms := side_numbers(frame, "MASTERING_DISPLAY_METADATA", "20i")):
        return ()
    *points, least, most = (Fraction(above, below or 1) for above, below in zip(terms[::2], terms[1::2]))
    return *(round(50_000 * each) for each in points), round(10_000 * most), round(10_000 * least)


def stereo_of(frame: av.VideoFrame, notify: Notify) -> tuple[int, ...]:
    kind, flags = side_numbers(frame, "STEREO3D", "2i") or (0, 0)
    if kind and kind not in STEREO_MODES:
        notify("this kind of 3D video is not kept; the frames are kept as they are decoded")
    return (STEREO_MODES[kind][flags & 1],) if kind in STEREO_MODES else ()


def projection_of(frame: av.VideoFrame, notify: Notify) -> tuple[int, ...]:
    kind, yaw, pitch, roll, left, top, right, bottom, padding = side_numbers(frame, "SPHERICAL", "4i5I") or [FLAT] * 9
    if kind == CUBEMAP:
        return 2, yaw, pitch, roll, 0, padding, 0, 0
    if kind in (EQUIRECTANGULAR, TILE, HALF):
        return 1, yaw, pitch, roll, *((0, 0, QUARTER, QUARTER) if kind == HALF else (top, bottom, left, right))
    if kind != FLAT:
        notify("the tag for this kind of wide-angle projection is dropped")
    return ()


def display_of(frame: av.VideoFrame, siting: tuple[int, ...] | None, notify: Notify) -> Display:
    """Returns the properties of a video that starts with this frame, given any siting that its track states."""
    is_halved_across = frame.format.chroma_width(16) < 16 and not frame.format.name.startswith("yuvj")
    found = {
        "siting": siting or (LEFT if is_halved_across or len(frame.format.components) < 3 else CENTRE),
        "mastering": mastering_of(frame),
        "light": side_numbers(frame, "CONTENT_LIGHT_LEVEL", "2I"),
        "stereo": stereo_of(frame, notify),
        "projection": projection_of(frame, notify),
    }
    if any(frame.side_data.get(name) is not None for name in DYNAMIC_HDR):
        notify("the dynamic data of Dolby Vision or HDR10+ is dropped; the HDR pictures under it are kept")
    if frame.side_data.get("ICC_PROFILE") is not None:
        notify("the ICC colour profile is dropped")
    for name, values in found.items():
        if values and not is_valid(name, values):
            notify(f"the source's {name} data is out of range, and is dropped")
    return Display(**{name: values for name, values in found.items() if is_valid(name, values)})
