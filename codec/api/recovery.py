"""Makes a whole file of what is intact in an unfinished or damaged one."""

import os
from contextlib import suppress
from pathlib import Path

from obvc.bitstream.chunks import BLOCK_PARITY, SHARED_TAGS
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike
from obvc.core.system import remove
from obvc.decoder.opening import open_intact_parts
from obvc.decoder.stream import Stream
from obvc.editing.excerpt import intact_excerpts
from obvc.editing.joiner import Joiner
from obvc.jobs.series import Series
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, finished_name, holds_frames, same_file, unfinished_files, whole_file
from obvc.media.outputs.working_files import Busy, beside, locked

HEADER_ONLY = 256  # bytes of a recording that was killed before its tags were written, at most


def find_unfinished(path: PathLike) -> PathLike:
    """Returns the path itself or, if it names a recording that never got its name, the file that was left."""
    found = [] if path == "-" or os.path.exists(path) else unfinished_files(path)
    if len(found) > 1:
        raise ObvcError(f"{path} was cut off more than once; name one of {', '.join(map(str, found))}")
    return found[0] if found else path


def remove_journal(unfinished: PathLike) -> None:
    """Removes the hidden journal that a recording left when it was cut off."""
    if (name := finished_name(Path(unfinished))) != Path(unfinished):
        with suppress(OSError, ObvcError), locked(name):  # a recording that is under way keeps its own
            beside(name, "obvc-resume").unlink()


def recover(path: PathLike, output: PathLike, *, overwrite: bool = False) -> int:
    """Copies what is intact in a file that was cut off or damaged. Returns the count of frames."""
    with as_obvc_errors():
        path = find_unfinished(path)
        if path != "-":
            os.stat(path)  # a missing file is named as that, and not as its own output
        check_outputs([output], [path], overwrite)
        if same_file(path, beside(output, "obvc-part")):
            raise ObvcError(f"{path} is the working file of {output}; give the output another name")
        with open_intact_parts(path) as stream, whole_file(output, overwrite=overwrite) as file:
            frames = write_intact(stream, stream.writer_type(file, stream.header, stream.reader.is_recording))
        remove_journal(path)
    return frames


def write_intact(stream: Stream, writer: Writer) -> int:
    """Returns the count of frames. After a gap they get new numbers, and keep their times."""
    frames = 0  # before the first that is lost
    for entry in stream.reader.segments:
        if entry.start != frames or not stream.segments.has_all_for(entry):
            break
        frames += entry.frames
    if frames < stream.frames and stream.holds_tracks:
        if not (excerpts := list(intact_excerpts(stream, [stream.span()]))):
            raise ObvcError(f"{stream.name}: all its segments need a sprite or parameters that are lost")
        Joiner(writer, replaces=True).write(excerpts)
        return excerpts[0].firsts[-1]
    if not frames:
        raise ObvcError(f"{stream.name}: its first frames are lost; `obvc decode --salvage` decodes the others")
    if frames < stream.frames:
        stream.notify(f"frame {frames} is lost; `obvc decode --salvage` also decodes what follows")
    end = stream.entries(range(frames))[-1].offset
    keeps_rest = stream.reader.has_end and frames == stream.frames
    for entry in stream.reader.entries:
        is_needed = entry.offset <= end or (keeps_rest and entry.tag not in SHARED_TAGS)
        if is_needed and entry.tag != BLOCK_PARITY:
            writer.add(*stream.reader.read(entry))
    writer.finish()
    return frames


def finish_series(series: Series, paths: list[Path]) -> None:
    """Makes whole those of these files that a killed recording of the series has left."""
    for path in (each for each in paths if each != finished_name(each)):
        name = finished_name(path)
        try:
            with locked(name):  # a recording that is under way has this lock
                if (
                    path.exists()
                    and not holds_frames(path)
                    and (path in series.marks or path.stat().st_size < HEADER_ONLY)
                ):
                    remove(path)
            if path in series.marks and path.exists():
                if series.mark_of(name) != series.marks[path]:  # else the last run was killed while it did this
                    name = series.free_name(name) if os.path.lexists(name) else name
                    with open_intact_parts(path) as stream, whole_file(name, overwrite=False) as file:
                        frames = write_intact(stream, stream.writer_type(file, stream.header, is_recording=True))
                    series.notify(f"{name} was cut off, and is made whole with {frames} frames")
                remove(path)
                series.add(name)
            elif path.exists() and series.mark_of(path) is None:
                series.notify(f"{path} was cut off, and is left as it is; `obvc recover` saves what is intact")
        except Busy:
            continue
        except (ObvcError, OSError) as error:
            series.notify(f"{path} was cut off, and cannot be made whole now: {error}")
