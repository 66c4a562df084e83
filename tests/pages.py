"""A recording with two events, a web server for it, and ways to look at the player's page."""

import io
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from clips import write_clip
from driving import wait
from PIL import Image
from walkers import HEIGHT, WIDTH, drawn, ground

import obvc

FRAMES = 400
START_TIME = "2026-12-22T14:20:35Z"
WALKS = {range(75, 125): 70, range(275, 325): 15}  # the frames of each walker, and the top of its box
PLAIN_HOST = "recorder.test"  # a name for this machine that Chromium does not trust as it does localhost


def true_box(number):
    """Returns x, y, width and height of whoever is in a frame of the recording."""
    return next(((10 + 2 * (number - walk.start), top, 12, 30) for walk, top in WALKS.items() if number in walk), None)


def write_recording(path):
    """Sixteen seconds from a fixed camera, in segments of two, with sound."""
    scene = ground()
    images = [drawn(scene, box) if box else scene for box in map(true_box, range(FRAMES))]
    source = write_clip(path.with_suffix(".mkv"), images, audio=["aac"])
    obvc.encode(source, path, preset="live", keyint=2, start_time=START_TIME)
    return path


class Handler(SimpleHTTPRequestHandler):
    """Serves files as the server's settings say."""

    def send_head(self):
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        path = Path(self.translate_path(self.path))
        if self.server.drops(path.name):
            return None
        if not (asked and self.server.takes_ranges and path.is_file()):
            return super().send_head()
        data = path.read_bytes()
        span = range(len(data))[int(asked[1]) : int(asked[2] or len(data)) + 1]
        self.send_response(206 if span else 416)
        self.send_header("Content-Type", self.guess_type(path))
        self.send_header("Content-Range", f"bytes {span.start}-{span.stop - 1}/{len(data)}")
        self.send_header("Content-Length", str(len(span)))
        self.end_headers()
        return io.BytesIO(data[span.start : span.stop])

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder, takes_ranges=True):
    """Gives a server with an `address`. It hangs up on requests for the names that `drops` is true of."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.address = f"http://127.0.0.1:{server.server_port}/"
        server.takes_ranges = takes_ranges
        server.drops = lambda name: False
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def wait_for_frame(page, number):
    wait(page, f"!presentation.player.isSeeking && presentation.facts?.number === {number}")


def opened(page, address, frame=0):
    page.goto(address)
    wait_for_frame(page, frame)
    return page


def pixels(page, canvas="picture"):
    read = "c => [c.width, Array.from(c.getContext('2d').getImageData(0, 0, c.width, c.height).data)]"
    width, values = page.eval_on_selector(f"#{canvas}", read)
    return np.array(values, np.uint8).reshape(-1, width, 4)


def box_of(page, selector):
    box = page.evaluate(f"() => document.querySelector({selector!r}).getBoundingClientRect()")
    return {key: box[key] for key in ("x", "y", "width", "height")}


def seen(page, selector):
    return np.array(Image.open(io.BytesIO(page.screenshot(clip=box_of(page, selector)))).convert("RGB"))


def walker_seen(page):
    """Returns where the middle of the red coat is on the screen, in pixels from the recording's left edge."""
    image = seen(page, "#overlay").astype(int)
    heights = (image[..., 0] - image[..., 1] > 85).sum(0)
    return (np.flatnonzero(heights >= heights.max() / 2).mean() + 0.5) * WIDTH / len(heights)


def box_in_picture(page, selector, size=(WIDTH, HEIGHT)):
    """Returns where an element lies over the picture, in pixels of the upright frame."""
    picture, box = (box_of(page, each) for each in ("#overlay", selector))
    place = np.array([box["x"] - picture["x"], box["y"] - picture["y"], box["width"], box["height"]])
    return place * np.tile(np.divide(size, (picture["width"], picture["height"])), 2)


def point_on(page, selector, across, down=0.5):
    """Returns the place on the page at these shares of an element."""
    box = box_of(page, selector)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def draw_zone(page, corner, opposite):
    """Presses Zone, and drags between two points that are given as shares of the picture."""
    page.click("#zone")
    page.mouse.move(*point_on(page, "#overlay", *corner))
    page.mouse.down()
    page.mouse.move(*point_on(page, "#overlay", *opposite), steps=3)
    page.mouse.up()
