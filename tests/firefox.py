"""Drives a stock Firefox over WebDriver BiDi. Playwright needs a build of its own, or a newer one than Debian's."""

import asyncio
import base64
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import aiohttp
from pages import point_on

PREFERENCES = {
    "network.dns.disabled": True,  # it reaches only the tests' own servers
    "network.proxy.type": 0,
    "media.autoplay.default": 0,
}


class Tab:
    """Has the few methods of Playwright's page that the tests need."""

    def __init__(self, run, socket):
        self.run = run
        self.socket = socket
        self.numbers = count()
        self.call("session.new", capabilities={})
        self.context = self.call("browsingContext.create", type="tab")["context"]

    def call(self, method, **params):
        number = next(self.numbers)
        self.run(self.socket.send_json({"id": number, "method": method, "params": params}))
        answer = self.run(self.socket.receive_json(timeout=60))
        assert answer["id"] == number and answer["type"] == "success", answer
        return answer["result"]

    def goto(self, address):
        self.call("browsingContext.navigate", context=self.context, url=address, wait="complete")

    def evaluate(self, function):
        expression = f"(async () => JSON.stringify(await ({function})() ?? null))()"
        answer = self.call(
            "script.evaluate", expression=expression, target={"context": self.context}, awaitPromise=True
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def inner_text(self, selector):
        return self.evaluate(f"() => document.querySelector({selector!r}).innerText")

    def click(self, selector):
        x, y = point_on(self, selector, 0.5)
        actions = [
            {"type": "pointerMove", "x": x, "y": y},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerUp", "button": 0},
        ]
        mouse = {"type": "pointer", "id": "mouse", "actions": actions}
        self.call("input.performActions", context=self.context, actions=[mouse])

    def screenshot(self, clip):
        answer = self.call("browsingContext.captureScreenshot", context=self.context, clip={"type": "box", **clip})
        return base64.b64decode(answer["data"])

    def wait_for_timeout(self, milliseconds):
        time.sleep(milliseconds / 1000)


def address_of(process, log):
    """Waits for Firefox to say where it listens."""
    for _ in range(1200):
        if match := re.search(r"listening on (ws://127\.0\.0\.1:\d+)\s", log.read_text()):
            return match[1]
        assert process.poll() is None, log.read_text()
        time.sleep(0.1)
    raise TimeoutError("Firefox has not started")


@contextmanager
def coroutine_runner():
    """Gives what runs a coroutine to its end. It needs a thread, as Playwright keeps this one's event loop running."""
    with ThreadPoolExecutor(1) as thread:
        runner = asyncio.Runner()
        try:
            yield lambda coroutine: thread.submit(runner.run, coroutine).result()
        finally:
            thread.submit(runner.close)


async def connect(address):
    session = aiohttp.ClientSession()
    return session, await session.ws_connect(address + "/session", max_msg_size=0)


@contextmanager
def silent_speaker():
    """Gives the address of a sound server of its own that plays nothing. Firefox runs Web Audio only with one."""
    assert shutil.which("pulseaudio"), "there is no PulseAudio; run `make test-browser`"
    with tempfile.TemporaryDirectory() as folder:  # with a short name, as a socket needs
        socket = Path(folder, "socket")
        modules = "-L", "module-null-sink", "-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1"
        words = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", *modules]
        environment = {"PATH": os.environ["PATH"], "HOME": folder, "XDG_RUNTIME_DIR": folder}
        with subprocess.Popen(words, stderr=subprocess.DEVNULL, env=environment) as server:
            try:
                while not socket.exists():
                    assert server.poll() is None, "PulseAudio has not started"
                    time.sleep(0.05)
                yield f"unix:{socket}"
            finally:
                server.terminate()


@contextmanager
def firefox_tab(profile):
    """Starts a headless Firefox with its profile in an empty folder."""
    path = shutil.which(os.environ.get("FIREFOX", "firefox-esr"))
    assert path, "there is no Firefox; run `make test-browser`"
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    words = [path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with ExitStack() as stack:
        environment = os.environ | {"HOME": str(profile), "PULSE_SERVER": stack.enter_context(silent_speaker())}
        log = stack.enter_context((profile / "log").open("w"))
        process = stack.enter_context(subprocess.Popen(words, stdout=log, stderr=log, env=environment))
        stack.callback(process.terminate)
        run = stack.enter_context(coroutine_runner())
        session, socket = run(connect(address_of(process, profile / "log")))
        stack.callback(lambda: run(session.close()))
        yield Tab(run, socket)
