"""Encoding from Python."""

import math
import os
from contextlib import closing
from typing import Any

from obvc import __version__
from obvc.analysis.motion.methods import METHODS
from obvc.api.keywords import sort_options
from obvc.api.options import Options
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape
from obvc.core.frames import HD_AREA
from obvc.core.notices import notifier
from obvc.core.paths import PathLike
from obvc.encoder.segmenting import most_frames
from obvc.jobs.encoding import encode_source
from obvc.jobs.journal import Journal
from obvc.jobs.run_options import RunOptions
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, input_paths, is_stream, tell_of_video_name
from obvc.media.outputs.working_files import beside
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import path_list
from obvc.media.sources.source import Source
from obvc.media.sources.stream_selection import StreamSelection
from obvc.media.sources.windows import usual_length
from obvc.texture.coders import PROFILES
from obvc.texture.regions import BLOCK_LOG2

BITRATE_TOLERANCE = 0.03  # share by which the file may miss a bitrate without a notice


def window_length(coding: Options, source: Source) -> int:
    """Returns the frames of a window: a whole number of key-frame intervals, where those are shorter."""
    if coding.preset == "live":  # its windows are measured in seconds
        most = most_frames(source.header.width, source.header.height)
        return min(coding.segment_frames or most, most)
    if coding.segment_frames:
        return coding.segment_frames
    # Long-term references are lost between windows, so a coder that has them gets longer ones, in small frames.
    is_small = source.header.width * source.header.height <= HD_AREA
    gains = PROFILES[coding.texture].has_long_term_references and is_small and not coding.keyint
    length = usual_length(source.count, 2 if gains else 1)
    interval = round(coding.keyint * source.header.rate)
    return -(-length // interval) * interval if 0 < interval <= length else length


def encode(source: SourceLike, path: PathLike, **options: Any) -> dict[str, Any]:
    """Encodes a video file, a list of them, a folder of images or an iterable of arrays into the file at `path`.

    The options are those of `obvc-encode`; docs/api.md lists them. Returns what `--stats` writes.
    """
    coding, input_options, run_options = sort_options(options, Options, InputOptions, RunOptions)
    if coding.preset == "live" and run_options.scheduler:
        raise OptionError("the live preset codes each frame as it is read, so it takes no scheduler")
    notify = notifier()
    wants_vectors = METHODS[coding.motion].wants_vectors
    with as_obvc_errors():
        check_outputs([path, run_options.recon], path_list(source) or [source], run_options.overwrite)
        selection = StreamSelection(
            coding.depth, tracks=True, dates=run_options.metadata, audio=run_options.audio, vectors=wants_vectors
        )
        with Source(source, input_options, notify, selection) as opened:
            if wants_vectors and not opened.input.has_vectors:
                notify("the source has no motion vectors; a block-motion field is computed instead")
            tell_of_video_name(path, notify)
            check_buffer(coding.sprite_buffer, opened.header)
            with closing(open_journal(source, path, opened, coding, run_options.resume)) as journal:
                length = window_length(coding, opened)
                stats = encode_source(opened, path, coding.settings(), length, run_options, journal)
    if coding.bitrate and abs(stats["kbps"] / coding.bitrate - 1) > BITRATE_TOLERANCE:
        notify(f"{coding.bitrate:g} kb/s is out of reach; the nearest result is {stats['kbps']:.1f} kb/s")
    return stats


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
    place = None if is_stream(path) else beside(path, "obvc-resume")
    journal = Journal(place, repr((__version__, options, opened.input_options)), repr((opened.header, size)), resume)
    if resume and not journal.resuming:
        opened.notify("there is nothing to resume; starting from the first frame")
    return journal
