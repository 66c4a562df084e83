"""Moves the named tags of an MP4 or QuickTime file to where Apple's devices write them.

FFmpeg writes them in `moov/udta/meta`. The QuickTime File Format has them in `moov/meta`, which there has no version.
"""

import mmap

from obvc.media.ffmpeg.boxes import BOX_HEAD, boxes

VERSION_AND_FLAGS = 4  # bytes


def box(name: bytes, content: bytes) -> bytes:
    return (BOX_HEAD + len(content)).to_bytes(4) + name + content


def children(content: bytes) -> list[tuple[bytes, bytes]]:
    return [(name, content[place.start : place.stop]) for name, place in boxes(content)]


def with_tags_moved(movie: bytes) -> bytes:
    """Takes and returns the content of a `moov` box."""
    result = b""
    for name, content in children(movie):
        if name != b"udta":
            result += box(name, content)
            continue
        inside = children(content)
        if others := b"".join(box(*child) for child in inside if child[0] != b"meta"):
            result += box(name, others)
        result += box(b"meta", dict(inside)[b"meta"][VERSION_AND_FLAGS:])
    return result


def move_tags(path: str) -> None:
    """The file must be FFmpeg's, written with `use_metadata_tags`, and end with its `moov` box."""
    with open(path, "r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            place = dict(boxes(data))[b"moov"]
            movie = data[place.start : place.stop]
        file.seek(place.start - BOX_HEAD)
        file.write(box(b"moov", with_tags_moved(movie)))
        file.truncate()
