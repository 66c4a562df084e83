"""Serves one file, to this machine only: to the player, and as ordinary video."""

import asyncio
import os
import socket
import webbrowser
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import TypeVar

from aiohttp import web

from obvc.api.fragments import Fragments
from obvc.api.publishing import MEDIA_TYPES, check_is_file, page_for, player_files
from obvc.bitstream.errors import ObvcError
from obvc.core.checks import check_range
from obvc.core.paths import PathLike
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors

ADDRESS = "127.0.0.1"
FORMATS = {"ts": ("mpegts", "video/mp2t"), "mp4": ("mp4", "video/mp4")}  # by suffix
HEADERS = {
    "Cache-Control": "no-store",  # another file may be served here next
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
Result = TypeVar("Result")


def fixed(body: bytes, media_type: str) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        return web.Response(body=body, content_type=media_type)

    return answer


class Site:
    """The routes of `obvc play`."""

    def __init__(self, path: Path, stream: Stream, port: int, decoder: ThreadPoolExecutor) -> None:
        self.path = path
        self.fragments = Fragments(stream)
        self.hosts = {f"{name}:{port}" for name in (ADDRESS, "localhost")}
        self.hosts |= {ADDRESS, "localhost"} if port == 80 else set()
        self.decoder = decoder

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self.guard])
        routes = {
            "/": fixed(page_for(self.path.stem, "video.obvc", "pieces/"), "text/html"),
            "/video.obvc": self.file,
            "/index.m3u8": self.playlist,
            "/pieces/index.json": self.listing,
            "/pieces/{index:[0-9]{1,9}}.{suffix:ts|mp4}": self.fragment,
            **{f"/player/{file.name}": fixed(file.read_bytes(), MEDIA_TYPES[file.suffix]) for file in player_files()},
        }
        application.add_routes(web.get(*route) for route in routes.items())
        return application

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuses other names for this machine, by which a page from elsewhere could read the file."""
        if request.headers.get("Host", "").lower() not in self.hosts:
            raise web.HTTPForbidden(text=f"this server answers only as {ADDRESS} or localhost")
        try:
            response = await handler(request)
        except ObvcError as error:
            self.fragments.stream.notify(str(error))
            response = web.Response(status=500, text=str(error))
        response.headers.update(HEADERS)
        if request.path.startswith("/player/"):
            response.headers["Cache-Control"] = "max-age=10"  # the workers ask for the same modules as the page
        return response

    async def in_turn(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self.decoder, work)

    async def file(self, request: web.Request) -> web.StreamResponse:
        """Sends the file that is open. By its name, aiohttp would prefer a compressed file beside it."""
        return web.FileResponse(f"/dev/fd/{self.fragments.stream.file.fileno()}")

    async def playlist(self, request: web.Request) -> web.StreamResponse:
        return web.Response(
            text=await self.in_turn(self.fragments.playlist), content_type="application/vnd.apple.mpegurl"
        )

    async def listing(self, request: web.Request) -> web.StreamResponse:
        return web.json_response(await self.in_turn(self.fragments.listing))

    async def fragment(self, request: web.Request) -> web.StreamResponse:
        format_name, media_type = FORMATS[request.match_info["suffix"]]
        data = await self.in_turn(lambda: self.fragments.fragment(int(request.match_info["index"]), format_name))
        if data is None:
            raise web.HTTPNotFound
        return web.Response(body=data, content_type=media_type)


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server((ADDRESS, port))
    except OSError as error:
        raise ObvcError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None


def play(
    path: PathLike, *, port: int = 0, open: bool = True, ready: Callable[[str], None] = lambda address: None
) -> None:
    """Serves the player and /index.m3u8 until Ctrl-C. `ready` is given the address; port 0 takes any that is free."""
    check_range("port", port, 0, 65535)
    check_is_file(path)
    with as_obvc_errors(), Stream(path) as stream, listening(port) as listener, ThreadPoolExecutor(1) as decoder:
        port = listener.getsockname()[1]
        application = Site(Path(stream.path), stream, port, decoder).application()
        address = f"http://{ADDRESS}:{port}/"
        with suppress(KeyboardInterrupt):
            ready(address)
            if open:
                Thread(target=webbrowser.open, args=(address,), daemon=True).start()  # a text browser would not return
            web.run_app(
                application, sock=listener, print=None, access_log=None, handle_signals=False, shutdown_timeout=0.2
            )
        decoder.shutdown(cancel_futures=True)
