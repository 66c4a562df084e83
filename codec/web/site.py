"""What `obvc play` answers for a file: the player, the file, and the file as ordinary video."""

import asyncio
import hashlib
import os
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import TypeVar

from aiohttp import web

from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import finished_name
from obvc.media.outputs.transcoding import BROWSER, FMP4
from obvc.web.fragments import Fragments
from obvc.web.publishing import MEDIA_TYPES, page_for, player_files

BLOCK = 1 << 20  # bytes of the file that are read at a time
IDENTITY_HEADER = "Obvc-File"  # in which the page names the file that it shows
PLAYLIST_TYPE = "application/vnd.apple.mpegurl"
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
Result = TypeVar("Result")


def fixed(body: bytes, media_type: str) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        return web.Response(body=body, content_type=media_type)

    return answer


def requested_bytes(request: web.Request, size: int, tag: str) -> range | None:
    """Returns the bytes that a request's Range header asks for, or None if the whole file is to be sent."""
    is_current = request.headers.get("If-Range", tag) == tag
    if not (is_current and request.headers.get("Range", "").lower().startswith("bytes=")):
        return None
    with suppress(ValueError):
        if span := range(size)[request.http_range]:
            return span
    raise web.HTTPRequestRangeNotSatisfiable(headers={"Content-Range": f"bytes */{size}"})


def identity_of(stream: Stream, name: str) -> str:
    """Returns what tells a file from any other that is served here later, however much it grows."""
    first = stream.reader.segments[0]
    start = stream.reader.bytes_at(0, min(first.offset + first.size, BLOCK))
    return hashlib.sha256(os.fsencode(name) + start).hexdigest()[:16]


async def in_turn(worker: ThreadPoolExecutor, work: Callable[[], Result]) -> Result:
    """Waits for a thread to do some work. If the request is cancelled before that starts, it never does."""

    def attempt() -> Result:
        try:
            with as_obvc_errors():
                return work()
        except KeyboardInterrupt:  # after Ctrl-C the decoder raises it too, and it would break the event loop
            raise web.HTTPServiceUnavailable from None

    return await asyncio.get_running_loop().run_in_executor(worker, attempt)


class Site:
    """Answers for one file. All decoding is done by `decoder`, which has one thread."""

    def __init__(self, stream: Stream, decoder: ThreadPoolExecutor, is_listed: bool = False) -> None:
        self.stream = stream
        self.fragments = Fragments(stream)
        self.packagings = {each.suffix: each for each in (BROWSER, self.fragments.hls_packaging)}
        self.decoder = decoder
        self.is_listed = is_listed
        self.name = finished_name(Path(stream.path)).stem
        self.identity = identity_of(stream, self.name)

    async def in_turn(self, work: Callable[[], Result]) -> Result:
        return await in_turn(self.decoder, work)

    async def page(self, request: web.Request) -> web.StreamResponse:
        page = page_for(self.name, "video.obvc", "pieces/", is_listed=self.is_listed, identity=self.identity)
        return web.Response(body=page, content_type="text/html")

    async def file(self, request: web.Request) -> web.StreamResponse:
        """Sends the file that is open, which may have grown or been renamed, under the same lock as the decoder."""
        size = os.fstat(self.stream.file.fileno()).st_size
        tag = f'"{self.identity}-{size}"'
        part = requested_bytes(request, size, tag)
        span = part or range(size)
        response = web.StreamResponse(
            headers={"Accept-Ranges": "bytes", "Content-Type": "application/octet-stream", "ETag": tag}
        )
        response.content_length = len(span)
        if part:
            response.set_status(web.HTTPPartialContent.status_code)
            response.headers["Content-Range"] = f"bytes {span[0]}-{span[-1]}/{size}"
        if request.method == "HEAD":
            return response
        with suppress(ConnectionError):
            await response.prepare(request)
            for start in span[::BLOCK]:
                count = min(BLOCK, span.stop - start)
                await response.write(await asyncio.to_thread(self.stream.reader.bytes_at, start, count))
        return response

    async def playlist(self, request: web.Request) -> web.StreamResponse:
        return web.Response(text=await self.in_turn(self.fragments.playlist), content_type=PLAYLIST_TYPE)

    async def copy_playlist(self, request: web.Request) -> web.StreamResponse:
        return web.Response(text=await self.in_turn(self.fragments.copy_playlist), content_type=PLAYLIST_TYPE)

    async def copied(self, request: web.Request) -> web.StreamResponse:
        index = int(request.match_info["index"]) if "index" in request.match_info else None
        if (data := await self.in_turn(lambda: self.fragments.copied(index))) is None:
            raise web.HTTPNotFound
        return web.Response(body=data, content_type=FMP4.media_type)

    async def listing(self, request: web.Request) -> web.StreamResponse:
        return web.json_response(await self.in_turn(self.fragments.listing))

    async def initialisation(self, request: web.Request) -> web.StreamResponse:
        if self.fragments.hls_packaging is not FMP4:
            raise web.HTTPNotFound
        return web.Response(body=await self.in_turn(self.fragments.initialisation), content_type=FMP4.media_type)

    async def fragment(self, request: web.Request) -> web.StreamResponse:
        asked = request.match_info
        if not (packaging := self.packagings.get(asked["suffix"])):
            raise web.HTTPNotFound
        track = int(asked["track"]) if "track" in asked else None
        abandoned = Event()
        try:
            data = await self.in_turn(lambda: self.fragments.fragment(int(asked["index"]), packaging, track, abandoned))
        finally:
            abandoned.set()
        if data is None:
            raise web.HTTPNotFound
        return web.Response(body=data, content_type=packaging.media_type)


ROUTES = {
    "": Site.page,
    "video.obvc": Site.file,
    "index.m3u8": Site.playlist,
    "av1.m3u8": Site.copy_playlist,
    "av1/init.mp4": Site.copied,
    "av1/{index:[0-9]{1,9}}.m4s": Site.copied,
    "pieces/index.json": Site.listing,
    "pieces/init.mp4": Site.initialisation,
    "pieces/{index:[0-9]{1,9}}.{suffix}": Site.fragment,
    "pieces/sound-{track:[0-9]{1,3}}/{index:[0-9]{1,9}}.{suffix}": Site.fragment,
}


def player_routes() -> dict[str, Handler]:
    return {f"player/{file.name}": fixed(file.read_bytes(), MEDIA_TYPES[file.suffix]) for file in player_files()}


def site_routes(site_for: Callable[[web.Request], Awaitable[Site]]) -> dict[str, Handler]:
    """Returns the handlers by their paths, which are relative to the page."""

    def handler(method: Callable[[Site, web.Request], Awaitable[web.StreamResponse]]) -> Handler:
        async def answer(request: web.Request) -> web.StreamResponse:
            site = await site_for(request)
            if request.headers.get(IDENTITY_HEADER, site.identity) != site.identity:
                raise web.HTTPPreconditionFailed(text="another file is served here now")
            return await method(site, request)

        return answer

    return {path: handler(method) for path, method in ROUTES.items()} | player_routes()
