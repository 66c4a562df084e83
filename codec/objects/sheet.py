"""A contact sheet: each object's best picture, over a caption."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.core.picture import Picture
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.images.lettering import lettering
from obvc.objects.boxes import grown, overlap
from obvc.objects.search import Search

TILE = 224  # pixels a side
LINE = 22  # pixels, of a caption
GAP = 6
COLUMNS = 6
MARGIN_SHARE, MARGIN = 0.15, 6  # around a box
CANDIDATES = 64  # boxes of a track that are compared with those of the others
LARGE = 0.8  # rank of the box that is taken; the very largest tend to hold two objects


def best_box(search: Search, track: int) -> tuple[int, np.ndarray] | None:
    """Returns the frame and edges of a large box of the track: where it was searched for, whole and alone if any is."""
    boxes = search.tracks.of_track(track)
    if not len(boxes):
        return None

    def preferring(are_good: Any) -> Boxes:
        return boxes[are_good] if are_good.any() else boxes

    def is_alone(frame: int, edges: np.ndarray) -> bool:
        return overlap(search.tracks.of_frame(frame).edges, edges).sum() == 1

    spans = search.spans_within(range(boxes.frame[0], boxes.frame[-1] + 1))
    ends = [end for span in spans for end in (span.start, span.stop)]
    boxes = preferring(np.searchsorted(ends, boxes.frame, "right") % 2 == 1)  # inside a span
    boxes = preferring(overlap(boxes.edges, search.zone))
    boxes = preferring(((boxes.edges[:, :2] > 0) & (boxes.edges[:, 2:] < search.stream.size)).all(1))
    boxes = boxes[:: -(-len(boxes) // CANDIDATES)]
    boxes = preferring(np.array(list(map(is_alone, boxes.frame, boxes.edges))))
    row = np.argsort(boxes.sizes.prod(1))[int(LARGE * len(boxes))]
    return int(boxes.frame[row]), boxes.edges[row]


def portrait(picture: Picture, edges: np.ndarray, header: Header) -> Image.Image:
    """Returns a box with its surroundings, upright and with square pixels, as large as fits a tile."""
    left, top, right, bottom = grown(edges, MARGIN_SHARE, MARGIN, (header.width, header.height))
    crop = Image.fromarray(to_rgb(picture, header)[top:bottom, left:right])
    width = crop.width * float(header.aspect or 1)
    scale = TILE / max(width, crop.height)
    size = max(round(scale * width), 1), max(round(scale * crop.height), 1)
    return Image.fromarray(upright(np.asarray(crop.resize(size, Image.Resampling.LANCZOS)), header))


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
