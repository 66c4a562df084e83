"""What `obvc play` answers for a folder: its files by day with their visits, and a player for each."""

import hashlib
import html
import io
import os
import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache, partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from aiohttp import web

from obvc.api.finding import Query, found_in, obvc_files
from obvc.bitstream.chunk_file import ChunkFile
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.salvage import intact_chunks
from obvc.bitstream.segment_header import read_segment_header
from obvc.core.cache import Cache
from obvc.core.system import in_local_zone, open_descriptor
from obvc.core.times import date_of
from obvc.decoder.opening import open_file, past_damage
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import finished_name
from obvc.media.outputs.working_files import is_being_written
from obvc.objects.search import Filters
from obvc.web.listing import length_text, time_element, write_thumbnail
from obvc.web.publishing import filled
from obvc.web.site import Handler, Site, in_turn, player_routes, site_routes

OPEN_FILES = 4
KNOWN_FILES = 100_000  # whose dates are remembered
PAGE_FILES = 48  # after which a page ends with its day
OPENING_CHUNKS = 64  # among which a file has its first segment
REFRESH = 30  # seconds, while a file grows
UNDATED = "No date"
KEY = "{key:[0-9a-f]{16}}/"


@dataclass(frozen=True)
class Item:
    """A file as it is just now."""

    path: Path
    name: str  # within its folder, once it is whole
    size: int
    changed: int

    @property
    def key(self) -> str:
        """It stays the same when a recording gets its name. No request names a path."""
        return hashlib.sha256(os.fsencode(finished_name(self.path.absolute()))).hexdigest()[:16]

    @property
    def is_growing(self) -> bool:
        return self.path != finished_name(self.path) and is_being_written(finished_name(self.path))


@lru_cache(KNOWN_FILES)
def start_of(item: Item) -> datetime | None:
    """Reads only the start of the file."""
    with suppress(OSError, ObvcError), open(item.path, "rb", opener=open_descriptor) as file:
        for _, _, entry in islice(intact_chunks(ChunkFile(file)), OPENING_CHUNKS):
            if entry.frames:
                clock = read_segment_header(entry.head).clock
                return None if clock is None else in_local_zone(date_of(clock))
    return None


def day_of(item: Item) -> str:
    return f"{start:%Y-%m-%d}" if (start := start_of(item)) else UNDATED


def visit_link(item: Item, visit: dict[str, Any]) -> str:
    clock = visit["clock"]
    when = time_element(datetime.fromisoformat(clock), "%H:%M:%S") if clock else length_text(visit["start"])
    text = f"{when} {html.escape(visit['label'])}" if visit["label"] else when
    return f'<a href="{item.key}/#t={max(visit["start"], 0):.3f}">{text}</a>'


def facts_of(item: Item, stream: Stream) -> tuple[list[str], list[dict[str, Any]]]:
    visits = (found_in(item.path, Query(None, None, None, Filters()), stream) or []) if stream.holds_tracks else []
    facts = [length_text(stream.info()["seconds"]), f"{len(visits) or 'no'} visit{'s' * (len(visits) != 1)}"]
    return facts[: 1 + stream.holds_tracks], visits


@lru_cache(4 * PAGE_FILES)
def card(item: Item, is_growing: bool) -> str:
    """Returns the HTML for a file, which leads to its player and to each of its visits."""
    try:
        with as_obvc_errors():
            facts, visits = past_damage(item.path, partial(facts_of, item))
    except ObvcError:
        facts, visits = ["starting" if is_growing else "cannot be read"], []
    if start := start_of(item):
        facts.insert(0, time_element(start, "%H:%M %Z"))
    if item.path != finished_name(item.path):
        facts.append("recording" if is_growing else "cut off")
    links = " ".join(visit_link(item, visit) for visit in visits)
    text = f"<h2>{html.escape(item.name)}</h2><p>{' · '.join(facts)}</p>"
    picture = f'<img src="{item.key}/thumbnail.jpg" alt="" loading="lazy" />'
    return f'<li><a href="{item.key}/">{picture}{text}</a><nav aria-label="Visits">{links}</nav></li>'


class Archive:
    """Serves the obvc files among some paths and under them, and nothing else."""

    def __init__(self, paths: list[Path], decoder: ThreadPoolExecutor, lister: ThreadPoolExecutor) -> None:
        self.paths = paths
        self.decoder = decoder
        self.lister = lister  # a thread of its own, so that a list does not hold up the video
        self.items: dict[str, Item] = {}  # by key
        self.sites = Cache[tuple[str, int], Site](OPEN_FILES)  # by key and the file's number on its disk

    def routes(self) -> dict[str, Handler]:
        own = site_routes(self.site_for) | {"thumbnail.jpg": self.thumbnail, "index.html": self.back}
        return {"": self.page, **player_routes(), **{KEY + path: handler for path, handler in own.items()}}

    def found(self) -> Iterator[Item]:
        """Follows no link out of a folder. A whole file comes after an unfinished one of its name, and so counts."""
        for root in self.paths:
            files = (
                [path for path in obvc_files(root) if path.resolve().is_relative_to(root.resolve())]
                if root.is_dir()
                else [root]
            )
            for path in sorted(files, key=lambda path: path == finished_name(path)):
                with suppress(OSError):
                    status = path.stat()
                    name = finished_name(path).relative_to(root if root.is_dir() else root.parent).as_posix()
                    yield Item(path, name, status.st_size, status.st_mtime_ns)

    def look(self) -> None:
        self.items = {item.key: item for item in self.found()}

    def item_for(self, key: str) -> Item:
        if key not in self.items or not self.items[key].path.exists():
            self.look()
        if not (item := self.items.get(key)):
            raise web.HTTPNotFound(text="this file is gone")
        return item

    def opened(self, key: str) -> Site:
        path = self.item_for(key).path

        def open_site() -> Site:
            site = Site(open_file(path), self.decoder, is_listed=True)
            weakref.finalize(site, site.stream.close)  # once its last answer is sent
            return site

        return self.sites.get((key, path.stat().st_ino), open_site)

    async def site_for(self, request: web.Request) -> Site:
        return await in_turn(self.lister, partial(self.opened, request.match_info["key"]))

    def listing(self, last_day: str | None) -> tuple[bytes, bool]:
        """Returns the page for some days up to that one, the latest first, and whether a file on it grows."""
        self.look()
        items = sorted(
            self.items.values(),
            key=lambda item: (start.timestamp() if (start := start_of(item)) else 0, item.name),
            reverse=True,
        )
        days = {day: list(own) for day, own in groupby(items, day_of)}
        names = list(days)
        sections = []
        shown: list[Item] = []
        for day in names[names.index(last_day) if last_day in days else 0 :]:
            if len(shown) < PAGE_FILES:
                shown += days[day]
                cards = "".join(card(item, item.is_growing) for item in days[day])
                sections.append(f"<h2>{day}</h2><ul>{cards}</ul>")
        links = " ".join(f'<a href="?day={day}">{day}</a>' for day in days)
        sections.append(f'<nav aria-label="Days">{links}</nav>' if days else "<p>There is no obvc file here yet.</p>")
        return filled("list.html", items="".join(sections)), not days or any(item.is_growing for item in shown)

    async def page(self, request: web.Request) -> web.StreamResponse:
        body, may_grow = await in_turn(self.lister, partial(self.listing, request.query.get("day")))
        return web.Response(body=body, content_type="text/html", headers={"Refresh": str(REFRESH)} if may_grow else {})

    async def thumbnail(self, request: web.Request) -> web.StreamResponse:
        def drawn() -> bytes:
            with open_file(self.item_for(request.match_info["key"]).path) as stream:
                write_thumbnail(stream, file := io.BytesIO())
            return file.getvalue()

        return web.Response(body=await in_turn(self.lister, drawn), content_type="image/jpeg")

    async def back(self, request: web.Request) -> web.StreamResponse:
        raise web.HTTPFound("../")
