"""A recording's entry in the list of a published folder."""

import html
import os
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from PIL import Image

from obvc.api.reader import displayed
from obvc.api.track import Tracks
from obvc.decoder.stream import Stream

THUMBNAIL_SIZE = 480, 270  # at most
ITEM = '<li><a href="{page}"><img src="{thumbnail}" alt="" loading="lazy" /><h2>{title}</h2><p>{facts}</p></a></li>'


def link_to(name: str) -> str:
    """Returns the address of a file beside the page."""
    return "./" + quote(os.fsencode(name))


def write_thumbnail(stream: Stream, path: Path) -> None:
    """Writes the first frame as a small JPEG file, upright and in its true shape."""
    (frame,) = stream.pictures(range(1))
    image = Image.fromarray(displayed(stream, frame.picture, 8))
    aspect = float(stream.header.aspect or 1)
    width = image.width * (1 / aspect if stream.header.turns % 2 else aspect)
    scale = min(THUMBNAIL_SIZE[0] / width, THUMBNAIL_SIZE[1] / image.height)
    image.resize((max(round(width * scale), 1), max(round(image.height * scale), 1))).save(path, "JPEG", quality=80)


def length_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def list_item(stream: Stream, name: str, page: str, thumbnail: str) -> str:
    """Returns the HTML that shows a recording's title, start, length and count of events, and leads to its page."""
    info = stream.info()
    facts = [length_text(info["seconds"])]
    if info["clock"]:
        facts.insert(0, datetime.fromisoformat(info["clock"]).astimezone().strftime("%Y-%m-%d %H:%M %Z"))
    if events := len(Tracks(stream)):
        facts.append("1 event" if events == 1 else f"{events} events")
    texts = {
        "page": link_to(page),
        "thumbnail": link_to(thumbnail),
        "title": stream.metadata.tags.get("title") or name,
        "facts": " \u00b7 ".join(facts),
    }
    return ITEM.format_map({key: html.escape(text) for key, text in texts.items()})
