"""Decoded frames into y4m, MP4, Matroska or numbered PNG files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import av
import numpy as np

from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.core.notices import Notify
from obvc.core.picture import GREY, Picture, Timed, enlarged
from obvc.media.colour import FULL, to_rgb, upright
from obvc.media.files import png_bytes
from obvc.media.frames import planes_of
from obvc.media.outputs import NUMBER, PathLike, is_numbered, is_stream, whole_file, whole_folder

if TYPE_CHECKING:
    from obvc.media.audio import AudioTrack

CONTAINERS = {".mp4": "mp4", ".mkv": "matroska", ".mov": "mov"}
VIEWING_CRF = "12"  # far finer than anything that obvc is used for

Write = Callable[[Timed], None]


def kind_of(path: PathLike) -> str:
    """Returns the kind of output that a name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix == ".y4m" or is_stream(path):
        return "y4m"
    if is_numbered(path):
        return "png"
    if suffix not in CONTAINERS:
        raise OptionError(f"{path}: name a .y4m, .mp4, .mkv or .mov file, or images such as frames/%05d.png")
    return CONTAINERS[suffix]


def on_black(picture: Picture, header: Header) -> Picture:
    """Returns the picture without alpha: black where it was transparent."""
    if len(picture) == 3:
        return picture
    shown = picture[3] > 0
    black = 0 if header.color_range == FULL else 16
    chroma = (np.where(shown[::2, ::2], plane, np.uint8(GREY)) for plane in picture[1:3])
    return np.where(shown, picture[0], np.uint8(black)), *chroma


def y4m_writer(file: BinaryIO, header: Header) -> Write:
    """Writes the header of a y4m file, and returns what writes its frames."""
    rate = header.rate
    aspect = header.aspect.as_integer_ratio() if header.aspect else (0, 0)
    line = (
        f"YUV4MPEG2 W{header.width} H{header.height} F{rate.numerator}:{rate.denominator} Ip A{aspect[0]}:{aspect[1]}"
    )
    file.write(
        (line + " C420mpeg2" + ("", " XCOLORRANGE=LIMITED", " XCOLORRANGE=FULL")[header.color_range] + "\n").encode()
    )

    def write(frame: Timed) -> None:
        file.write(b"FRAME\n")
        for plane in on_black(frame.picture, header):
            file.write(np.ascontiguousarray(plane).data)

    return write


def numbered(pattern: PathLike, number: int) -> Path:
    return Path(pattern).with_name(NUMBER.sub(lambda match: match[0] % number, Path(pattern).name))


@contextmanager
def png_writer(pattern: PathLike, header: Header) -> Iterator[Write]:
    """Gives what writes frames as numbered PNG files."""
    with whole_folder(Path(pattern).parent) as folder:

        def write(frame: Timed) -> None:
            (folder / numbered(pattern, frame.number).name).write_bytes(
                png_bytes(upright(to_rgb(frame.picture, header), header))
            )

        yield write


def add_video(container: av.container.OutputContainer, header: Header, alpha: bool, lossless: bool) -> av.VideoStream:
    """Adds a video track with the header's shape, colour and rotation."""
    quality = {"qp": "0"} if lossless else {"crf": VIEWING_CRF}
    codec, options = ("ffv1", {}) if alpha else ("libx264", {"preset": "veryfast", "bf": "0", **quality})
    stream = container.add_stream(codec, header.rate, options)
    assert isinstance(stream, av.VideoStream)
    context = stream.codec_context
    context.width, context.height = header.width, header.height
    odd = header.width % 2 or header.height % 2  # H.264 holds odd sizes only in 4:4:4
    context.pix_fmt = "yuva420p" if alpha else "yuv444p" if odd else "yuv420p"
    context.time_base = stream.time_base = header.time_base
    context.color_range = header.color_range
    context.colorspace = header.matrix
    context.color_trc = header.transfer
    context.color_primaries = header.primaries
    context.thread_type = "FRAME"
    if header.aspect:
        context.sample_aspect_ratio = header.aspect
    if header.turns or header.mirrored:
        stream.set_display_rotation(90 * header.turns, hflip=header.mirrored)
    return stream


@contextmanager
def container_writer(
    file: BinaryIO, layout: str, header: Header, audio: "AudioTrack", alpha: bool, lossless: bool, notify: Notify
) -> Iterator[Write]:
    """Gives what writes frames into a container, with the audio between them."""
    options = (
        {"avoid_negative_ts": "disabled"} if layout == "matroska" else {}
    )  # audio's lead-in must not delay the video
    # By name, since PyAV loses the errors of a Python file.
    with av.open(f"/dev/fd/{file.fileno()}", "w", layout, container_options=options) as container:
        stream = add_video(container, header, alpha, lossless)
        audio.attach(container, notify)
        durations: dict[int | None, int] = {}

        def mux(frame: av.VideoFrame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = durations.pop(packet.pts)
                audio.write_until(Fraction(packet.pts or 0) * header.time_base)
                container.mux(packet)

        def write(timed: Timed) -> None:
            frame = av.VideoFrame(header.width, header.height, stream.codec_context.pix_fmt or "")
            for target, plane in zip(planes_of(frame), timed.picture if alpha else on_black(timed.picture, header)):
                target[...] = plane if plane.shape == target.shape else enlarged(plane, 1, target.shape)
            frame.pts = timed.tick
            frame.time_base = header.time_base
            durations[timed.tick] = timed.duration
            frame.color_range = header.color_range
            frame.colorspace = header.matrix
            mux(frame)

        yield write
        mux(None)
        audio.write_until(None)


@contextmanager
def open_sink(
    path: PathLike,
    header: Header,
    audio: Callable[[], "AudioTrack"],
    *,
    alpha: bool,
    lossless: bool,
    notify: Notify,
) -> Iterator[Write]:
    """Gives what writes frames to an output of any kind."""
    kind = kind_of(path)
    if kind == "png":
        if header.aspect not in (0, 1):
            notify("PNG files do not keep the pixel aspect; .mp4, .mkv and .y4m do")
        with png_writer(path, header) as write:
            yield write
        return
    if alpha and kind != "matroska":
        notify("this output cannot hold alpha, so the objects are shown on black; .mkv and PNG files can")
    with whole_file(path) as file:
        if kind == "y4m":
            if header.turns or header.mirrored:
                notify("y4m cannot hold the video's rotation; .mp4, .mkv and PNG files can")
            yield y4m_writer(file, header)
        else:
            with container_writer(file, kind, header, audio(), alpha and kind == "matroska", lossless, notify) as write:
                yield write
