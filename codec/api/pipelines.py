"""Sets up an encode: its options, its source, and the pipeline of its file."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from obvc.analysis.motion.methods import METHODS
from obvc.api.own_input import as_source
from obvc.bitstream.errors import NothingRead, ObvcError, OptionError
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape
from obvc.core.checks import PathLike, sort_options
from obvc.core.notices import Notify, notifier
from obvc.encoder.options import Options
from obvc.jobs.journal import Journal
from obvc.jobs.pipeline import Pipeline, file_pipeline
from obvc.jobs.run_options import RunOptions
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, input_paths, is_stream, tell_of_video_name
from obvc.media.outputs.working_files import beside
from obvc.media.sources.addresses import is_address
from obvc.media.sources.camera import CameraInput
from obvc.media.sources.collector import Collector
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import paths_of
from obvc.media.sources.source import Source, StreamSelection
from obvc.texture.regions import BLOCK_LOG2


def checked_options(given: dict[str, Any]) -> tuple[Options, InputOptions, RunOptions]:
    options, input_options, run_options = sort_options(given, Options, InputOptions, RunOptions)
    if options.is_live and run_options.scheduler and not run_options.split:
        raise OptionError("the live preset codes each frame as it is read, so it takes a scheduler only with --split")
    return options, input_options, run_options


def as_input(source: SourceLike, input_options: InputOptions, run_options: RunOptions, notify: Notify) -> SourceLike:
    """Opens the source if it is a camera or an obvc file. Any other is left to `Source`."""
    paths = paths_of(source)
    if len(paths) != 1 or not is_address(paths[0]):
        return as_source(source, input_options)
    if input_options.size or input_options.rate or input_options.name_time or run_options.resume:
        raise OptionError("a camera takes no --size, --fps, --name-time or --resume")
    return CameraInput(str(paths[0]), input_options.stop, notify)


@contextmanager
def collecting(
    source: SourceLike,
    options: Options,
    input_options: InputOptions,
    run_options: RunOptions,
    notify: Notify,
    has_given_objects: bool = False,
) -> Iterator[Collector]:
    """Opens a source, with what takes its other tracks."""
    wants_vectors = METHODS[options.motion].wants_vectors
    dates = run_options.metadata or bool(run_options.split)
    selection = StreamSelection(options.depth, tracks=True, dates=dates, audio=run_options.audio, vectors=wants_vectors)
    try:
        opened = Source(as_input(source, input_options, run_options, notify), input_options, notify, selection)
    except ObvcError as error:
        if input_options.stop and input_options.stop.is_set():
            raise NothingRead("the encode was stopped before its first frame") from error
        raise
    with opened:
        if wants_vectors and not opened.input.has_vectors:
            notify("the source has no motion vectors; a block-motion field is computed instead")
        if idle := options.idle_flags():
            notify(f"with --preset {options.preset} and --mode {options.mode}, nothing reads {' or '.join(idle)}")
        if has_given_objects:
            opened.input.verdicts = None
        check_buffer(options.sprite_buffer, opened.header)
        yield Collector(opened, run_options.audio_bitrate, run_options.metadata, options.keyint)


@contextmanager
def open_pipeline(
    source: SourceLike,
    path: PathLike,
    options: Options,
    input_options: InputOptions,
    run_options: RunOptions,
    has_given_objects: bool,
) -> Iterator[Pipeline]:
    """Opens the source and the outputs. The file is ended, and gets its name, when the block ends well."""
    with as_obvc_errors(), ExitStack() as stack:
        inputs = [each for each in paths_of(source) if not is_address(each)]
        check_outputs([path, run_options.recon], inputs, run_options.overwrite)
        opening = collecting(source, options, input_options, run_options, notifier(), has_given_objects)
        collector = stack.enter_context(opening)
        tell_of_video_name(path, collector.source.notify)
        journal = open_journal(source, path, collector.source, options, run_options.resume)
        with closing(journal), file_pipeline(path, options, run_options, journal, collector) as pipeline:
            yield pipeline
        journal.remove()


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
    can_resume = resume or not opened.input.is_recording  # else a journal would only store the video twice
    place = beside(path, "obvc-resume") if can_resume and not is_stream(path) else None
    journal = Journal(place, repr((options, opened.input_options)), repr((opened.header, size)), resume)
    if resume and not journal.resuming:
        opened.notify("there is nothing to resume; starting from the first frame")
    return journal
