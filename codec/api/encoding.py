"""Encoding from Python."""

import math
import os
from contextlib import closing
from pathlib import Path
from typing import Any

from obvc import __version__
from obvc.analysis.motion.methods import METHODS
from obvc.api.options import Options, sort_options
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape
from obvc.core.notices import notifier
from obvc.jobs.encoding import encode_source
from obvc.jobs.journal import Journal
from obvc.jobs.running import Running
from obvc.media.failures import as_obvc_errors
from obvc.media.files import VIDEO_SUFFIXES
from obvc.media.inputs import SourceLike
from obvc.media.joining import path_list
from obvc.media.outputs import PathLike, beside, check_outputs, is_stream
from obvc.media.reading import Reading
from obvc.media.source import Keeping, Source
from obvc.media.windows import usual_length
from obvc.texture.encoding import LARGE_AREA
from obvc.texture.regions import BLOCK_BITS

BITRATE_TOLERANCE = 0.03  # share by which the file may miss a bitrate without a notice


def window_length(coding: Options, source: Source) -> int:
    """AV1 codes most footage plain, where nothing passes between windows. So it gets longer ones, in small frames."""
    is_small = source.header.width * source.header.height <= LARGE_AREA
    return coding.segment_frames or usual_length(source.count, 2 if coding.texture == "av1" and is_small else 1)


def encode(source: SourceLike, path: PathLike, **options: Any) -> dict[str, Any]:
    """Encodes a video file, a list of them, a folder of images or an iterable of arrays into the file at `path`.

    The options are those of `obvc-encode`; docs/api.md lists them. Returns what `--stats` writes.
    """
    coding, reading, running = sort_options(options, Options, Reading, Running)
    notify = notifier()
    wants_vectors = METHODS[coding.motion].wants_vectors
    with as_obvc_errors():
        check_outputs([path, running.recon], path_list(source) or [source], running.overwrite)
        keeping = Keeping(coding.depth, tracks=True, audio=running.audio, vectors=wants_vectors)
        with Source(source, reading, notify, keeping) as opened:
            if wants_vectors and not opened.input.has_vectors:
                notify("the source has no motion vectors; a block-motion field is computed instead")
            if Path(path).suffix.lower() in VIDEO_SUFFIXES:
                notify(f"{path} will be an obvc file, which players do not open; `obvc decode` makes one that they do")
            check_buffer(coding.sprite_buffer, opened.header)
            with closing(open_journal(source, path, opened, coding, running.resume)) as journal:
                length = window_length(coding, opened)
                stats = encode_source(opened, path, coding.settings(), length, running, journal)
    if coding.bitrate and abs(stats["kbps"] / coding.bitrate - 1) > BITRATE_TOLERANCE:
        notify(f"{coding.bitrate:g} kb/s is out of reach; the nearest result is {stats['kbps']:.1f} kb/s")
    return stats


def check_buffer(macroblocks: int | None, header: Header) -> None:
    least = math.prod(grid_shape(header.width, header.height, BLOCK_BITS))
    if macroblocks and macroblocks < least:
        raise OptionError(f"the sprite buffer must hold one frame, which is {least} macroblocks")


def open_journal(source: SourceLike, path: PathLike, opened: Source, options: Options, resume: bool) -> Journal:
    """Opens the journal beside the output. It resumes only with the same options and source."""
    if resume and is_stream(path):
        raise OptionError("resume needs a file as the output")
    size = os.path.getsize(source) if isinstance(source, str | os.PathLike) and os.path.isfile(source) else None
    place = None if is_stream(path) else beside(path, "obvc-resume")
    journal = Journal(place, repr((__version__, options, opened.reading)), repr((opened.header, size)), resume)
    if resume and not journal.resuming:
        opened.notify("there is nothing to resume; starting from the first frame")
    return journal
