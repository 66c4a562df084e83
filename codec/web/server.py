"""Serves one file, to this machine only, until Ctrl-C."""

import asyncio
import os
import socket
import time
import webbrowser
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from threading import Thread

from aiohttp import web

from obvc.bitstream.errors import ObvcError
from obvc.core.checks import PathLike, check_range
from obvc.core.parallel import check_interrupt
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.web.publishing import check_is_file
from obvc.web.site import ADDRESS, Site

GRACE = 0.2  # seconds that an answer under way gets at the end
NAP = 0.1  # seconds between looks at the server


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server((ADDRESS, port))
    except OSError as error:
        raise ObvcError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None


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


def play(
    path: PathLike, *, port: int = 0, open: bool = True, ready: Callable[[str], None] = lambda address: None
) -> None:
    """Serves the player and /index.m3u8 until Ctrl-C. `ready` is given the address; port 0 takes any that is free."""
    check_range("port", port, 0, 65535)
    check_is_file(path)
    with as_obvc_errors(), open_file(path) as stream, listening(port) as listener, ThreadPoolExecutor(1) as decoder:
        port = listener.getsockname()[1]
        address = f"http://{ADDRESS}:{port}/"

        def started() -> None:
            ready(address)
            if open:
                Thread(target=webbrowser.open, args=(address,), daemon=True).start()  # a text browser would not return

        serve_until_interrupt(Site(stream, port, decoder).application(), listener, started)
