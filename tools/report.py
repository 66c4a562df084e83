"""Writes one HTML page, which works offline, that compares a file with its source and with x264 at the same size."""

import argparse
import base64
import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import cv2
import numpy as np

import obvc
from obvc.core.distortion import MISMATCH, UNRELATED, decibels, squared_errors
from obvc.core.frames import spread
from obvc.core.notices import notifier
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, whole_file
from obvc.media.sources.input_options import InputOptions
from obvc.objects.layers import KEEP_THEM

from . import common
from .bench.anchors import ANCHORS, Clip, at_size, decode_anchor

STILLS = 100  # frames on the slider
STILL_SIDE = 640  # pixels
SPRITE_SIDE = 1600
MOST_SPRITES = 24
JPEG_QUALITY = 92  # high enough that what is seen is the codec's loss, not the page's
CHART = 1000, 240


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "OUT.html", "the page to write")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading; default: the file's name")
    common.add_reference(parser, "the video that the file was made from", required=True)


def fitted(image: np.ndarray, side: int) -> np.ndarray:
    scale = min(side / max(image.shape[:2]), 1)
    return cv2.resize(image, [max(round(n * scale), 1) for n in image.shape[1::-1]], interpolation=cv2.INTER_AREA)


def jpeg_url(image: np.ndarray, side: int) -> str:
    data = cv2.imencode(".jpg", fitted(image, side)[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
    return "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode()


def mask_url(mask: np.ndarray) -> str:
    tint = fitted(mask[..., None] * np.array([255, 0, 200, 120], np.uint8), STILL_SIDE)
    return "data:image/png;base64," + base64.b64encode(png_bytes(tint)).decode()


def points(values: np.ndarray) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in values)


def compare(
    args: argparse.Namespace, video: obvc.Video, clip: Clip, packets: list[bytes]
) -> tuple[list[dict[str, Any]], np.ndarray]:
    """The slider's stills, and each frame's mean squared error for obvc and x264."""
    header = clip.header
    chosen = set(spread(np.arange(len(video)), STILLS).tolist())
    stills = []
    errors = []
    runs = clip, obvc.decode(args.input, format="yuv"), decode_anchor(ANCHORS["x264"], packets, header)
    with common.progress_bar(args, "comparing") as progress:
        for number, pictures in enumerate(zip(*runs)):
            errors.append(squared_errors([pictures[0]] * 2, pictures[1:])[:, 0] / pictures[0][0].size)
            if number in chosen:
                images = [jpeg_url(upright(to_rgb(picture, header), header), STILL_SIDE) for picture in pictures]
                still = {"frame": number, "images": images, "mask": mask_url(video.masks[number])}
                if warp := video.warps[number]:
                    still |= {"sprite": warp.sprite, "view": points(warp.corners[[0, 1, 3, 2]])}
                stills.append(still | {"psnr": [f"{decibels(error):.2f}" for error in errors[-1]]})
            progress(number + 1, len(video))
    if len(errors) < len(video):
        raise obvc.ObvcError(f"{args.reference} ends before frame {len(errors)}")
    if decibels(np.mean(errors, 0)[0]) < UNRELATED:
        notifier()(MISMATCH)
    return stills, np.array(errors)


def sprite_figures(video: obvc.Video) -> str:
    centres: dict[int, list[np.ndarray]] = {}
    for warp in filter(None, video.warps):
        centres.setdefault(warp.sprite, []).append(warp.corners.mean(0))
    figures = []
    for name, path in list(centres.items())[:MOST_SPRITES]:
        image = video.sprites[name]
        height, width = image.shape[:2]
        figures.append(
            f'<figure><svg viewBox="0 0 {width} {height}" style="max-width:{width}px" role="img">'
            f'<image width="{width}" height="{height}" href="{jpeg_url(image, SPRITE_SIDE)}"/>'
            f'<polyline class="path" points="{points(np.array(path))}"/>'
            f'<polygon class="view" data-sprite="{name}"/></svg>'
            f"<figcaption>Sprite {name}: {width}x{height}, {len(path)} frames</figcaption></figure>"
        )
    if len(centres) > MOST_SPRITES:
        figures.append(f"<p>{len(centres) - MOST_SPRITES} more sprites are not shown.</p>")
    if plain := len(video) - sum(map(len, centres.values())):
        figures.append(f"<p>{plain} frames were coded plain and have no sprite; {KEEP_THEM}.</p>")
    return "\n".join(figures)


def psnr_chart(errors: np.ndarray) -> str:
    psnr = np.vectorize(decibels)(errors)
    low, high = np.floor(psnr.min()), np.floor(psnr.max()) + 1
    x, y = np.linspace(0, CHART[0], len(psnr)), CHART[1] * (high - psnr) / (high - low)
    parts = []
    for level in np.arange(low, high + 1, np.ceil((high - low) / 6)):
        if (at := CHART[1] * (high - level) / (high - low)) >= 0:
            parts.append(
                f'<path class="rule" d="M0 {at:.0f}H{CHART[0]}"/><text x="-8" y="{at + 4:.0f}">{level:.0f} dB</text>'
            )
    lines = (
        f'<polyline class="{name}" points="{points(np.column_stack([x, row]))}"/>'
        for name, row in zip(("obvc", "x264"), y.T)
    )
    return "".join([*parts, *lines])


def camera_items(cameras: list[dict[str, Any]]) -> str:
    items = []
    for camera in cameras:
        reuses = "".join(f"<li>{common.describe_reuse(reuse)}</li>" for reuse in camera["reuses"])
        items.append(f"<li>Camera {camera['camera']}: {camera['frames']} frames<ul>{reuses}</ul></li>")
    return "\n".join(items) or "<li>None is recorded in this file.</li>"


def stream_rows(sizes: dict[str, int]) -> str:
    total = sum(sizes.values())
    row = '<tr><th>{}</th><td>{:,}</td><td class="bar"><div style="width:{:.1%}"></div></td></tr>'
    return "\n".join(row.format(stream, size, size / total) for stream, size in sizes.items())


def run(args: argparse.Namespace) -> None:
    check_outputs([args.output], [args.input, args.reference], args.overwrite)
    common.check_files(args.input, args.reference)
    with obvc.open(args.input) as video:
        info = video.info()
        clip = Clip(
            args.reference, InputOptions(args.reference_seek, len(video), args.size, args.fps, args.deinterlace)
        )
        if (clip.header.width, clip.header.height) != (info["width"], info["height"]):
            raise obvc.ObvcError(f"{args.reference} is not {info['width']}x{info['height']}, as {args.input} is")
        size = sum(info["bytes"].values()) - info["bytes"]["audio"]
        packets = at_size(ANCHORS["x264"], clip, size)
        stills, errors = compare(args, video, clip, packets)
        page = Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
            title=html.escape(args.title or Path(args.input).name),
            source=html.escape(Path(args.reference).name),
            facts="{width}x{height}, {frames} frames, {kbps:.1f} kb/s; sizes are without audio".format(**info),
            ours=f"{size:,} bytes, {decibels(errors[:, 0].mean()):.2f} dB",
            theirs=f"{sum(map(len, packets)):,} bytes, {decibels(errors[:, 1].mean()):.2f} dB",
            last=len(video) - 1,
            sprites=sprite_figures(video),
            cameras=camera_items(info["cameras"]),
            streams=stream_rows(info["bytes"]),
            chart=psnr_chart(errors),
            stills=json.dumps(stills),
        )
    with whole_file(args.output) as file:
        file.write(page.encode(errors="replace"))
    common.say(args, f"{args.output}: {len(stills)} of {len(errors)} frames on the slider")
