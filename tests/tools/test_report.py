"""`obvc report` and `obvc.report`."""

import base64
import json
import re
from fractions import Fraction
from html import unescape
from html.parser import HTMLParser
from pathlib import Path

import cv2
import numpy as np
import pytest
from clips import SMALL, psnr, write_clip
from systems import IS_WINDOWS
from walkers import drawn, ground

import obvc
from obvc.reports.comparison import Comparison, Result


def warnings_on(page):
    return [
        unescape(text) for text in re.findall('role="alert"><b>Warning:</b> (.*).</p>', Path(page).read_text("utf-8"))
    ]


def image_of(url):
    return cv2.imdecode(np.frombuffer(base64.b64decode(url.split(",")[1]), np.uint8), cv2.IMREAD_COLOR)[..., ::-1]


def points_of(text):
    return np.array([point.split(",") for point in text.split()], float)


def walk(scene):
    return [drawn(scene, (10 + 2 * number, 40, 12, 30)) for number in range(24)]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A fixed camera, whose frames all resemble each other."""
    return write_clip(tmp_path_factory.mktemp("walk") / "walk.mkv", walk(ground()))


@pytest.fixture(scope="module")
def late(source):
    """Returns a file of its frames 7 to 16, and the true PSNR of that."""
    stats = obvc.encode(
        source, path := source.with_suffix(".obvc"), seek=7, frames=10, crf=20, preset="fast", psnr=True
    )
    return path, stats["psnr_y"]


def test_the_report_is_self_contained_and_text_stays_text(cli, pan, coded_pan):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            links.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            texts.append(data)

    name = "&lt;u&gt;&$title.mkv" if IS_WINDOWS else '<u onload="x">&$title.mkv'
    title = "</title><script>x</script>"
    Path(name).write_bytes(pan.read_bytes())
    cli("report", coded_pan, "--reference", name, "--title", title, "-o", "a.html")
    tags, links, texts = [], [], []
    Page().feed(Path("a.html").read_text("utf-8"))
    assert tags.count("script") == 1 and "u" not in tags and title in texts and f"Source: {name}" in texts
    assert links and all(link.startswith("data:") for link in links)


def test_the_start_of_a_file_that_was_made_with_seek_is_found(cli, source, late):
    path, true_psnr = late
    figures = obvc.report(path, "a.html", reference=source)
    assert (figures["frames"], figures["reference_seek"], figures["warnings"]) == (10, 7, [])
    assert figures["obvc"] == {"bytes": path.stat().st_size, "psnr_y": pytest.approx(true_psnr)}
    assert "walk.mkv, from frame 7" in Path("a.html").read_text("utf-8") and not warnings_on("a.html")
    for flags in [], ["--reference-seek", 7]:
        assert f"obvc {true_psnr:.2f} dB" in cli("report", path, "--reference", source, "-o", "a.html", "-y", *flags)[1]


@pytest.mark.parametrize("stated", [0, 8])
def test_a_wrong_start_shows_on_the_page(cli, source, late, stated):
    said = cli("report", late[0], "--reference", source, "--reference-seek", stated, "-o", "a.html")[1]
    [warning] = warnings_on("a.html")
    assert f"from its frame 7, not {stated}" in warning and warning in said


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda scene: scene // 4, "hardly resembles"), (lambda scene: scene - 12, "another recording")],
)
def test_a_wrong_reference_shows_on_the_page(tmp_path, late, change, words):
    reference = write_clip(tmp_path / "a.mkv", walk(change(ground())))
    warnings = obvc.report(late[0], tmp_path / "a.html", reference=reference)["warnings"]
    assert words in warnings[0] and warnings_on(tmp_path / "a.html") == warnings


def test_a_size_that_x264_cannot_match_shows_on_the_page(tmp_path):
    """Even without loss, x264 needs fewer bytes for a flat picture than the file's own framing."""
    reference = write_clip(tmp_path / "a.mkv", [np.full((48, 64, 3), 128, np.uint8)])
    obvc.encode(reference, tmp_path / "a.obvc", preset="fast")
    figures = obvc.report(tmp_path / "a.obvc", tmp_path / "a.html", reference=reference)
    [warning] = warnings_on(tmp_path / "a.html")
    assert f"{figures['x264']['bytes'] / figures['obvc']['bytes']:.0%} of the file's size" in warning
    assert warning.endswith("favours obvc")


def test_an_x264_that_is_better_for_being_larger_casts_no_doubt_on_the_reference():
    [warning] = Comparison(Result(1000, np.array([100])), Result(2000, np.array([10])), 0, 0).warnings()
    assert "200% of the file's size" in warning and warning.endswith("favours x264")


def test_a_reference_that_cannot_be_compared_gets_one_line(cli, source, late, tiny):
    short = write_clip("short.mkv", walk(ground())[:9])
    for flags, status, words in (
        ([tiny], 1, "tiny.mkv is not 1"),
        ([short], 1, "short.mkv has fewer frames than the 10"),
        ([source, "--reference-seek", 15], 1, "has fewer frames from frame 15 on"),
        ([source, "--reference-seek", -1], 2, "reference"),
        (["-"], 2, "pipes"),
    ):
        assert words in cli("report", late[0], "-o", "a.html", "--reference", *flags, status=status)[1]
    assert not Path("a.html").exists()


def test_pictures_are_upright_and_have_square_pixels(tmp_path):
    def turn_and_stretch(stream):
        stream.set_display_rotation(90)
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    def shown(image):
        return np.rot90(image.repeat(2, 1))

    images = list(SMALL)[:12]
    reference = write_clip(tmp_path / "a.mp4", images, "libx264", options={"crf": "10"}, prepare=turn_and_stretch)
    obvc.encode(reference, tmp_path / "a.obvc", mode="sprite", preset="fast", crf=24)
    obvc.report(tmp_path / "a.obvc", tmp_path / "a.html", reference=reference)
    page = (tmp_path / "a.html").read_text("utf-8")
    still = json.loads(re.search("const stills = (.*);", page)[1])[0]
    assert all(psnr(image_of(url), shown(images[0])) > 25 for url in still["images"])
    assert image_of(still["mask"]).shape == shown(images[0]).shape

    with obvc.open(tmp_path / "a.obvc") as video:
        sprite, warp = video.sprites[0], video.warps[0]
    assert psnr(image_of(re.search('<image .*? href="(.*?)"', page)[1]), shown(sprite)) > 30
    assert f'viewBox="0 0 {sprite.shape[0]} {2 * sprite.shape[1]}"' in page
    outline = np.array([(y, 2 * (sprite.shape[1] - x)) for x, y in warp.corners[[0, 1, 3, 2]]])
    assert points_of(still["view"]) == pytest.approx(outline, abs=0.1)
    assert points_of(re.search('class="path" points="(.*?)"', page)[1])[0] == pytest.approx(outline.mean(0), abs=0.1)
