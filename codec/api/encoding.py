"""Encoding from Python."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from obvc.analysis.motion.methods import METHODS
from obvc.api.own_input import as_source
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import NothingRead, ObvcError, OptionError
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.core.checks import PathLike, sort_options
from obvc.core.notices import notifier
from obvc.core.times import TimeLike
from obvc.encoder.options import Options
from obvc.jobs.cluster import Cluster
from obvc.jobs.journal import Journal
from obvc.jobs.muxer import open_muxer
from obvc.jobs.pipeline import Pipeline
from obvc.jobs.run_options import RunOptions
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, input_paths, is_stream, tell_of_video_name
from obvc.media.outputs.working_files import beside
from obvc.media.sources.given import PushedInput
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import path_list
from obvc.media.sources.source import Source, SourceFrame, StreamSelection
from obvc.objects.box_files import as_stored, read_boxes, tell_of_late_boxes
from obvc.objects.mask_files import ShapeTracks, mask_paths, read_mask
from obvc.texture.regions import BLOCK_LOG2

BITRATE_TOLERANCE = 0.03  # share by which the file may miss a bitrate without a notice
SOURCE_OPTIONS = "seek", "frames", "size", "name_time", "skip_unreadable", "resume", "stop"


def encode(source: SourceLike, path: PathLike, **options: Any) -> dict[str, Any]:
    """Encodes a video file, a list of them, a folder of images or an iterable of arrays into the file at `path`.

    The options are those of `obvc-encode`; docs/api.md lists them. Returns what `--stats` writes.
    """
    box_file, mask_folder = options.pop("boxes", None), options.pop("masks", None)
    checked = checked_options(options)
    with as_obvc_errors():
        boxes = None if box_file is None else read_boxes(box_file)
        masks = [] if mask_folder is None else mask_paths(mask_folder)
    with open_pipeline(source, path, *checked, has_given_objects=boxes is not None or bool(masks)) as pipeline:
        frames = iter(pipeline.source) if boxes is None else with_boxes(pipeline.source, boxes)
        for frame in with_masks(frames, pipeline.source, masks) if masks else frames:
            pipeline.push(frame)
    return pipeline.muxer.stats


def with_boxes(source: Source, upright: Boxes) -> Iterator[SourceFrame]:
    """Yields each frame with its boxes, whose numbers count from the start of the source."""
    boxes = as_stored(upright, source.header, source.notify)
    seek = source.input_options.seek
    for number, frame in enumerate(source, seek):
        yield replace(frame, boxes=boxes.within(range(number, number + 1)).shifted(-number))
    if not source.input_options.frames:
        tell_of_late_boxes(boxes, seek + source.frames_read, source.notify)


def with_masks(frames: Iterator[SourceFrame], source: Source, paths: list[Path]) -> Iterator[SourceFrame]:
    """Yields each frame with the next mask, and with the boxes of that unless it has some."""
    tracks = ShapeTracks()
    count = 0
    for count, frame in enumerate(frames, 1):
        if count > len(paths):
            raise ObvcError(f"{paths[0].parent} has {len(paths)} masks, but the video has more frames; see --frames")
        mask = read_mask(paths[count - 1], source.header, source.hidden)
        boxes = tracks.boxes_in(mask) if frame.boxes is None else frame.boxes
        yield replace(frame, boxes=boxes, mask=write_masks([mask]))
    if count < len(paths) and not source.input_options.frames:
        source.notify(f"{paths[0].parent} has {len(paths)} masks, but the video has only {count} frames")


class Encoder:
    """Encodes frames that come one at a time. It takes the options of `encode`, and its own preset is `live`."""

    def __init__(self, path: PathLike, fps: Any = 25, **options: Any) -> None:
        if wrong := [name for name in SOURCE_OPTIONS if options.get(name)]:
            raise OptionError(f"an Encoder is given its frames one by one, so it takes no {wrong[0]}")
        self._path = path
        self._options = checked_options(options | {"fps": fps, "preset": options.get("preset") or "live"})
        _, input_options, run_options = self._options
        with as_obvc_errors():
            check_outputs([path, run_options.recon], [], run_options.overwrite)
        self._input = PushedInput(input_options.rate)
        self._stack = ExitStack()
        self._open: tuple[Pipeline, Iterator[SourceFrame]] | None = None  # from the first frame on
        self._pusher = ThreadPoolExecutor(1)  # so that Ctrl-C in the caller's thread never ends a push halfway
        self._pushing: Future[None] | None = None
        self._is_closed = False
        self._stats: dict[str, Any] | None = None

    def write(self, frame: Any, time: TimeLike | None = None, boxes: Any = None) -> None:
        """Takes the next frame. One that is refused with an `OptionError` changes nothing."""
        self._wait()
        if self._is_closed:
            raise ObvcError(f"the encoder of {self._path} is closed")
        self._pushing = self._pusher.submit(self._push, self._input.add(frame, time, boxes))
        self._wait()

    def _wait(self) -> None:
        if pushing := self._pushing:
            wait([pushing])
            self._pushing = None
            pushing.result()

    def _push(self, boxes: Boxes | None) -> None:
        with ExitStack() as on_failure:
            on_failure.push(self._give_up)
            if not self._open:
                opened = self._stack.enter_context(open_pipeline(self._input, self._path, *self._options))
                self._open = opened, iter(opened.source)
            pipeline, frames = self._open
            pipeline.push(replace(next(frames), boxes=boxes))
            on_failure.pop_all()

    def _give_up(self, *failure: Any) -> None:
        self._is_closed = True
        self._stack.__exit__(*failure)

    def close(self) -> dict[str, Any] | None:
        """Ends the file, and returns what `encode` does. Without any frame, there is no file and it returns None."""
        self._pusher.shutdown()
        self._wait()
        if not self._is_closed:
            self._is_closed = True
            self._stack.close()
            self._stats = self._open[0].muxer.stats if self._open else None
        return self._stats

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Ends the file even after an exception, since the frames may not be had again."""
        self.close()


def checked_options(given: dict[str, Any]) -> tuple[Options, InputOptions, RunOptions]:
    options, input_options, run_options = sort_options(given, Options, InputOptions, RunOptions)
    if options.is_live and run_options.scheduler:
        raise OptionError("the live preset codes each frame as it is read, so it takes no scheduler")
    return options, input_options, run_options


def open_source(source: SourceLike, options: Options, input_options: InputOptions, run_options: RunOptions) -> Source:
    wants_vectors = METHODS[options.motion].wants_vectors
    selection = StreamSelection(
        options.depth, tracks=True, dates=run_options.metadata, audio=run_options.audio, vectors=wants_vectors
    )
    try:
        opened = Source(as_source(source, input_options), input_options, notifier(), selection)
    except ObvcError as error:
        if input_options.stop and input_options.stop.is_set():
            raise NothingRead("the encode was stopped before its first frame") from error
        raise
    if wants_vectors and not opened.input.has_vectors:
        opened.notify("the source has no motion vectors; a block-motion field is computed instead")
    return opened


@contextmanager
def open_pipeline(
    source: SourceLike,
    path: PathLike,
    options: Options,
    input_options: InputOptions,
    run_options: RunOptions,
    has_given_objects: bool = False,
) -> Iterator[Pipeline]:
    """Opens the source and the outputs. The file is ended, and gets its name, when the block ends well."""
    with as_obvc_errors(), ExitStack() as stack:
        check_outputs([path, run_options.recon], path_list(source) or [source], run_options.overwrite)
        opened = stack.enter_context(open_source(source, options, input_options, run_options))
        if has_given_objects:
            opened.input.verdicts = None
        tell_of_video_name(path, opened.notify)
        check_buffer(options.sprite_buffer, opened.header)
        journal = stack.enter_context(closing(open_journal(source, path, opened, options, run_options.resume)))
        with open_muxer(opened, path, run_options, options.is_live) as muxer, ExitStack() as workers:
            cluster = workers.enter_context(closing(Cluster(run_options.scheduler))) if run_options.scheduler else None
            pipeline = workers.enter_context(closing(Pipeline(opened, options, run_options, journal, muxer, cluster)))
            yield pipeline
            pipeline.finish()
        journal.remove()
    if options.bitrate and abs((kbps := muxer.stats["kbps"]) / options.bitrate - 1) > BITRATE_TOLERANCE:
        opened.notify(f"{options.bitrate:g} kb/s is out of reach; the nearest result is {kbps:.1f} kb/s")


def check_buffer(macroblocks: int | None, header: Header) -> None:
    least = math.prod(grid_shape(header.width, header.height, BLOCK_LOG2))
    if macroblocks and macroblocks < least:
        raise OptionError(f"the sprite buffer must hold one frame, which is {least} macroblocks")


def open_journal(source: SourceLike, path: PathLike, opened: Source, options: Options, resume: bool) -> Journal:
    """Opens the journal beside the output. It resumes only with the same options and source."""
    if resume and is_stream(path):
        raise OptionError("resume needs a file as the output")
    files = [] if opened.input.is_pipe else input_paths([source])
    size = os.path.getsize(files[0]) if files and os.path.isfile(files[0]) else None
    place = None if is_stream(path) or isinstance(source, PushedInput) else beside(path, "obvc-resume")
    journal = Journal(place, repr((options, opened.input_options)), repr((opened.header, size)), resume)
    if resume and not journal.resuming:
        opened.notify("there is nothing to resume; starting from the first frame")
    return journal
