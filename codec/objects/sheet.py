"""A contact sheet: each visit's best picture, over a caption."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.core.picture import Picture
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.images.lettering import lettering
from obvc.objects.boxes import overlap
from obvc.objects.search import Search

TILE = 224  # pixels a side
LINE = 22  # pixels, of a caption
GAP = 6
COLUMNS = 6
SURROUNDINGS = 1.7  # the side of a portrait, over the longer side of its box
LEAST_SURROUNDINGS = 0.25  # and over the shorter side of the frame
DARK = 100  # a mean grey level, up to which a darker portrait is brightened
LARGEST_GAIN = 4
STRONGEST_GAMMA = 0.45
OUTLINE = "yellow"
OUTLINE_GAP = 3  # pixels
CANDIDATES = 64  # boxes of a track that are compared with those of the others
LARGE = 0.8  # rank of the box that is taken; the very largest tend to hold two objects


def best_box(search: Search, tracks: Sequence[int]) -> tuple[int, np.ndarray] | None:
    """Returns the frame and edges of a large box of a visit: where it was searched for, whole and alone if any is."""
    boxes = Boxes.joined(map(search.tracks.of_track, tracks))
    if not len(boxes):
        return None

    def preferring(are_good: Any) -> Boxes:
        return boxes[are_good] if are_good.any() else boxes

    def is_alone(frame: int, edges: np.ndarray) -> bool:
        present = search.tracks.of_frame(frame)
        return bool(np.isin(present.track[overlap(present.edges, edges)], tracks).all())

    spans = search.spans_within(range(boxes.frame[0], boxes.frame[-1] + 1))
    ends = [end for span in spans for end in (span.start, span.stop)]
    boxes = preferring(np.searchsorted(ends, boxes.frame, "right") % 2 == 1)  # inside a span
    boxes = preferring(overlap(boxes.edges, search.zone))
    boxes = preferring(2 * boxes.sizes[:, 1] >= boxes.sizes[:, 1].max())  # no mere part of it
    boxes = preferring(((boxes.edges[:, :2] > 0) & (boxes.edges[:, 2:] < search.stream.size)).all(1))
    boxes = boxes[:: -(-len(boxes) // CANDIDATES)]
    boxes = preferring(np.array(list(map(is_alone, boxes.frame, boxes.edges))))
    row = np.argsort(boxes.sizes.prod(1))[int(LARGE * len(boxes))]
    return int(boxes.frame[row]), boxes.edges[row]


def brightened(image: Image.Image) -> Image.Image:
    """Stretches the contrast of a dark image, and then lifts its shadows if it is still dark."""
    values = np.asarray(image)
    if values.mean() >= DARK:
        return image
    low, high = np.percentile(values, (0.5, 99.5))
    levels = ((np.arange(256) - 0.8 * low) / max(high - 0.8 * low, 255 / LARGEST_GAIN)).clip(0, 1)
    mean = np.clip(levels[values].mean(), 0.01, 0.99)
    gamma = np.clip(math.log(DARK / 255) / math.log(mean), STRONGEST_GAMMA, 1)
    return Image.fromarray((255 * levels**gamma).round().astype(np.uint8)[values])


def portrait(picture: Picture, edges: np.ndarray, header: Header) -> Image.Image:
    """Returns an outlined box with its surroundings, upright and with square pixels, as large as fits a tile."""
    frame, stretch = np.array([header.width, header.height]), np.array([float(header.aspect or 1), 1])
    side = max(SURROUNDINGS * ((edges[2:] - edges[:2]) * stretch).max(), LEAST_SURROUNDINGS * frame.min())
    sides = np.ceil(side / stretch).astype(int).clip(1, frame)
    left, top = corner = ((edges[:2] + edges[2:] - sides) // 2).clip(0, frame - sides)
    size = np.maximum((TILE * sides * stretch / (sides * stretch).max()).round().astype(int), 1)
    crop = Image.fromarray(to_rgb(picture, header)[top : top + sides[1], left : left + sides[0]])
    crop = brightened(crop.resize(size.tolist(), Image.Resampling.LANCZOS))
    outline = (edges.reshape(2, 2) - corner) * size / sides + [[-OUTLINE_GAP], [OUTLINE_GAP]]
    ImageDraw.Draw(crop).rectangle(outline.ravel().tolist(), outline=OUTLINE)
    return Image.fromarray(upright(np.asarray(crop), header))


def tile(image: Image.Image, caption: Sequence[str]) -> Image.Image:
    result = Image.new("RGB", (TILE, TILE + LINE * len(caption)))
    result.paste(ImageOps.pad(image, (TILE, TILE)))
    for index, line in enumerate(caption):
        result.paste(Image.fromarray(lettering(line, LINE)[:, -TILE:]), (0, TILE + LINE * index))
    return result


def sheet_of(tiles: Sequence[Image.Image]) -> Image.Image:
    """Lays the tiles out in rows."""
    if not tiles:
        return Image.fromarray(lettering("No object was found.", 2 * LINE))
    width, height = np.add(tiles[0].size, GAP).tolist()
    rows = -(-len(tiles) // COLUMNS)
    sheet = Image.new("RGB", (min(len(tiles), COLUMNS) * width + GAP, rows * height + GAP), "dimgrey")
    for index, each in enumerate(tiles):
        row, column = divmod(index, COLUMNS)
        sheet.paste(each, (GAP + column * width, GAP + row * height))
    return sheet
