"""What `obvc play` answers: the player, the file, and the file as ordinary video."""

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

from obvc.bitstream.errors import FormatError, ObvcError
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.transcoding import BROWSER, FMP4
from obvc.web.fragments import Fragments
from obvc.web.publishing import MEDIA_TYPES, page_for, player_files

ADDRESS = "127.0.0.1"
BLOCK = 1 << 20  # bytes of the file that are read at a time
HEADERS = {
    "Cache-Control": "no-store",  # another file may be served here next
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
IDENTITY_HEADER = "Obvc-File"  # in which the page names the file that it shows
PLAYLIST_TYPE = "application/vnd.apple.mpegurl"
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
Result = TypeVar("Result")


def fixed(body: bytes, media_type: str) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        return web.Response(body=body, content_type=media_type)

    return answer


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
    if request.path.startswith("/player/"):
        response.headers["Cache-Control"] = "max-age=10"  # the workers ask for the same modules as the page


def requested_bytes(request: web.Request, size: int) -> range:
    """Returns the bytes of a file that a request's Range header asks for; without one, all."""
    with suppress(ValueError):
        if span := range(size)[request.http_range]:
            return span
    raise web.HTTPRequestRangeNotSatisfiable(headers={"Content-Range": f"bytes */{size}"})


def identity_of(stream: Stream) -> str:
    """Returns what tells a file from any other that is served here later, however much it grows."""
    first = stream.reader.segments[0]
    start = stream.reader.bytes_at(0, min(first.offset + first.size, BLOCK))
    return hashlib.sha256(os.fsencode(Path(stream.name).stem) + start).hexdigest()[:16]


class Site:
    """The routes of `obvc play`. All decoding is done by `decoder`, which has one thread."""

    def __init__(self, stream: Stream, port: int, decoder: ThreadPoolExecutor) -> None:
        self.stream = stream
        self.fragments = Fragments(stream)
        self.packagings = {each.suffix: each for each in (BROWSER, self.fragments.hls_packaging)}
        self.hosts = {f"{name}:{port}" for name in (ADDRESS, "localhost")}
        if port == 80:
            self.hosts |= {ADDRESS, "localhost"}
        self.decoder = decoder
        self.identity = identity_of(stream)

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self.guard])
        application.on_response_prepare.append(add_headers)
        suffixes = "|".join(self.packagings)
        routes = {
            "/": fixed(
                page_for(Path(self.stream.path).stem, "video.obvc", "pieces/", identity=self.identity), "text/html"
            ),
            "/video.obvc": self.file,
            "/index.m3u8": self.playlist,
            "/av1.m3u8": self.copy_playlist,
            "/av1/init.mp4": self.copied,
            "/av1/{index:[0-9]{1,9}}.m4s": self.copied,
            "/pieces/index.json": self.listing,
            "/pieces/{index:[0-9]{1,9}}.{suffix:" + suffixes + "}": self.fragment,
            "/pieces/sound-{track:[0-9]{1,3}}/{index:[0-9]{1,9}}.{suffix:" + suffixes + "}": self.fragment,
            **{f"/player/{file.name}": fixed(file.read_bytes(), MEDIA_TYPES[file.suffix]) for file in player_files()},
        }
        if self.fragments.hls_packaging is FMP4:
            routes["/pieces/init.mp4"] = self.initialisation
        application.add_routes(web.get(*route) for route in routes.items())
        return application

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuses other names for this machine, by which a page from elsewhere could read the file.

        Damage is answered as Gone, since asking again will not help.
        """
        if request.headers.get("Host", "").lower() not in self.hosts:
            raise web.HTTPForbidden(text=f"this server answers only as {ADDRESS} or localhost")
        if request.headers.get(IDENTITY_HEADER, self.identity) != self.identity:
            raise web.HTTPPreconditionFailed(text="another file is served here now")
        try:
            return await handler(request)
        except ObvcError as error:
            self.stream.notify(str(error))
            failure = web.HTTPGone if isinstance(error, FormatError) else web.HTTPInternalServerError
            raise failure(text=str(error).encode(errors="replace").decode()) from None

    async def in_turn(self, work: Callable[[], Result]) -> Result:
        """Waits for the decoder to do some work. If the request is cancelled before that starts, it never does."""

        def attempt() -> Result:
            try:
                with as_obvc_errors():
                    return work()
            except KeyboardInterrupt:  # after Ctrl-C the decoder raises it too, and it would break the event loop
                raise web.HTTPServiceUnavailable from None

        return await asyncio.get_running_loop().run_in_executor(self.decoder, attempt)

    async def file(self, request: web.Request) -> web.StreamResponse:
        """Sends the file that is open, which may have grown or been renamed, under the same lock as the decoder."""
        size = os.fstat(self.stream.file.fileno()).st_size
        span = requested_bytes(request, size)
        response = web.StreamResponse(headers={"Accept-Ranges": "bytes", "Content-Type": "application/octet-stream"})
        response.content_length = len(span)
        if "Range" in request.headers:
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
        return web.Response(body=await self.in_turn(self.fragments.initialisation), content_type=FMP4.media_type)

    async def fragment(self, request: web.Request) -> web.StreamResponse:
        asked = request.match_info
        packaging = self.packagings[asked["suffix"]]
        track = int(asked["track"]) if "track" in asked else None
        abandoned = Event()
        try:
            data = await self.in_turn(lambda: self.fragments.fragment(int(asked["index"]), packaging, track, abandoned))
        finally:
            abandoned.set()
        if data is None:
            raise web.HTTPNotFound
        return web.Response(body=data, content_type=packaging.media_type)
