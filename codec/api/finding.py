"""Who was where and when, from the stored tracks of some files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from obvc.api.selection import NO_FRAMES
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike, check_choice, check_range
from obvc.core.notices import Notify, notifier
from obvc.core.times import Time, TimeLike, parse_times
from obvc.core.zones import Zone, ZoneLike, parse_zone
from obvc.decoder.opening import past_damage
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_obvc_name, is_stream
from obvc.objects.boxes import upright_boxes
from obvc.objects.search import Filters, Search
from obvc.objects.visits import LISTED

ORDERS = "time", "score"
SHEET_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG"}
TIME_OF_DAY_ADVICE = "a time without a date counts from the start of each file"

Found = dict[str, Any]
Result = list[Found] | None  # of one file; None if it has no frame between the times


@dataclass(frozen=True)
class Query:
    """When and where to look, and for what."""

    start: Time | None
    end: Time | None
    zone: Zone | None
    filters: Filters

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
    all: bool = False,
    label: str | Sequence[str] | None = None,
    min_seconds: float = 0,
    min_height: float = 0,
    sort: str = "time",
    sheet: PathLike | None = None,
    overwrite: bool = False,
) -> list[Found]:
    """Returns an entry for each visit that was in the zone between the times."""
    check_choice("sort", sort, ORDERS)
    filters = filters_of(0 if all else LISTED, label, min_seconds, min_height)
    query = Query(*parse_times(start, end), None if zone is None else parse_zone(zone), filters)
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
        if results.count(None) == len(results):
            notify(f"{NO_FRAMES}; {TIME_OF_DAY_ADVICE}" if query.has_seconds else NO_FRAMES)
        found = in_order([each for result in results for each in result or ()], sort)
        if sheet:
            from obvc.api.sheets import write_sheet  # a search starts sooner without Pillow

            write_sheet(sheet, SHEET_FORMATS[Path(sheet).suffix.lower()], found, query.search, overwrite, notify)
    return found


def filters_of(least_score: float, label: str | Sequence[str] | None, seconds: float, height: float) -> Filters:
    labels = [label] if isinstance(label, str) else list(label or ())
    if not all(isinstance(each, str) for each in labels):
        raise OptionError(f"label must be a name such as person, not {label!r}")
    check_range("min-seconds", seconds, 0, whole=False)
    check_range("min-height", height, 0, whole=False)
    return Filters(least_score, {each.casefold() for each in labels}, seconds or 0, height or 0)


def in_order(found: list[Found], sort: str) -> list[Found]:
    """Sorts by the clock if all have one, and else leaves the order of the files. By score, the best come first."""
    if all(each["clock"] for each in found):
        found = sorted(found, key=lambda each: each["clock"])
    return sorted(found, key=lambda each: -each["score"]) if sort == "score" else found


def found_under(path: PathLike, query: Query, notify: Notify) -> list[Result]:
    """Searches a file, or a folder with its subfolders. There, a file that cannot be searched gets a notice."""
    if not os.path.isdir(path):
        return [past_damage(path, partial(found_in, path, query))]
    files = list(obvc_files(Path(path)))
    if not files:
        raise ObvcError(f"{path} holds no .obvc file")
    results = []
    failures = []
    for file in files:
        try:
            with as_obvc_errors():
                results.append(past_damage(file, partial(found_in, file, query)))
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


def found_in(path: PathLike, query: Query, stream: Stream) -> Result:
    search = query.search(stream)
    if not search.spans:
        return None
    sightings = sorted(search.sightings(query.filters), key=lambda each: each.start)
    if query.filters.labels and not any(each.label for each in search.tracks.verdicts.values()):
        stream.notify(f"no track of {stream.name} has a label; `obvc label --model` names them")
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
            "score": each.visit.score,
            "label": each.visit.label,
            "tracks": list(each.visit.tracks),
            "stays": list(map(list, each.stays)),
        }
        for each, box in zip(sightings, upright_boxes(ways, stream.header).tolist())
    ]
