"""The page of a report. It holds its own pictures, turned upright and with square pixels."""

import base64
import html
import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from importlib.resources import files
from string import Template
from typing import Any

import cv2
import numpy as np

from obvc.api.reader import Video
from obvc.bitstream.header import Header
from obvc.core.distortion import decibels
from obvc.core.picture import Picture
from obvc.decoder.summary import describe_reuse
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.images.png import png_bytes
from obvc.objects.boxes import upright_boxes
from obvc.objects.layers import KEEP_THEM
from obvc.reports.comparison import Comparison, Result

STILL_SIDE = 640  # pixels
SPRITE_SIDE = 1600
MOST_SPRITES = 24
JPEG_QUALITY = 92  # high enough that what is seen is the codec's loss, not the page's
CHART = 1000, 240
MASK_TINT = np.array([255, 0, 200, 120], np.uint8)


def stretch_of(header: Header) -> np.ndarray:
    """Returns the factors for the width and the height of an upright image that make its pixels square."""
    aspect = float(header.aspect or 1)
    return np.array([1, aspect] if header.turns % 2 else [aspect, 1])


def fitted(image: np.ndarray, header: Header, side: int) -> np.ndarray:
    """Returns an upright image with square pixels, and no side longer than that."""
    size = stretch_of(header) * image.shape[1::-1]
    size *= min(side / size.max(), 1)
    return cv2.resize(image, [max(round(length), 1) for length in size], interpolation=cv2.INTER_AREA)


def jpeg_url(image: np.ndarray, header: Header, side: int) -> str:
    """Returns an RGB image of the stored orientation as a player would show it."""
    shown = fitted(upright(image, header), header, side)
    data = cv2.imencode(".jpg", shown[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
    return "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode()


def mask_url(mask: np.ndarray, header: Header) -> str:
    tint = fitted(mask[..., None] * MASK_TINT, header, STILL_SIDE)
    return "data:image/png;base64," + base64.b64encode(png_bytes(tint)).decode()


def points(values: np.ndarray) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in values)


def sprite_points(places: np.ndarray, sprite: Header) -> str:
    """Returns places in a stored sprite as points in its figure."""
    return points(upright_boxes(np.hstack([places, places]), sprite)[:, :2] * stretch_of(sprite))


def psnr_chart(results: Iterable[Result]) -> str:
    psnr = np.vectorize(decibels)(np.column_stack([result.errors for result in results]))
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
        reuses = "".join(f"<li>{describe_reuse(reuse)}</li>" for reuse in camera["reuses"])
        items.append(f"<li>Camera {camera['camera']}: {camera['frames']} frames<ul>{reuses}</ul></li>")
    return "\n".join(items) or "<li>None is recorded in this file.</li>"


def stream_rows(sizes: dict[str, int]) -> str:
    total = sum(sizes.values())
    row = '<tr><th>{}</th><td>{:,}</td><td class="bar"><div style="width:{:.1%}"></div></td></tr>'
    return "\n".join(row.format(stream, size, size / total) for stream, size in sizes.items())


def result_text(result: Result) -> str:
    return f"{result.size:,} bytes, {result.psnr:.2f} dB"


class ReportPage:
    """Gathers the stills of the frames with those numbers, and then gives the page."""

    def __init__(self, video: Video, header: Header, numbers: Collection[int]) -> None:
        self.video = video
        self.header = header
        self.numbers = numbers
        self.stills: list[dict[str, Any]] = []
        self.corners: dict[int, dict[int, np.ndarray]] = {}  # by sprite, then by frame
        for number, warp in enumerate(video.warps):
            if warp:
                self.corners.setdefault(warp.sprite, {})[number] = warp.corners

    def add_still(self, number: int, pictures: Sequence[Picture], source: Header, errors: np.ndarray) -> None:
        """Takes a frame of the source, of obvc and of x264, with the mean squared errors of the last two."""
        headers = source, self.header, source
        images = [jpeg_url(to_rgb(picture, header), header, STILL_SIDE) for picture, header in zip(pictures, headers)]
        mask = mask_url(self.video.masks[number], self.header)
        psnr = [f"{decibels(error):.2f}" for error in errors]
        self.stills.append({"frame": number, "images": images, "mask": mask, "psnr": psnr})

    def sprite_figure(self, name: int) -> str:
        """Returns a sprite with the camera's path. The stills that lie in it get their outlines there."""
        image = self.video.sprites[name]
        corners = self.corners[name]
        sprite = replace(self.header, width=image.shape[1], height=image.shape[0])
        for still in self.stills:
            if still["frame"] in corners:
                still |= {"sprite": name, "view": sprite_points(corners[still["frame"]][[0, 1, 3, 2]], sprite)}
        width, height = stretch_of(sprite) * upright(image, sprite).shape[1::-1]
        path = sprite_points(np.mean(list(corners.values()), 1), sprite)
        return (
            f'<figure><svg viewBox="0 0 {width:.0f} {height:.0f}" style="max-width:{width:.0f}px" role="img">'
            f'<image width="{width:.0f}" height="{height:.0f}" href="{jpeg_url(image, sprite, SPRITE_SIDE)}"/>'
            f'<polyline class="path" points="{path}"/><polygon class="view" data-sprite="{name}"/></svg>'
            f"<figcaption>Sprite {name}: {sprite.width}x{sprite.height}, {len(corners)} frames</figcaption></figure>"
        )

    def sprite_figures(self) -> str:
        figures = [self.sprite_figure(name) for name in list(self.corners)[:MOST_SPRITES]]
        if len(self.corners) > MOST_SPRITES:
            figures.append(f"<p>{len(self.corners) - MOST_SPRITES} more sprites are not shown.</p>")
        if plain := len(self.video) - sum(map(len, self.corners.values())):
            figures.append(f"<p>{plain} frames were coded plain and have no sprite; {KEEP_THEM}.</p>")
        return "\n".join(figures)

    def text(self, title: str, source: str, comparison: Comparison) -> str:
        info = self.video.info()
        sprites = self.sprite_figures()
        warnings = (f'<p role="alert"><b>Warning:</b> {html.escape(each)}.</p>' for each in comparison.warnings())
        if comparison.start:
            source += f", from frame {comparison.start}"
        return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
            title=html.escape(title),
            warnings="\n".join(warnings),
            source=html.escape(source),
            facts="{width}x{height}, {frames} frames, {kbps:.1f} kb/s; sizes are without audio".format(**info),
            ours=result_text(comparison.ours),
            theirs=result_text(comparison.x264),
            last=len(self.video) - 1,
            sprites=sprites,
            cameras=camera_items(info["cameras"]),
            streams=stream_rows(info["bytes"]),
            chart=psnr_chart([comparison.ours, comparison.x264]),
            stills=json.dumps(self.stills),
        )
