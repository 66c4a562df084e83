"""Moves the named tags of an MP4 or QuickTime file to where Apple's devices write them.

FFmpeg writes them in `moov/udta/meta`. The QuickTime File Format has them in `moov/meta`, which there has no version.
"""

from obvc.media.ffmpeg.boxes import box, children

VERSION_AND_FLAGS = 4  # bytes


def with_tags_moved(movie: bytes) -> bytes:
    """Takes and returns the content of a `moov` box that FFmpeg has written with `use_metadata_tags`."""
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
