"""Makes a whole file of what is intact in an unfinished one."""

import os
import re
from contextlib import suppress

from obvc.bitstream.chunks import SHARED_TAGS, Entry
from obvc.bitstream.errors import ObvcError
from obvc.core.checks import PathLike
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, same_file, unfinished_files, whole_file
from obvc.media.outputs.working_files import beside, locked


def find_unfinished(path: PathLike) -> PathLike:
    """Returns the path itself or, if it names a recording that never got its name, the file that was left."""
    found = [] if path == "-" or os.path.exists(path) else unfinished_files(path)
    if len(found) > 1:
        raise ObvcError(f"{path} was cut off more than once; name one of {', '.join(map(str, found))}")
    return found[0] if found else path


def remove_journal(unfinished: PathLike) -> None:
    """Removes the hidden journal that a recording left when it was cut off."""
    match = re.fullmatch(r"(.+)\.unfinished[0-9]*", os.fspath(unfinished), re.DOTALL)
    if match:
        with suppress(OSError, ObvcError), locked(match[1]):  # a recording that is under way keeps its own
            beside(match[1], "obvc-resume").unlink()


def recover(path: PathLike, output: PathLike, *, overwrite: bool = False) -> int:
    """Copies the chunks of a file that was cut off, up to the first that is lost. Returns the count of frames."""
    with as_obvc_errors():
        path = find_unfinished(path)
        if path != "-":
            os.stat(path)  # a missing file is named as that, and not as its own output
        check_outputs([output], [path], overwrite)
        if same_file(path, beside(output, "obvc-part")):
            raise ObvcError(f"{path} is the working file of {output}; give the output another name")
        with open_file(path, salvage=True) as stream, whole_file(output) as file:
            writer = stream.writer_type(file, stream.header)
            frames = 0
            waiting: list[Entry] = []  # sprites and audio, until the frames that need them follow
            for entry in stream.reader.entries:
                if entry.frames and entry.start != frames:
                    stream.notify(f"frame {frames} is lost; `obvc decode --salvage` also decodes what follows")
                    break
                if entry.frames and not stream.segments.has_all_for(entry):
                    stream.notify(
                        f"frame {frames} has lost its sprite; `obvc decode --salvage` still shows its objects"
                    )
                    break
                waiting.append(entry)
                if entry.frames:
                    for each in waiting:
                        writer.add(*stream.reader.read(each))
                    waiting = []
                    frames += entry.frames
            for entry in waiting if stream.reader.salvage and stream.reader.salvage.has_end else ():
                if entry.tag not in SHARED_TAGS:
                    writer.add(*stream.reader.read(entry))
            if not frames:
                raise ObvcError(f"{stream.name}: its first frames are lost; `obvc decode --salvage` decodes the others")
            writer.finish()
        remove_journal(path)
    return frames
