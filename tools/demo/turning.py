"""Makes a clip with a turning, zooming camera and moving objects, encodes and decodes it, and compares it with x264."""

import argparse
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

import obvc
from obvc.bitstream.header import Header
from obvc.core.checks import check_range
from obvc.core.picture import Timed
from obvc.media.colour.conversion import from_rgb, to_rgb
from obvc.media.colour.matrices import BT601, LIMITED
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, whole_folder
from obvc.media.outputs.sinks import y4m_writer
from obvc.texture.anchors import ANCHORS, Clip, at_size, decode_anchor

from . import common
from .bench.metrics import measure
from .scene import Scene

RATE = Fraction(30)
CRF = 40


def declare(parser: argparse.ArgumentParser) -> None:
    common.add_output(parser, "DIR", "the folder to write to; default demo", required=False, default="demo")
    parser.add_argument(
        "--frames", type=int, default=Scene.frames, metavar="N", help=f"length of the clip; default {Scene.frames}"
    )


def write_scene(scene: Scene, path: Path) -> None:
    header = Header(scene.width, scene.height, RATE, 1 / RATE, Fraction(1), color_range=LIMITED, matrix=BT601)
    with path.open("wb") as file:
        write = y4m_writer(file, header)
        for number, image in enumerate(scene):
            write(Timed(number, from_rgb(image, header)))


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


def run(args: argparse.Namespace) -> None:
    check_range("frames", args.frames, 2)
    check_outputs([], (), args.overwrite, folders=[args.output])
    scene = Scene(args.frames, pan=min(Scene.pan, args.frames / 2))
    middle = args.frames // 2
    with whole_folder(args.output) as folder, common.progress_bar(args, "encoding") as progress:
        source = folder / "source.y4m"
        coded = folder / "demo.obvc"
        write_scene(scene, source)
        obvc.encode(source, coded, crf=CRF, mode="sprite", keyint=0, progress=progress)
        obvc.export(coded, folder / "decoded.mp4")
        clip = Clip(source)
        ours = measure(clip, coded.stat().st_size, obvc.decode(coded, format="yuv"))
        packets = at_size(ANCHORS["x264"], clip, coded.stat().st_size)
        (folder / "x264.h264").write_bytes(b"".join(packets))
        pictures = list(decode_anchor(ANCHORS["x264"], packets, clip.header))
        theirs = measure(clip, sum(map(len, packets)), pictures)
        lines = [
            f"{name}: {point['bytes']} bytes, {point['psnr_y']:.1f} dB"
            for name, point in (("obvc", ours), ("x264", theirs))
        ]
        with obvc.open(coded) as video:
            views = {
                "source": scene.frame(middle),
                lines[0]: video[middle],
                lines[1]: to_rgb(pictures[middle], clip.header),
            }
            (folder / "comparison.png").write_bytes(png_bytes(contact_sheet(views, video.sprites[0])))
    print("\n".join(lines))
    common.say(args, f"{args.output}: look at comparison.png and decoded.mp4")
