"""Boxes as text, in MOTChallenge's format. It counts frames, ids and pixels from 1, in the upright frame."""

import csv
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.header import Header
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.zones import stored_edges

COLUMNS = "frame", "id", "left", "top", "width", "height"
OTHER_NAMES = {"track": "id", "x": "left", "y": "top", "w": "width", "h": "height"}
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
THOUSANDS = re.compile(r"[1-7][.,][0-9]{3}")  # of pixels
LARGEST = limits.INTEGER // 2 - 1
MOST_NUMBERS_IN_A_TITLE = 2

Row = tuple[int, ...]  # frame, track and edges


def line_of(frame: int, track: int, x: int, y: int, width: int, height: int) -> str:
    return f"{frame + 1},{track},{x + 1},{y + 1},{width},{height},1,-1,-1,-1\n"


def cells_of(line: str) -> list[str]:
    """Splits a line as spreadsheets and trackers write it. Beside semicolons or tabs, a comma is a decimal one."""
    delimiter = next((each for each in ";\t," if each in line.strip()), None)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    return [cell.strip() for cell in cells]


def places_in(header: list[str]) -> list[int] | None:
    """Returns the place of each column, if these cells name them all."""
    names = [re.sub(r"^(bb|track)[ _]|[#<>]", "", cell.lower()).strip() for cell in header]
    names = [OTHER_NAMES.get(name, name) for name in names]
    return [names.index(name) for name in COLUMNS] if set(COLUMNS) <= set(names) else None


def row_of(cells: list[str], places: list[int]) -> Row:
    """Raises a ValueError that says what is wrong."""
    if len(cells) <= max(places):
        raise ValueError(f"a box needs {', '.join(COLUMNS)}")
    values = []
    for name, cell in zip(COLUMNS, (cells[place] for place in places)):
        if not NUMBER.fullmatch(cell) or abs(value := float(cell.replace(",", "."))) > LARGEST:
            raise ValueError(f"the {name} must be a number of a usual size, not {cell[:20]!r}")
        values.append(value)
    fractions = [cells[place] for place in places[2:] if not cells[place].lstrip("+-").isdigit()]
    if 0 < len(fractions) < 4 and all(map(THOUSANDS.fullmatch, fractions)) and max(values[2:]) < 1000:
        raise ValueError(f"{fractions[0]} may be thousands or a fraction; drop the separator, or a decimal")
    frame, track, x, y, width, height = values
    if frame < 1 or not frame.is_integer():
        raise ValueError(f"frames are whole numbers from 1, not {frame:g}")
    if track < 0 or not track.is_integer():
        raise ValueError(f"the id must be the whole number of a track, not {track:g}")
    if min(width, height) <= 0:
        raise ValueError("the width and the height must be above 0")
    left, top = round(x - 1), round(y - 1)
    right, bottom = max(round(x - 1 + width), left + 1), max(round(y - 1 + height), top + 1)
    return int(frame) - 1, int(track), left, top, right, bottom


def rows_in(path: PathLike) -> Iterator[Row]:
    """Yields each box. Titles and a header row may come first, and empty rows and comments anywhere."""
    data = Path(path).read_bytes()
    places = list(range(len(COLUMNS)))
    lines: dict[Row, int] = {}  # by frame and track
    counts = Counter[int]()  # by frame
    title = None
    for number, line in enumerate(data.decode(json.detect_encoding(data), "replace").splitlines(), 1):
        try:
            cells = cells_of(line)
            if not lines and (named := places_in(cells)):
                places, title = named, None
                continue
            if not any(cells) or cells[0].startswith("#"):
                continue
            are_numbers = [bool(NUMBER.fullmatch(cell)) for cell in cells]
            if not (lines or are_numbers[0]) and sum(are_numbers) <= MOST_NUMBERS_IN_A_TITLE:
                title = title or number
                continue
            row = row_of(cells, places)
            if lines.setdefault(row[:2], number) != number:
                raise ValueError(f"id {row[1]} already has a box in this frame, on line {lines[row[:2]]}")
            counts[row[0]] += 1
            if counts[row[0]] > limits.BOXES_A_FRAME:
                raise ValueError(f"a frame can have at most {limits.BOXES_A_FRAME} boxes")
        except (ValueError, csv.Error) as error:
            raise ObvcError(f"{path}, line {number}: {error}") from None
        yield row
    if title and not lines:
        raise ObvcError(f"{path}, line {title}: a box needs {', '.join(COLUMNS)}")


def read_boxes(path: PathLike) -> Boxes:
    """Returns a file's boxes in the upright frame, or raises an ObvcError that names the line at fault."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"boxes must be the path of a text file, not {type(path).__name__}")
    return Boxes.of(rows_in(path))


def as_stored(boxes: Boxes, header: Header, notify: Notify) -> Boxes:
    """Turns upright boxes as the frames are stored, and cuts them to the frame."""
    if not len(boxes):
        notify("no box is given, so the file will have no objects")
    inside = replace(boxes, edges=stored_edges(boxes.edges, header)).with_area()
    if outside := len(boxes) - len(inside):
        notify(f"{outside} of the {len(boxes)} boxes lie outside the picture, and are left out")
    return inside


def tell_of_late_boxes(boxes: Boxes, frames: int, notify: Notify) -> None:
    if len(boxes) and boxes.frame[-1] >= frames:
        notify(f"the boxes go on to frame {boxes.frame[-1] + 1}, but the video ends with frame {frames}")
