"""The kinds of input, each as a run of PyAV frames."""

import io
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.core.notices import Loss, Notify
from obvc.core.parallel import core_count, ordered_map
from obvc.core.picture import picture_bytes, split_planes
from obvc.core.system import is_named_pipe
from obvc.core.times import MICROSECONDS, microseconds_of
from obvc.media.ffmpeg.chained_file import ChainedFile
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES, VIDEO_SUFFIXES, check_readable, open_media, reason
from obvc.media.ffmpeg.frames import to_frame
from obvc.media.ffmpeg.pipe_reader import PipeReader
from obvc.media.ffmpeg.pyav import fraction, open_container
from obvc.media.ffmpeg.truncation import is_jpeg_stream, looked_at
from obvc.media.images.folders import list_images
from obvc.media.images.stills import MISREAD, brightest, image_frame, still_frames
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.addresses import host_of, is_address
from obvc.media.sources.demuxed_input import OPTIONS, DemuxedInput
from obvc.media.sources.given import given_frame
from obvc.media.sources.input import Input, SourceLike, is_pipe
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.name_time import name_time
from obvc.media.sources.part import Part, Recording
from obvc.media.sources.parts.folders import files_in, holds_videos
from obvc.media.sources.parts.joined_input import JoinedInput
from obvc.media.sources.parts.playlists import dated_frames, is_playlist, open_intricate
from obvc.media.sources.parts.survey import has_parts, survey
from obvc.media.sources.pipes import open_pipe_file

OWN_BYTES = {"protocol_whitelist": "crypto,data"}  # what obvc reads for FFmpeg may lead it to no file or host
PIPE_OPTIONS = {"analyzeduration": "5000000"}  # microseconds; left alone, FFmpeg waits up to 90 s for a track


def open_stills(name: str, paths: list[Path], input_options: InputOptions) -> Input:
    """Opens image files as one source. All that will be needed are checked before the first frame is given."""

    def frames() -> Iterator[av.VideoFrame]:
        needed = paths[: input_options.frames and input_options.seek + input_options.frames]
        opened.count = sum(ordered_map(lambda path: sum(1 for _ in still_frames(path)), needed, core_count()))
        white = max(map(brightest, needed))  # one for all, or their brightness would flicker
        yield from chain.from_iterable(still_frames(path, white) for path in paths)

    opened = Input(name, frames(), input_options.rate, len(paths))
    opened.turns_each = True
    return opened


def open_snapshots(folder: Path, pattern: str, input_options: InputOptions, notify: Notify) -> Input:
    """Opens images that are named by their times. Each is shown until the next was taken, unless a rate is given."""
    paths = list(filter(is_image, files_in(folder, notify)))
    if not paths:
        raise ObvcError(f"{folder} holds no videos or images")
    dated = [(name_time(path, pattern, input_options.zone, [path.stat().st_mtime]), path) for path in paths]
    dates, paths = map(list, zip(*sorted(dated, key=lambda each: each[0])))
    stills = open_stills(str(folder), paths, input_options)
    seconds = [Fraction(microseconds_of(date) - microseconds_of(dates[0]), MICROSECONDS) for date in dates]
    steps = sorted(filter(None, (later - earlier for earlier, later in pairwise(seconds))))

    def frames() -> Iterator[av.VideoFrame]:
        for number, frame in enumerate(stills.frames):
            if number == len(dates):
                raise ObvcError(f"{folder}: with --name-time, each image must be a single picture")
            second = number / opened.rate if input_options.rate else seconds[number]
            frame.pts, frame.duration = round(second / opened.time_base), 0
            opened.date = dates[number], second
            yield frame

    opened = Input(
        stills.name, frames(), input_options.rate or (1 / steps[len(steps) // 2] if steps else None), len(paths)
    )
    opened.time_base = opened.stamp_base = opened.time_base if input_options.rate else MILLISECOND
    opened.timed = opened.turns_each = True
    return opened


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def open_stack(path: Path, input_options: InputOptions) -> Input:
    """Opens a file of pages, or an animation with its times."""
    opened = open_stills(str(path), [path], input_options)
    first = image_frame(path)
    if first.pts is not None and not fraction(first.time_base) and not input_options.rate:
        opened.rate = 1 / (first.duration * MILLISECOND)
        opened.time_base = opened.stamp_base = MILLISECOND
        opened.timed = True
    return opened


def check_raw(path: Path, size: tuple[int, int] | None) -> None:
    """Refuses a frame size that does not go with the file's name."""
    if size and path.suffix.lower() in VIDEO_SUFFIXES:
        raise OptionError(f"{path}: --size says that a file is raw YUV; it does not resize")
    if not size and path.suffix.lower() == ".yuv":
        raise OptionError(f"{path}: raw YUV needs --size WxH and --fps F")


def raw_frames(file: BinaryIO, width: int, height: int, notify: Notify) -> Iterator[av.VideoFrame]:
    """Yields the frames of a raw 4:2:0 file, and closes it."""
    size = picture_bytes(width, height)
    with file:
        while len(data := file.read(size)) == size:
            yield to_frame(split_planes(np.frombuffer(data, np.uint8), width, height))
    if data:
        notify(Loss(f"the last {len(data)} bytes are not a whole frame and are dropped; is --size right?"))


def open_pipe(path: Path | None, input_options: InputOptions, notify: Notify) -> Input:
    """Opens a named pipe, or standard input."""
    name = "standard input" if path is None else str(path)
    rate = input_options.rate
    file = open_pipe_file(path, input_options.stop, notify)
    if input_options.size:
        return Input(name, raw_frames(io.BufferedReader(file), *input_options.size, notify), rate)
    pipe = PipeReader(file)
    try:
        return DemuxedInput(name, open_container(pipe, None, OPTIONS | OWN_BYTES | PIPE_OPTIONS), rate, notify, pipe)
    except BaseException as error:
        pipe.close()
        pipe.check_interrupt()
        if isinstance(error, av.FFmpegError):
            raise ObvcError(f"{name}: not a stream that FFmpeg reads, such as y4m, MPEG-TS, Matroska or NUT") from None
        raise


def open_chain(part: Part, rate: Fraction | None, notify: Notify) -> Input:
    for path in part.chain:
        check_readable(path)
    file = ChainedFile(part.chain)
    try:
        container = open_container(file, None, OPTIONS | OWN_BYTES)
    except av.FFmpegError as error:
        raise ObvcError(f"{part.name}: not a video that FFmpeg reads ({reason(error)})") from None
    return DemuxedInput(part.name, container, rate, notify, file)


def open_input(source: SourceLike, input_options: InputOptions, notify: Notify) -> Input:
    """Opens one source of any kind."""
    size, rate = input_options.size, input_options.rate
    if isinstance(source, Input):
        return source
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, Iterable):
            raise OptionError("the source must be a path or an iterable of arrays")
        if isinstance(source, np.ndarray) and source.shape[2:] in ((3,), (4,)):
            raise OptionError("the source is one picture; put it in a list")
        return Input("the frames", map(given_frame, source), rate)
    if source == "-":
        return open_pipe(None, input_options, notify)
    path = Path(source)
    if is_named_pipe(path):
        check_raw(path, size)
        return open_pipe(path, input_options, notify)
    if path.is_dir():
        return open_stills(str(path), list_images(path, notify), input_options)
    check_readable(path)
    check_raw(path, size)
    if size:
        count = path.stat().st_size // picture_bytes(*size)
        return Input(str(path), raw_frames(path.open("rb"), *size, notify), rate, count)
    if is_playlist(path):
        opened = DemuxedInput(str(path), open_intricate(path, notify, **OPTIONS), rate, notify)
        opened.frames = dated_frames(opened, opened.frames, path)
        return opened
    if path.suffix.lower() in MISREAD and path.is_file():
        return open_stack(path, input_options)
    format_name = "mjpeg" if path.suffix.lower() in (".jpg", ".jpeg") and looked_at(path, is_jpeg_stream) else None
    return DemuxedInput(str(path), open_media(path, format_name, **OPTIONS), rate, notify, path)


def paths_of(source: object) -> list[PathLike]:
    """Returns the paths or addresses that a source is, if it is one or a list of them."""
    items: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    return items if all(isinstance(each, str | os.PathLike) for each in items) else []


def open_part(input_options: InputOptions, part: Part, notify: Notify) -> Input:
    def notify_by_name(notice: str) -> None:
        notify(type(notice)(notice.replace("the source", part.name, 1)))

    if len(part.chain) > 1:
        return open_chain(part, input_options.rate, notify_by_name)
    return open_input(part.files[0], input_options, notify_by_name)


def recording_of(paths: list[PathLike], input_options: InputOptions, notify: Notify) -> Recording:
    """Takes files, folders of videos and playlists as one recording."""
    for path in paths:
        if path == "-" or is_pipe(path):
            name = "standard input" if path == "-" else f"{path} is a pipe, which"
            problem = "cannot be one of several inputs" if len(paths) > 1 else "has no time in its name for --name-time"
            raise OptionError(f"{name} {problem}")
    return survey(list(map(Path, paths)), partial(open_part, input_options), input_options, notify)


def open_recording(recording: Recording, input_options: InputOptions, notify: Notify) -> Input:
    return JoinedInput(recording, partial(open_part, input_options), input_options, notify)


def is_image_folder(paths: list[PathLike]) -> bool:
    return len(paths) == 1 and not is_pipe(paths[0]) and os.path.isdir(paths[0]) and not holds_videos(Path(paths[0]))


def is_in_parts(paths: list[PathLike], input_options: InputOptions) -> bool:
    files = [Path(path) for path in paths if path != "-" and not is_named_pipe(path)]
    is_named_by_time = bool(paths and input_options.name_time) and not is_image_folder(paths)
    return len(paths) > 1 or is_named_by_time or any(map(has_parts, files))


def open_source(source: SourceLike, input_options: InputOptions, notify: Notify) -> Input:
    """Opens one source, or a list of paths as one."""
    paths = paths_of(source)
    for address in filter(is_address, paths):
        raise OptionError(f"{host_of(str(address))} is an address, which only `obvc encode` reads, and only alone")
    if is_in_parts(paths, input_options):
        return open_recording(recording_of(paths, input_options, notify), input_options, notify)
    if paths and input_options.name_time:
        return open_snapshots(Path(paths[0]), input_options.name_time, input_options, notify)
    source = paths[0] if paths else source
    opened = open_input(source, input_options, notify)
    opened.is_pipe |= is_pipe(source)
    return opened
