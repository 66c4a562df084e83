"""The demo of a turning, zooming camera at a very low rate, beside x264 at the same size."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

import obvc
from obvc.media.colour.conversion import to_rgb
from obvc.media.images.png import png_bytes
from obvc.texture.anchors import ANCHORS, at_size, decode_anchor
from obvc.tools.bench.metrics import measure
from obvc.tools.scene import Scene

from .clips import write_clip

RATE = Fraction(30)
CRF = 40


def labelled(image: np.ndarray, text: str) -> np.ndarray:
    strip = np.full((24, image.shape[1], 3), 255, np.uint8)
    cv2.putText(strip, text, (4, 17), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0), 1, cv2.LINE_AA)
    return np.vstack([strip, image])


def contact_sheet(views: dict[str, np.ndarray], sprite: np.ndarray) -> np.ndarray:
    row = np.hstack([labelled(image, text) for text, image in views.items()])
    scale = min(row.shape[1] / sprite.shape[1], 1)
    sprite = cv2.resize(sprite, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    sprite = np.pad(sprite, ((0, 0), (0, row.shape[1] - sprite.shape[1]), (0, 0)), constant_values=255)
    return np.vstack([row, labelled(sprite, "the sprite, sent once")])


def show_turning_camera(folder: Path, frames: int) -> Iterator[str]:
    """Writes its files into the folder, and yields the lines that report on them."""
    yield "A turning camera, at a very low rate:"
    scene = Scene(frames, pan=min(Scene.pan, frames / 2))
    clip = write_clip(folder / "source.y4m", scene, (scene.width, scene.height), RATE)
    coded = folder / "demo.obvc"
    obvc.encode(clip.path, coded, crf=CRF, mode="sprite", keyint=0)
    obvc.export(coded, folder / "decoded.mp4")
    ours = measure(clip, coded.stat().st_size, obvc.decode(coded, format="yuv"))
    packets = at_size(ANCHORS["x264"], clip, coded.stat().st_size)
    (folder / "x264.h264").write_bytes(b"".join(packets))
    pictures = list(decode_anchor(ANCHORS["x264"], packets, clip.header))
    theirs = measure(clip, sum(map(len, packets)), pictures)
    lines = [
        f"{name}: {point['bytes']} bytes, {point['psnr_y']:.1f} dB"
        for name, point in (("obvc", ours), ("x264", theirs))
    ]
    middle = frames // 2
    with obvc.open(coded) as video:
        views = {
            "source": scene.frame(middle),
            lines[0]: video[middle],
            lines[1]: to_rgb(pictures[middle], clip.header),
        }
        (folder / "comparison.png").write_bytes(png_bytes(contact_sheet(views, video.sprites[0])))
    yield from (f"  {line}" for line in lines)
