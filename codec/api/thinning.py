"""Thins a file into a new one, or the old files of a folder in place."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from obvc.api.finding import obvc_files
from obvc.api.per_frame import pictures_by_frame
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.segment_header import read_segment_header
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike, check_range
from obvc.core.notices import notifier
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.editing.joiner import Joiner
from obvc.editing.thinning import ThinnedFile, thinned_file
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_stream, tell_of_video_name, whole_file
from obvc.media.outputs.working_files import Busy, beside

DAY = 86400  # seconds
SHORTEST_EVERY = 0.001  # seconds
UNJUDGED = "its objects have no scores, so a visit may be missing; `obvc encode` codes it again and finds them"

Report = dict[str, Any]


class Skipped(Exception):
    """A file stays as it is, for the reason that this gives."""


def thin(
    path: PathLike,
    output: PathLike | None = None,
    *,
    every: float = 10,
    margin: float = 3,
    older_than: float | None = None,
    overwrite: bool = False,
) -> list[Report]:
    """Keeps each visit exactly, and a true picture so often between them. Returns a report for each file."""
    check_range("every", every, SHORTEST_EVERY, whole=False)
    check_range("margin", margin, 0, whole=False)
    check_range("older-than", older_than, 0, whole=False)
    if (output is None) == (older_than is None):
        raise OptionError("give either an output with -o, or --older-than to thin files in place")
    with as_obvc_errors():
        if output is not None:
            return [thin_into(path, output, every, margin, overwrite)]
        assert older_than is not None
        return list(thin_in_place(path, every, margin, time.time() - older_than * DAY))


def thin_into(path: PathLike, output: PathLike, every: float, margin: float, overwrite: bool) -> Report:
    if os.path.isdir(path):
        raise OptionError(f"{path} is a folder, whose files are thinned in place with --older-than and without -o")
    if is_stream(output):
        raise OptionError("a thinned file is read back to verify it, so the output must be a file")
    check_outputs([output], [path], overwrite)
    with open_file(path) as stream:
        try:
            thinned = plan(stream, every, margin)
        except Skipped as reason:
            raise ObvcError(f"{stream.name} cannot be thinned: {reason}") from None
        tell_of_video_name(output, notifier())
        with whole_file(output) as file:
            return write_verified(thinned, file, output)


def thin_in_place(path: PathLike, every: float, margin: float, latest: float) -> Iterator[Report]:
    """Thins the files that ended before a time, in seconds since 1970. One that fails does not stop the others."""
    if is_stream(path):
        raise OptionError("--older-than needs a file or a folder")
    Path(path).stat()
    for each in list(obvc_files(Path(path))) if os.path.isdir(path) else [Path(path)]:
        try:
            with as_obvc_errors():
                yield replaced(each, every, margin, latest)
        except (Skipped, Busy) as reason:
            yield {"file": os.fspath(each), "skipped": str(reason), "failed": False}
        except ObvcError as error:
            yield {"file": os.fspath(each), "skipped": str(error), "failed": True}


def replaced(path: Path, every: float, margin: float, latest: float) -> Report:
    """The new file takes the old one's name once it is verified and synced. It also takes its time."""
    status = path.stat()
    if path.suffix.lower().startswith(".unfinished"):
        raise Skipped("it is being written, or was cut off")
    if status.st_mtime > latest:
        raise Skipped("it was changed too lately")
    with whole_file(path) as file:
        with open_file(path) as stream:  # Windows replaces no file that is open
            if ends_after(stream, latest):
                raise Skipped("it was recorded too lately")
            thinned = plan(stream, every, margin)
            if not thinned.thinned:
                raise Skipped("it has nothing more to thin")
            report = write_verified(thinned, file, path)
        now = path.stat()
        if (now.st_size, now.st_mtime_ns) != (status.st_size, status.st_mtime_ns):
            raise Skipped("it is being written")
    with suppress(OSError):
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    return report


def ends_after(stream: Stream, latest: float) -> bool:
    last = stream.reader.segments[-1]
    date = Timeline(stream).date_at(last, int(stream.timing(last).ticks[-1]) * stream.header.time_base)
    return date is not None and date.timestamp() > latest


def plan(stream: Stream, every: float, margin: float) -> ThinnedFile:
    if not stream.reader.has_end:
        raise Skipped("it is being written, or was cut off")
    if not (stream.holds_tracks and any(read_segment_header(each.head).is_judged for each in stream.reader.segments)):
        raise Skipped(UNJUDGED)
    stream.check_chunks(stream.reader.entries)  # what is dropped may be all that a damaged part could be mended from
    return thinned_file(stream, every, margin, pictures_by_frame(stream).__getitem__)


def write_verified(thinned: ThinnedFile, file: BinaryIO, output: PathLike) -> Report:
    """Writes the file, reads it back, and compares each segment with what it should hold."""
    source = thinned.stream
    Joiner(Writer(file, source.header, source.reader.is_recording), replaces=True).write([thinned])
    file.flush()
    with open_file(beside(output, "obvc-part")) as written:
        written.check_chunks(written.reader.entries)
        is_same = written.frames == source.frames and written.reader.has_end and not written.reader.needed_repair
        for entry, wanted in zip(written.reader.segments, thinned.segments()):
            written.segments.whole(entry)
            found = written.timing(entry)
            is_same &= np.array_equal(found.ticks, wanted.ticks) and np.array_equal(found.pictures, wanted.pictures)
            is_same &= [each.layer for each in found.substreams] == [each.layer for each in wanted.substreams]
        if not is_same:
            raise ObvcError(f"the thinned copy of {source.name} does not read back as it was written")
        info = written.info()
        seconds = sum(end - start for start, end in info["thinned"])
        return {
            "file": os.fspath(output),
            "skipped": None,
            "failed": False,
            "kept_seconds": max(info["seconds"] - seconds, 0),
            "thinned_seconds": seconds,
            "dropped_frames": sum(each.frames - len(set(each.pictures.tolist())) for each in thinned.thinned.values()),
            "bytes_before": source.reader.size,
            "bytes": written.reader.size,
        }
