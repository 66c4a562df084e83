"""Serves files until Ctrl-C, to those whom its gate lets in."""

import asyncio
import ipaddress
import os
import re
import secrets
import socket
import time
import webbrowser
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Thread

from aiohttp import web

from obvc.bitstream.errors import FormatError, ObvcError, OptionError
from obvc.core.checks import PathLike, check_range
from obvc.core.notices import notifier
from obvc.core.parallel import check_interrupt
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import finished_name, holds_frames, unfinished_files
from obvc.media.outputs.working_files import is_being_written
from obvc.web.archive import Archive
from obvc.web.publishing import check_is_file
from obvc.web.site import Handler, Site, site_routes

LOOPBACK = "127.0.0.1"
ANY_OTHER = "192.0.2.1", 9  # an address for examples, which nobody has
SECRET_BYTES = 16
HEADERS = {
    "Cache-Control": "no-store",  # another file may be served here next
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",  # the address may hold the secret
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
GRACE = 0.2  # seconds that an answer under way gets at the end
NAP = 0.1  # seconds between looks at the server


def listening(host: str, port: int) -> socket.socket:
    host = host.strip("[]")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "there is no such address"
        raise ObvcError(f"cannot listen on port {port} of {host}: {cause}") from None


def own_address() -> str:
    """Returns the address by which others reach this machine."""
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(ANY_OTHER)  # which sends nothing, but chooses a route
        return probe.getsockname()[0]
    return socket.gethostname()


class Gate:
    """Lets in this machine alone or, on an address that others can reach, whoever has the secret."""

    def __init__(self, host: str, port: int) -> None:
        bound = ipaddress.ip_address(host)
        name = own_address() if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.names = {name, "localhost", LOOPBACK}
        self.secret = "" if bound.is_loopback else secrets.token_urlsafe(SECRET_BYTES)
        self.address = f"http://{name}:{port}/" + (self.secret and f"{self.secret}/")
        self.notify = notifier()

    def application(self, routes: dict[str, Handler]) -> web.Application:
        application = web.Application(middlewares=[self.guard])
        application.on_response_prepare.append(add_headers)
        root = "/{secret}/" if self.secret else "/"
        application.add_routes(web.get(root + path, handler) for path, handler in routes.items())
        return application

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Without a secret, it refuses other names for this machine, by which a strange page could read the file.

        Damage is answered as Gone, since asking again will not help.
        """
        if self.secret:
            given = request.path.lstrip("/").partition("/")[0]
            if not secrets.compare_digest(given.encode(errors="replace"), self.secret.encode()):
                raise web.HTTPForbidden(text="this needs the whole link that `obvc play` has printed")
        elif re.sub(":[0-9]+$", "", request.headers.get("Host", "").lower()) not in self.names:
            raise web.HTTPForbidden(text=f"this server answers only as {LOOPBACK} or localhost")
        try:
            return await handler(request)
        except ObvcError as error:
            self.notify(str(error))
            failure = web.HTTPGone if isinstance(error, FormatError) else web.HTTPInternalServerError
            raise failure(text=str(error).encode(errors="replace").decode()) from None


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
    if "/player/" in request.path:
        response.headers["Cache-Control"] = "max-age=10"  # the workers ask for the same modules as the page


async def serve(application: web.Application, listener: socket.socket, stop: Future[None]) -> None:
    """Answers requests until `stop` is done. A request is cancelled when its client hangs up."""
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=GRACE, handler_cancellation=True)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        await asyncio.wrap_future(stop)
    finally:
        await runner.cleanup()


def run_loop(application: web.Application, listener: socket.socket, stop: Future[None]) -> None:
    """Runs the server in this thread. The default loop of Windows would log each connection that a player resets."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(serve(application, listener, stop))


def serve_until_interrupt(application: web.Application, listener: socket.socket, started: Callable[[], None]) -> None:
    """Runs the server in a thread of its own, while this one only waits.

    Python raises KeyboardInterrupt at any line of the main thread. Within an event loop, that would leave tasks
    half done, or be swallowed by a finaliser.
    """
    stop = Future[None]()
    ended: list[Future[None]] = []  # asking the future would take its lock, which an interrupt could leave taken
    with ThreadPoolExecutor(1) as thread, suppress(KeyboardInterrupt):
        try:
            thread.submit(run_loop, application, listener, stop).add_done_callback(ended.append)
            started()
            while not ended:
                time.sleep(NAP)
                check_interrupt()
            ended[0].result()
        finally:
            stop.set_result(None)


def wait_for_frames(path: PathLike) -> None:
    """A recording has none in its first seconds."""
    name = finished_name(Path(path))
    while is_being_written(name) and not name.exists() and not any(map(holds_frames, unfinished_files(name))):
        time.sleep(NAP)
        check_interrupt()


def routes_for(paths: list[PathLike], stack: ExitStack) -> dict[str, Handler]:
    decoder = ThreadPoolExecutor(1)
    if len(paths) > 1 or os.path.isdir(paths[0]):
        for path in paths:
            os.stat(path)
        threads = stack.enter_context(decoder), stack.enter_context(ThreadPoolExecutor(1))
        return Archive(list(map(Path, paths)), *threads).routes()
    wait_for_frames(paths[0])
    site = Site(stack.enter_context(open_file(paths[0])), stack.enter_context(decoder))

    async def only_site(request: web.Request) -> Site:
        return site

    return site_routes(only_site)


def play(
    path: PathLike | Sequence[PathLike],
    *,
    host: str | None = None,
    port: int = 0,
    open: bool = True,
    ready: Callable[[str], None] = lambda address: None,
) -> None:
    """Serves the player and /index.m3u8 until Ctrl-C. `ready` is given the address; port 0 takes any that is free.

    A folder or several files get a list. On any `host` but loopback, the address holds a secret.
    """
    check_range("port", port, 0, 65535)
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise OptionError("there is no file to play")
    for each in paths:
        check_is_file(each)
    with as_obvc_errors(), ExitStack() as stack:
        routes = routes_for(paths, stack)
        listener = stack.enter_context(listening(host or LOOPBACK, port))
        gate = Gate(*listener.getsockname()[:2])

        def started() -> None:
            ready(gate.address)
            if open:  # in a thread, since a text browser would not return
                Thread(target=webbrowser.open, args=(gate.address,), daemon=True).start()

        serve_until_interrupt(gate.application(routes), listener, started)
