"""Decoded frames into y4m, MP4, Matroska or numbered PNG files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from obvc.bitstream.display import CENTRE
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.picture import Timed, at_depth
from obvc.core.system import second_name
from obvc.media.colour.conversion import on_black, to_rgb, upright
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import NUMBER, is_numbered, is_stream, whole_file, whole_folder
from obvc.media.outputs.transcoding import Transcoding

if TYPE_CHECKING:
    from obvc.media.outputs.muxing import Extras

Y4M_SITINGS: dict[tuple[int, ...], str] = {CENTRE: "jpeg", (1, 1): "paldv"}
CONTAINERS = {".mp4": "mp4", ".mkv": "matroska", ".mov": "mov"}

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


def y4m_writer(file: BinaryIO, header: Header, depth: int = 8) -> Write:
    """Writes the header of a y4m file, and returns what writes its frames."""
    rate = "{}:{}".format(*header.rate.as_integer_ratio())
    aspect = "{}:{}".format(*header.aspect.as_integer_ratio()) if header.aspect else "0:0"
    chroma = "p10" if depth == 10 else Y4M_SITINGS.get(header.display.siting, "mpeg2")
    levels = ("", " XCOLORRANGE=LIMITED", " XCOLORRANGE=FULL")[header.color_range]
    file.write(f"YUV4MPEG2 W{header.width} H{header.height} F{rate} Ip A{aspect} C420{chroma}{levels}\n".encode())

    def write(frame: Timed) -> None:
        file.write(b"FRAME\n")
        for plane in on_black(at_depth(frame.picture, depth), header):
            file.write(np.ascontiguousarray(plane).data)

    return write


def numbered(pattern: PathLike, number: int) -> Path:
    return Path(pattern).with_name(NUMBER.sub(lambda match: match[0] % number, Path(pattern).name))


@contextmanager
def png_writer(pattern: PathLike, header: Header, depth: int) -> Iterator[Write]:
    """Gives what writes frames as numbered PNG files."""
    with whole_folder(Path(pattern).parent) as folder:

        def write(frame: Timed) -> None:
            image = upright(to_rgb(frame.picture, header, 8 if depth == 8 else 16), header)
            (folder / numbered(pattern, frame.number).name).write_bytes(png_bytes(image))

        yield write


@contextmanager
def open_sink(
    path: PathLike,
    header: Header,
    extras: Callable[[], "Extras"],
    transcoding: Transcoding,
    *,
    depth: int | None,
    notify: Notify,
) -> Iterator[Write]:
    """Gives what writes frames to an output of any kind. Without a depth, only containers keep 10 bits."""
    kind = kind_of(path)
    if header.depth > 8 and not depth and kind == "y4m":
        notify("the video has 10 bits, and is written with 8; --depth 10 keeps them")
    if kind == "png":
        if header.aspect not in (0, 1):
            notify("PNG files do not keep the pixel aspect; .mp4, .mkv and .y4m do")
        with png_writer(path, header, depth or 8) as write:
            yield write
        return
    if transcoding.alpha and kind != "matroska":
        notify("this output cannot hold alpha, so the objects are shown on black; .mkv and PNG files can")
    with whole_file(path) as file:
        if kind == "y4m":
            if header.turns or header.mirrored:
                notify("y4m cannot hold the video's rotation; .mp4, .mkv and PNG files can")
            yield y4m_writer(file, header, depth or 8)
        else:
            from obvc.media.outputs.muxing import container_writer  # y4m starts sooner without it

            transcoding = replace(transcoding, alpha=transcoding.alpha and kind == "matroska")
            name = second_name(file)  # PyAV loses the errors of a Python file
            with container_writer(name, kind, header, transcoding, extras(), notify) as write:
                yield write
