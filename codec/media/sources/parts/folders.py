"""The videos in a recorder's folder, with its subfolders."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from natsort import natsorted

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Loss, Notify
from obvc.media.ffmpeg.boxes import is_fragment, is_init
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES, VIDEO_SUFFIXES, reason
from obvc.media.ffmpeg.truncation import looked_at
from obvc.media.images.folders import NEVER_PICTURES, in_order
from obvc.media.sources.part import Part
from obvc.media.sources.parts import playlists
from obvc.media.sources.parts.chaining import chained

RECORDER_TYPES = (
    "264 265 3gp asf cmfv dav flv fmp4 h264 h265 hevc m2t m2ts m4s mjpeg mjpg mpeg mts mxf nut ogv ps vob wmv"
)
SUFFIXES = VIDEO_SUFFIXES | {f".{name}" for name in RECORDER_TYPES.split()}
NEVER_VIDEOS = {*NEVER_PICTURES, *playlists.SUFFIXES, ".mpd", ".unfinished"}


def files_in(folder: Path, notify: Notify) -> Iterator[Path]:
    """Yields the files that are not hidden, in the order of their names."""

    def report(error: OSError) -> None:
        notify(Loss(f"{error.filename}: {reason(error)}; this folder is left out"))

    for parent, folders, names in os.walk(folder, onerror=report):
        folders[:] = natsorted(name for name in folders if name[0] != ".")
        if files := [path for name in names if name[0] != "." and not (path := Path(parent, name)).is_fifo()]:
            yield from in_order(files)


def is_video(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def holds_videos(folder: Path) -> bool:
    """Whether the folder is one of videos, and not of pictures. A video's thumbnail does not count as a picture."""
    pictures = {path.stem for path in folder.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "."}
    videos = [path.stem for path in files_in(folder, lambda _: None) if is_video(path)]
    return len(pictures.difference(videos)) < len(videos)


def init_for(fragment: Path, inits: list[Path]) -> Path | None:
    """Returns the init file that lies nearest to a fragment, and whose name is most like its own."""

    def words(path: Path) -> set[str]:
        return set(re.split(r"[-_. ]", path.stem))

    near = [init for init in inits if init.parent in fragment.parents]
    return max(near, key=lambda init: (len(init.parts), len(words(init) & words(fragment))), default=None)


def with_inits_first(videos: list[Path]) -> Iterator[Path]:
    """Moves each init file before its fragments."""
    inits = [path for path in videos if looked_at(path, is_init)]
    current = None
    for path in videos:
        init = init_for(path, inits) if looked_at(path, is_fragment) else None
        if init and init != current:
            yield (current := init)
        if path not in inits:
            yield path


def listed_dates(files: list[Path]) -> dict[Path, datetime | None]:
    """Returns the dates that the playlists among these files give their segments."""
    dates: dict[Path, datetime | None] = {}
    for playlist in filter(playlists.is_playlist, files):
        with suppress(ObvcError, OSError):
            if playlists.is_plain(playlist):
                dates |= {segment.files[0]: segment.date for segment, _ in playlists.segments_of(playlist)}
    return dates


def folder_parts(folder: Path, notify: Notify) -> list[Part]:
    """Returns the parts in the order of their names, and gives notice of other files that may be videos."""
    files = list(files_in(folder, notify))
    others = {path.suffix.lower().rstrip("0123456789") for path in files if not is_video(path)} - NEVER_VIDEOS
    if types := ", ".join(sorted(suffix if len(suffix) > 1 else "nameless" for suffix in others)[:5]):
        notify(f"{folder}: files of these types are not read as videos, and are left out: {types}")
    dates = listed_dates(files)
    videos = list(with_inits_first(list(filter(is_video, files))))
    return [replace(part, date=dates.get(part.files[0])) for part in chained(videos)]
