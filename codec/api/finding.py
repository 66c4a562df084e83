"""Who was where and when, from the stored tracks of some files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from obvc.api.selection import NO_FRAMES
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.core.notices import Notify, notifier
from obvc.core.times import Time, TimeLike, parse_times
from obvc.core.zones import Zone, ZoneLike, parse_zone
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_obvc_name, is_stream
from obvc.objects.boxes import upright_boxes
from obvc.objects.search import Search

SHEET_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG"}
TIME_OF_DAY_ADVICE = "a time without a date counts from the start of each file"

Found = dict[str, Any]
Result = list[Found] | None  # of one file; None if it has no frame between the times


@dataclass(frozen=True)
class Query:
    """When and where to look."""

    start: Time | None
    end: Time | None
    zone: Zone | None

    @property
    def has_seconds(self) -> bool:
        return isinstance(self.start, Fraction) or isinstance(self.end, Fraction)

    def search(self, stream: Stream) -> Search:
        stream.require_latest_format("holds no tracks")
        edges = self.zone.edges(stream.header) if self.zone else None
        return Search(stream, Timeline(stream).spans(self.start, self.end), edges)


def find(
    paths: PathLike | Sequence[PathLike],
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    zone: ZoneLike | None = None,
    sheet: PathLike | None = None,
    overwrite: bool = False,
) -> list[Found]:
    """Returns an entry for each object that was in the zone between the times, in the order of the clock."""
    query = Query(*parse_times(start, end), None if zone is None else parse_zone(zone))
    inputs = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not inputs:
        raise OptionError("there is no file to search")
    if sheet and Path(sheet).suffix.lower() not in SHEET_FORMATS:
        raise OptionError(f"{sheet}: name a .jpg or .png file for the sheet")
    if sheet and any(map(is_stream, inputs)):
        raise OptionError("a sheet reads its input twice, so it needs a file and not a pipe")
    notify = notifier()
    with as_obvc_errors():
        check_outputs([sheet], [path for path in inputs if not os.path.isdir(path)], overwrite)
        results = [each for path in inputs for each in found_under(path, query, notify)]
        if all(result is None for result in results):
            notify(f"{NO_FRAMES}; {TIME_OF_DAY_ADVICE}" if query.has_seconds else NO_FRAMES)
        found = [each for result in results for each in result or ()]
        if all(each["clock"] for each in found):
            found.sort(key=lambda each: each["clock"])
        if sheet:
            from obvc.api.sheets import write_sheet  # a search starts sooner without Pillow

            write_sheet(sheet, SHEET_FORMATS[Path(sheet).suffix.lower()], found, query.search, notify)
    return found


def found_under(path: PathLike, query: Query, notify: Notify) -> list[Result]:
    """Searches a file, or a folder with its subfolders. There, a file that cannot be searched gets a notice."""
    if not os.path.isdir(path):
        return [found_in(path, query)]
    files = list(obvc_files(Path(path)))
    if not files:
        raise ObvcError(f"{path} holds no .obvc file")
    results = []
    failures = []
    for file in files:
        try:
            with as_obvc_errors():
                results.append(found_in(file, query))
        except ObvcError as error:
            failures.append((file, error))
    if len(failures) == len(files):
        raise failures[0][1]
    for file, failure in failures:
        notify(f"{file.relative_to(path)} is not searched: {failure}")
    return results


def obvc_files(folder: Path) -> Iterator[Path]:
    """Yields the files by name, with recordings that are still under way, but nothing that is hidden."""
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if is_obvc_name(path) and path.is_file() and not is_hidden:
            yield path


def found_in(path: PathLike, query: Query) -> Result:
    with open_file(path) as stream:
        search = query.search(stream)
        if not search.spans:
            return None
        sightings = sorted(search.sightings(), key=lambda each: each.start)
        ways = np.array([each.extent[3:] for each in sightings], np.int64).reshape(-1, 4)
        return [
            {
                "file": os.fspath(path),
                "track": each.extent.track,
                "start": each.start,
                "end": each.end,
                "first_frame": each.extent.first_frame,
                "last_frame": each.extent.last_frame,
                "clock": each.date and each.date.isoformat(timespec="microseconds"),
                "box": box,
            }
            for each, box in zip(sightings, upright_boxes(ways, stream.header).tolist())
        ]
