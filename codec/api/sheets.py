"""Writes the contact sheet of a search."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from PIL import Image

from obvc.api.per_frame import pictures_by_frame
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.times import elapsed_text, local_text
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.media.outputs.files import whole_file
from obvc.objects.search import Search
from obvc.objects.sheet import best_box, portrait, sheet_of, tile

MOST_OBJECTS = 300
JPEG_QUALITY = 90


def portraits(search: Search, tracks: list[int]) -> Iterator[tuple[int, Image.Image, str]]:
    """Yields each track with its best picture, and the time of that. Each segment is decoded once."""
    stream = search.stream
    pictures = pictures_by_frame(stream)
    best = {track: box for track in tracks if (box := best_box(search, track))}
    for track, (frame, edges) in sorted(best.items(), key=lambda each: each[1][0]):
        second, date = search.time_of(frame, 0)
        when = local_text(date) if date else elapsed_text(second)
        yield track, portrait(pictures[frame], edges, stream.header), when


def short_names(files: list[str]) -> dict[str, str]:
    """Returns each file's name, with its folders if two files share a name."""
    names = {file: Path(file).name for file in files}
    return names if len(set(names.values())) == len(files) else {file: file for file in files}


def write_sheet(
    path: PathLike, kind: str, found: list[dict[str, Any]], search_of: Callable[[Stream], Search], notify: Notify
) -> None:
    if len(found) > MOST_OBJECTS:
        notify(f"the sheet shows the first {MOST_OBJECTS} of {len(found)} objects; --from, --to and --zone find fewer")
    wanted = [(each["file"], each["track"]) for each in found[:MOST_OBJECTS]]
    files = dict.fromkeys(file for file, _ in wanted)
    names = short_names(list(files))
    tiles = {}
    for file in files:
        with open_file(file) as stream:
            for track, image, when in portraits(search_of(stream), [track for own, track in wanted if own == file]):
                caption = [when, f"track {track}"]
                tiles[file, track] = tile(image, [*caption, names[file]] if len(files) > 1 else caption)
    with whole_file(path) as output:
        sheet_of([tiles[each] for each in wanted if each in tiles]).save(output, kind, quality=JPEG_QUALITY)
