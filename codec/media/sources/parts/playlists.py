"""HLS playlists of local files. FFmpeg skips a missing segment in silence, and waits for an end mark."""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import count
from pathlib import Path
from urllib.parse import unquote

import av

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Loss, Notify
from obvc.core.system import temporary_folder, without_file_scheme
from obvc.core.times import parse_date
from obvc.media.ffmpeg.files import open_media
from obvc.media.ffmpeg.truncation import looked_at
from obvc.media.sources.input import Input
from obvc.media.sources.part import Part

SUFFIXES = ".m3u8", ".m3u"
URI = re.compile(r'(?<=URI=")[^"]*')
SCHEME = re.compile(r"[a-z][a-z0-9+]*://|data:")
INTRICATE = re.compile(r"#EXT-X-STREAM-INF|BYTERANGE|#EXT-X-KEY:(?!METHOD=NONE)")
VARIANT, KEY, NO_KEY = "#EXT-X-STREAM-INF", "#EXT-X-KEY:", "METHOD=NONE"
KEY_BYTES = 16
ANY_KEY_NAME = {"allowed_extensions": "ALL"}  # the names of segments have a list of their own
LONGEST_FRAME = 1  # seconds; a longer step is a gap, which the lengths of segments leave out
END_MARK = "#EXT-X-ENDLIST"
LEAST_JUMP = timedelta(seconds=1)


def is_playlist(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and bool(looked_at(path, lambda data: b"#EXTM3U" in data[:16]))


def lines_of(playlist: Path) -> list[str]:
    text = playlist.read_bytes().decode(errors="surrogateescape").lstrip("\ufeff")
    return [line.strip() for line in text.splitlines() if line.strip()]


def is_plain(playlist: Path) -> bool:
    """Whether it lists whole files that are not encrypted. Only FFmpeg reads the other kinds."""
    return not any(map(INTRICATE.search, lines_of(playlist)))


def file_of(playlist: Path, uri: str) -> Path:
    uri = without_file_scheme(uri)
    if SCHEME.match(uri):
        raise ObvcError(f"{playlist}: it lists {uri}; only local files are read")
    literal = playlist.parent / uri
    decoded = playlist.parent / unquote(uri.partition("?")[0])
    return decoded if not os.path.exists(literal) and os.path.exists(decoded) else literal


def is_present(playlist: Path, file: Path, notify: Notify) -> bool:
    present = os.path.isfile(file) and os.path.getsize(file) > 0
    if not present:
        notify(Loss(f"{playlist}: {file.name} is missing, and is left out"))
    return present


def segments_of(playlist: Path) -> Iterator[tuple[Part, bool]]:
    """Yields each segment of a playlist, and whether it goes on from the one before."""
    init = None
    date: datetime | None = None
    length = timedelta()
    goes_on = False
    for line in lines_of(playlist):
        tag, _, value = line.partition(":")
        if tag == "#EXTINF":
            with suppress(ValueError, OverflowError):
                length = timedelta(seconds=float(value.partition(",")[0]))
        elif tag == "#EXT-X-MAP" and (uri := URI.search(value)):
            goes_on &= init == (init := file_of(playlist, uri[0]))
        elif tag == "#EXT-X-DISCONTINUITY":
            goes_on = False
        elif tag == "#EXT-X-PROGRAM-DATE-TIME" and (stated := parse_date(value)):
            goes_on &= date is not None and abs(stated - date) < LEAST_JUMP
            date = stated
        elif not line.startswith("#"):
            yield Part((file_of(playlist, line),), init, date, length=Fraction(length.total_seconds())), goes_on
            goes_on = True
            with suppress(OverflowError):
                date = date and date + length


def playlist_parts(playlist: Path, notify: Notify) -> list[Part]:
    """Returns a part for each unbroken run of segments."""
    runs: list[list[Part]] = []
    was_present = False
    for segment, goes_on in segments_of(playlist):
        if present := is_present(playlist, segment.files[0], notify):
            if not (goes_on and was_present):
                runs.append([])
            runs[-1].append(segment)
        was_present = present
    if not runs:
        raise ObvcError(f"{playlist}: it lists no file that exists")
    return [Part(tuple(each.files[0] for each in run), run[0].init, run[0].date) for run in runs]


def whole_path(file: Path) -> str:
    """FFmpeg takes a backslash in a quoted URI for an escape, so a path of Windows needs forward slashes."""
    return Path(os.path.abspath(file)).as_posix()


def with_checked_key(playlist: Path, line: str) -> str:
    """Returns the line of a key with the key's whole path, or refuses it."""
    uri = URI.search(line)
    if not uri or "METHOD=AES-128" not in line:
        raise ObvcError(f"{playlist}: it is encrypted in a way that obvc does not read; only AES-128 is")
    file = None if SCHEME.match(without_file_scheme(uri[0])) else file_of(playlist, uri[0])
    if not (file and file.is_file() and file.stat().st_size == KEY_BYTES):
        raise ObvcError(f"{playlist}: it is encrypted, and its key is not a local file of {KEY_BYTES} bytes")
    return line.replace(uri[0], whole_path(file))


def dated_frames(opened: Input, frames: Iterable[av.VideoFrame], playlist: Path) -> Iterator[av.VideoFrame]:
    """Gives an input the dates of its playlist as its frames pass. A master has them in the first that it lists."""
    if any(line.startswith(VARIANT) for line in lines_of(playlist)):
        playlist = next((file_of(playlist, line) for line in lines_of(playlist) if line[0] != "#"), playlist)
    dates = deque[tuple[Fraction, datetime]]()  # each with the seconds of video before it
    played = Fraction(0)
    for segment, goes_on in segments_of(playlist) if is_playlist(playlist) else ():
        if segment.date and not goes_on:
            dates.append((played, segment.date))
        played += segment.length * segment.files[0].exists()
    played = Fraction(0)
    previous = None
    for frame in frames:
        second = (frame.pts or 0) * (opened.stamp_base or Fraction(0))
        if previous is not None:
            played += second - previous if 0 < second - previous < LONGEST_FRAME else 1 / opened.rate
        while dates and dates[0][0] < played + 1 / opened.rate / 2:
            opened.date = dates.popleft()[1], second
        previous = second
        yield frame


def open_intricate(playlist: Path, notify: Notify, **options: str) -> av.container.InputContainer:
    """Has FFmpeg open a copy of the playlist, and of those that it lists, each with an end mark."""
    numbers = count()
    keys: list[str] = []

    def place_of(source: Path, uri: str) -> str:
        if uri.startswith("data:"):
            return uri
        file = file_of(source, uri)
        if is_present(source, file, notify) and source == playlist and is_playlist(file):
            file = closed_copy(file)
        return whole_path(file)

    def copied(source: Path, line: str) -> str:
        if line.startswith(KEY) and NO_KEY not in line:
            return with_checked_key(source, line)
        return URI.sub(lambda uri: place_of(source, uri[0]), line) if line.startswith("#") else place_of(source, line)

    def closed_copy(source: Path) -> Path:
        lines = [copied(source, line) for line in lines_of(source)]
        keys.extend(line for line in lines if line.startswith(KEY) and NO_KEY not in line)
        copy = Path(folder, f"{next(numbers)}.m3u8")
        copy.write_bytes("\n".join([*lines, END_MARK, ""]).encode(errors="surrogateescape"))
        return copy

    with temporary_folder() as folder:
        copy = closed_copy(playlist)
        try:
            return open_media(copy, **options | (ANY_KEY_NAME if keys else {}))
        except ObvcError as error:
            if keys:
                raise ObvcError(f"{playlist}: it is encrypted, and its key gives no video that FFmpeg reads") from None
            raise ObvcError(str(error).replace(str(copy), str(playlist))) from None
