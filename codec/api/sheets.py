"""Writes the contact sheet of a search."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image

from obvc.api.per_frame import pictures_by_frame
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.times import elapsed_text, local_text
from obvc.decoder.opening import past_damage
from obvc.decoder.stream import Stream
from obvc.media.outputs.files import check_outputs, whole_file
from obvc.objects.search import Search
from obvc.objects.sheet import best_box, portrait, sheet_of, tile

PAGE_TILES = 60
JPEG_QUALITY = 90


def portraits(
    search_of: Callable[[Stream], Search], visits: list[list[int]], stream: Stream
) -> list[tuple[int, Image.Image, str]]:
    """Returns each visit's first track with its best picture, and the time of that. Each segment is decoded once."""
    search = search_of(stream)
    found = []
    pictures = pictures_by_frame(stream)
    is_intact = search.tracks.extents.__contains__
    best = {tracks[0]: box for tracks in visits if (box := best_box(search, [*filter(is_intact, tracks)]))}
    for track, (frame, edges) in sorted(best.items(), key=lambda each: each[1][0]):
        second, date = search.time_of(frame, 0)
        when = local_text(date) if date else elapsed_text(second)
        found.append((track, portrait(pictures[frame], edges, stream.header), when))
    return found


def short_names(files: list[str]) -> dict[str, str]:
    """Returns each file's name, with its folders if two files share a name."""
    names = {file: Path(file).name for file in files}
    return names if len(set(names.values())) == len(files) else {file: file for file in files}


def tiles_of(
    found: list[dict[str, Any]], search_of: Callable[[Stream], Search], names: dict[str, str]
) -> list[Image.Image]:
    entries = {(each["file"], each["track"]): each for each in found}
    tiles = {}
    for file in dict.fromkeys(each["file"] for each in found):
        visits = [each["tracks"] for each in found if each["file"] == file]
        for track, image, when in past_damage(file, partial(portraits, search_of, visits)):
            caption = [when, f"{entries[file, track]['label'] or 'track'} {track}"]
            tiles[file, track] = tile(image, [*caption, names[file]] if len(names) > 1 else caption)
    return [tiles[each] for each in entries if each in tiles]


def write_sheet(
    path: PathLike,
    kind: str,
    found: list[dict[str, Any]],
    search_of: Callable[[Stream], Search],
    overwrite: bool,
    notify: Notify,
) -> None:
    """The pages after sheet.jpg are sheet-2.jpg and so on."""
    path = Path(path)
    starts = range(0, max(len(found), 1), PAGE_TILES)
    pages = [path, *(path.with_stem(f"{path.stem}-{number}") for number in range(2, len(starts) + 1))]
    check_outputs(pages[1:], [], overwrite)
    names = short_names(list(dict.fromkeys(each["file"] for each in found)))
    for start, page in zip(starts, pages):
        sheet = sheet_of(tiles_of(found[start : start + PAGE_TILES], search_of, names))
        with whole_file(page) as output:
            sheet.save(output, kind, quality=JPEG_QUALITY)
    if len(pages) > 1:
        notify(f"the sheet has {len(pages)} pages, up to {pages[-1]}")
