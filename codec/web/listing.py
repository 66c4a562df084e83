"""What a published folder lists: each recording for its visitors, and each file for a later run to remove."""

import html
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import BinaryIO
from urllib.parse import quote, unquote_to_bytes

from PIL import Image

from obvc.api.reader import displayed
from obvc.core.system import in_local_zone
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.objects.visits import LISTED, all_verdicts, visits_of

THUMBNAIL_SIZE = 480, 270  # at most
ITEM = '<li><a href="{page}"><img src="{thumbnail}" alt="" loading="lazy" /><h2>{title}</h2><p>{facts}</p></a></li>'

MANIFEST = "player/published.json"
Sizes = dict[str, int]  # of files, by their path within the folder


def link_to(name: str) -> str:
    """Returns the address of a file beside the page."""
    return "./" + quote(os.fsencode(name))


def write_thumbnail(stream: Stream, path: Path | BinaryIO) -> None:
    """Writes the first frame as a small JPEG file, upright and in its true shape."""
    (frame,) = stream.pictures(range(1))
    image = Image.fromarray(displayed(stream, frame.picture, 8))
    aspect = float(stream.header.aspect or 1)
    width = image.width * (1 / aspect if stream.header.turns % 2 else aspect)
    scale = min(THUMBNAIL_SIZE[0] / width, THUMBNAIL_SIZE[1] / image.height)
    image.resize((max(round(width * scale), 1), max(round(image.height * scale), 1))).save(path, "JPEG", quality=80)


def length_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def time_element(date: datetime, form: str) -> str:
    """Returns the HTML for a clock time in this machine's zone. The page's script turns it into the viewer's."""
    date = in_local_zone(date)
    return f'<time datetime="{date.isoformat(timespec="seconds")}" data-form="{form}">{date:{form}}</time>'


def list_item(stream: Stream, name: str, page: str, thumbnail: str) -> str:
    """Returns the HTML that shows a recording's title, start, length and count of events, and leads to its page."""
    info = stream.info()
    facts = [length_text(info["seconds"])]
    if info["clock"]:
        facts.insert(0, time_element(datetime.fromisoformat(info["clock"]), "%Y-%m-%d %H:%M %Z"))
    if events := sum(visit.score >= LISTED for visit in visits_of(all_verdicts(StoredTracks(stream)))):
        facts.append("1 event" if events == 1 else f"{events} events")
    texts = {
        "page": link_to(page),
        "thumbnail": link_to(thumbnail),
        "title": stream.metadata.tags.get("title") or name,
    }
    return ITEM.format(facts=" \u00b7 ".join(facts), **{key: html.escape(text) for key, text in texts.items()})


def write_manifest(stage: Path, kept: Sizes) -> None:
    """Records the files that are staged, and those of an earlier run that stay."""
    staged = {file.relative_to(stage).as_posix(): file.stat().st_size for file in stage.rglob("*") if file.is_file()}
    (stage / MANIFEST).write_text(json.dumps(kept | staged, indent=0, sort_keys=True), "ascii")


def is_own_place(name: str) -> bool:
    """Whether `publish` could have written a file there."""
    path = PurePosixPath(name)
    return str(path.parent) in (".", "player") and Path(path.name).name == path.name


def recorded_sizes(folder: Path) -> Sizes:
    with suppress(OSError, ValueError, AttributeError):
        sizes = json.loads((folder / MANIFEST).read_bytes())
        return {name: size for name, size in sizes.items() if is_own_place(name)}
    return {}


def sizes_by_page(folder: Path) -> Sizes:
    """Returns the recording of a folder from obvc 1.1, which wrote no record. Its page names the file."""
    with suppress(OSError):
        page = (folder / "index.html").read_text("utf-8", "replace")
        if match := re.search(r'<main id="player" class="waiting" data-file="\./([^"/]+\.obvc)"', page):
            name = os.fsdecode(unquote_to_bytes(html.unescape(match[1])))
            return {name: (folder / name).stat().st_size} if is_own_place(name) else {}
    return {}


def published_files(folder: Path, inputs: Iterable[Path]) -> Sizes:
    """Returns the files that an earlier run put into a folder. One that has changed its size is the user's now."""
    if (folder / MANIFEST).exists():
        sizes = recorded_sizes(folder)
    elif any(path.resolve().parent == folder.resolve() for path in inputs):
        sizes = {}  # the user keeps originals here, and the page may name one of them
    else:
        sizes = sizes_by_page(folder)
    return {name: size for name, size in sizes.items() if is_plain_file(folder / name, size)}


def is_plain_file(path: Path, size: int) -> bool:
    return path.is_file() and not path.is_symlink() and path.stat().st_size == size
