"""Outputs that appear under their names only when they are whole."""

import errno
import io
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, cast

from obvc.bitstream.chunk_file import ChunkFile
from obvc.bitstream.chunks import SEGMENT
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.salvage import intact_chunks
from obvc.core import system
from obvc.core.checks import PathLike
from obvc.core.notices import Notify, notifier
from obvc.core.parallel import check_interrupt
from obvc.core.system import sync
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from obvc.media.outputs.working_files import beside, is_being_written, locked, open_working_file

UNSUPPORTED = errno.EINVAL, errno.ENOTSUP, errno.ENOSYS  # some file systems cannot sync

NUMBER = re.compile(r"%0?[0-9]?d")
STAGE_PREFIX = ".obvc-part-"
STAGE = re.compile(re.escape(STAGE_PREFIX) + "[0-9a-f]{12}")
LONGEST_STEM = 240  # bytes of a name that leave room for ".unfinished" and a number


def sync_file(file: BinaryIO) -> None:
    file.flush()
    try:
        sync(file.fileno())
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def sync_folder(folder: Path) -> None:
    """Syncs the names in a folder, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def same_file(first: PathLike, second: PathLike) -> bool:
    if system.is_untouchable(first) or system.is_untouchable(second):
        return Path(first) == Path(second)
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def is_stream(path: PathLike) -> bool:
    return path == "-" or system.is_named_pipe(path) or Path(path).is_char_device()


def input_paths(inputs: Iterable[object]) -> list[PathLike]:
    """Returns those of the inputs that are files or folders."""
    paths = (path for path in inputs if isinstance(path, str | os.PathLike))
    return [path for path in paths if path != "-" and not system.is_untouchable(path)]


def check_outputs(
    files: Iterable[PathLike | None], inputs: Iterable[object], overwrite: bool, folders: Iterable[PathLike] = ()
) -> None:
    """Refuses, before any work, outputs that have no place or that would harm an input, each other or another file.

    Each of `files` must go into a folder that exists. Those that lead to `folders` are made as needed.
    """
    sources = input_paths(inputs)
    sources += [each for path in sources if not os.path.exists(path) for each in unfinished_files(path)]  # read instead
    named = list(filter(None, files))
    earlier: list[PathLike] = []
    for output in (*named, *folders):
        if output != "-" and not system.is_untouchable(output):
            check_harmless(Path(output), sources, overwrite)
        if any(same_file(output, other) for other in earlier):
            raise ObvcError(f"{output} is named for two outputs")
        earlier.append(output)
    for file in named:
        if not (is_stream(file) or Path(os.path.realpath(file)).parent.is_dir()):
            raise ObvcError(f"cannot write {file}: there is no such folder")


def check_harmless(path: Path, sources: list[PathLike], overwrite: bool) -> None:
    """Refuses an output that is an input, or that would replace something unasked."""
    image = path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()  # one of an input folder's, perhaps
    if any(same_file(path, source) or (image and same_file(path.parent, source)) for source in sources):
        raise ObvcError(f"{path} is also an input")
    occupied = any(path.iterdir()) if path.is_dir() else path.exists() and not is_stream(path)
    if occupied and not overwrite:
        raise ObvcError(f"{path} exists; -y (in Python, overwrite=True) replaces it")


def tell_of_video_name(path: PathLike, notify: Notify) -> None:
    """Gives notice if an obvc file is to get the name of an ordinary video."""
    if Path(path).suffix.lower() in VIDEO_SUFFIXES:
        notify(f"{path} will be an obvc file, which players do not open; `obvc decode` makes one that they do")


def is_numbered(path: PathLike) -> bool:
    """Whether this is a pattern for numbered images, such as frames/%05d.png."""
    return Path(path).suffix.lower() == ".png" and len(NUMBER.findall(Path(path).name)) == 1


def take_mode(file: BinaryIO, path: PathLike, more: int = 0) -> None:
    with suppress(OSError):  # there may be no such file, or no modes on this disk
        system.set_mode(file, stat.S_IMODE(os.stat(path).st_mode) | more)


class Flushed(io.BufferedRandom):
    """Holds nothing back that a kill would lose."""

    def write(self, data: Any) -> int:
        size = super().write(data)
        self.flush()
        return size


def secure(file: BinaryIO) -> None:
    """Makes what was written outlast a kill. That of a recording also outlasts a power cut."""
    file.flush()
    if isinstance(file, Flushed):
        sync_file(file)


def unfinished_names(path: PathLike) -> Iterator[Path]:
    """Yields the names that a recording may have until it is whole, in the order in which they are taken."""
    place = Path(os.path.realpath(path) if os.path.islink(path) else path)
    stem = place.name
    while len(os.fsencode(stem)) > LONGEST_STEM:
        stem = stem[:-1]
    return (place.parent / f"{stem}.unfinished{number or ''}" for number in count())


def unfinished_files(path: PathLike) -> list[Path]:
    """Returns the recordings to this output that are under way or were cut off."""
    first = next(unfinished_names(path))
    pattern = re.compile(re.escape(first.name) + "[0-9]*")
    with suppress(OSError):
        names = sorted(filter(pattern.fullmatch, os.listdir(first.parent)), key=lambda name: (len(name), name))
        return list(filter(Path.is_file, map(first.with_name, names)))
    return []


def finished_name(path: Path) -> Path:
    """Returns the name that a recording gets once it is whole."""
    return path.with_name(re.sub(r"(?<=.)\.unfinished[0-9]*$", "", path.name))


def is_obvc_name(path: Path) -> bool:
    """Whether this names an obvc file, or the recording of one that is not finished."""
    return bool(re.search(r"\.obvc(\.unfinished[0-9]*)?$", path.name, re.IGNORECASE))


def how_to_recover(unfinished: Path) -> str:
    return f"`obvc recover {system.quoted(unfinished)} -o NEW.obvc` makes a whole file of the finished windows"


def holds_frames(path: Path) -> bool:
    """Whether there is anything to recover. What cannot be read now may hold something."""
    with suppress(OSError), open(path, "rb", opener=system.open_descriptor) as file:
        chunks = ChunkFile(file)
        return bool(chunks.size) and any(tag == SEGMENT for tag, _, _ in intact_chunks(chunks))
    return True


def tell_of_recordings(path: PathLike) -> None:
    """Gives notice of the recordings to this output that were cut off."""
    for unfinished in filter(holds_frames, unfinished_files(path)):
        notifier()(f"an earlier recording was cut off; {how_to_recover(unfinished)}")


def working_name(path: PathLike, precious: bool) -> Path:
    """Returns the name under which an output grows, and clears what a killed run left under the usual one."""
    part = beside(path, "obvc-part")
    system.remove(part)
    return next(name for name in unfinished_names(path) if not os.path.lexists(name)) if precious else part


@contextmanager
def whole_file(path: PathLike, precious: bool = False, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Opens an output that gets its name only if the block ends well. `-` is standard output.

    What is `precious` is a recording, which cannot be made again. It grows under a name that no later run takes,
    and stays there after a failure or a kill.
    Without `overwrite`, a file that has taken the output's name in the meantime is not replaced.
    """
    if is_stream(path):
        with system.open_stream(sys.stdout.fileno() if path == "-" else path) as stream:
            yield stream
        return
    if Path(path).is_dir():
        raise ObvcError(f"{path} is a folder")
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path))
            check_harmless(Path(path), [], overwrite)
            if precious:
                tell_of_recordings(path)
            part = working_name(path, precious)
            opened = open_working_file(part)
        except OSError as error:
            raise ObvcError(f"cannot write {path}: {error.strerror}") from None
        try:
            with Flushed(cast(io.BufferedRandom, opened).detach()) if precious else opened as file:
                if precious:
                    sync_folder(part.parent)
                take_mode(file, path, stat.S_IRUSR | stat.S_IWUSR)  # FFmpeg opens it again
                yield file
                check_interrupt()
                sync_file(file)
                take_mode(file, path)
            check_harmless(Path(path), [], overwrite)
            system.replace(part, os.path.realpath(path))
            sync_folder(part.parent)
        except BaseException:
            if precious and holds_frames(part):
                notifier()(f"the recording is cut off; {how_to_recover(part)}")
            else:
                system.remove(part)
            raise


def clear_stages(folder: Path) -> None:
    """Removes what killed runs had gathered in a folder, which may be a public one."""
    for stage in folder.glob(STAGE_PREFIX + "*"):
        if STAGE.fullmatch(stage.name) and not stage.is_symlink() and not is_being_written(stage):
            shutil.rmtree(stage, ignore_errors=True)
            with suppress(OSError):
                beside(stage, "obvc-lock").unlink()


@contextmanager
def staging(home: Path) -> Iterator[Path]:
    """Gives a hidden folder for as long as the block lasts."""
    clear_stages(home)
    stage = home / f"{STAGE_PREFIX}{os.urandom(6).hex()}"
    with locked(stage):
        stage.mkdir(system.STAGING_MODE)
        try:
            yield stage
        finally:
            shutil.rmtree(stage)


@contextmanager
def whole_folder(path: PathLike) -> Iterator[Path]:
    """Files are gathered aside, then moved in. Other files in the folder stay."""
    if path == "-":
        raise OptionError("this command writes a folder, which cannot go to standard output")
    target = Path(path)
    if target.exists() and not target.is_dir():
        raise ObvcError(f"{path} is not a folder")
    home = next(folder for folder in (target.absolute(), *target.absolute().parents) if folder.is_dir())
    with staging(home) as stage:
        yield stage
        check_interrupt()
        files = sorted(filter(Path.is_file, stage.rglob("*")))
        new = {target / file.relative_to(stage) for file in files}
        kinds = {(file.parent, re.sub("[0-9]+", "0", file.name)) for file in new}
        siblings = (file for folder, _ in kinds for file in folder.glob("*"))
        if any(file not in new and (file.parent, re.sub("[0-9]+", "0", file.name)) in kinds for file in siblings):
            notifier()(f"{path} still holds numbered files from before, which this run did not replace")
        for file in files:
            with open(file, "r+b") as written:
                sync_file(written)
        for file in files:
            place = target / file.relative_to(stage)
            place.parent.mkdir(parents=True, exist_ok=True)
            system.replace(file, place)
        for folder in {folder for file in new for folder in file.absolute().parents if folder.is_relative_to(home)}:
            sync_folder(folder)
