"""The boxes of an MP4 file, for what FFmpeg does not read or write."""

import mmap
from collections.abc import Callable, Iterator

Data = bytes | mmap.mmap
BOX_HEAD = 8  # bytes
FULL_BOX = 4  # bytes of version and flags, with which the content of many starts
ROUTE_BOXES = {b"gps ", b"GPS ", b"gps0", b"GPS_"}


def box_step(head: bytes) -> tuple[bytes, int]:
    """Returns the name and length of the box that starts with these 16 bytes. The length is 0 if it states none."""
    length = int.from_bytes(head[:4])
    length = int.from_bytes(head[8:]) if length == 1 else length
    return head[4:8], length if length >= BOX_HEAD else 0


def boxes(data: Data, within: range | None = None) -> Iterator[tuple[bytes, range]]:
    """Yields the name of each box, and where its content lies. That of the last may reach beyond the data."""
    position, end = (0, len(data)) if within is None else (within.start, min(within.stop, len(data)))
    while position + BOX_HEAD <= end:
        name, length = box_step(data[position : position + 16])
        if not length:
            return
        yield name, range(position + BOX_HEAD, position + length)
        position += length


def box(name: bytes, content: bytes) -> bytes:
    return (BOX_HEAD + len(content)).to_bytes(4) + name + content


def children(content: bytes) -> list[tuple[bytes, bytes]]:
    return [(name, content[place.start : place.stop]) for name, place in boxes(content)]


def edited(content: bytes, path: str, edit: Callable[[bytes], bytes]) -> bytes:
    """Returns boxes after an edit to the content of the first one on a path, such as `trak/edts`."""
    name, _, rest = path.partition("/")
    inside = children(content)
    at = [own for own, _ in inside].index(name.encode())
    inside[at] = name.encode(), edited(inside[at][1], rest, edit) if rest else edit(inside[at][1])
    return b"".join(box(*child) for child in inside)


def edit_movie(path: str, edit: Callable[[bytes], bytes]) -> None:
    """Changes the content of the `moov` box, with which the file must end."""
    with open(path, "r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            place = dict(boxes(data))[b"moov"]
            movie = data[place.start : place.stop]
        file.seek(place.start - BOX_HEAD)
        file.write(box(b"moov", edit(movie)))
        file.truncate()


def has_second_header(data: Data) -> bool:
    """Whether another MP4 file follows the first."""
    names = [name for name, _ in boxes(data)]
    return names.count(b"moov") > 1 and names.count(b"ftyp") > 1


def has_route(data: Data, within: range | None = None, depth: int = 0) -> bool:
    """Whether a dashcam has put its positions into boxes of its own, and not into a track."""
    for name, content in boxes(data, within):
        if name in ROUTE_BOXES or (name == b"free" and data[content.start : content.start + 4] == b"GPS "):
            return True
        if name in (b"moov", b"udta", b"free") and depth < 2 and has_route(data, content, depth + 1):
            return True
    return False


def is_init(data: Data) -> bool:
    """Whether this is the header of a fragmented MP4, without any fragment."""
    found = dict(boxes(data))
    return b"moov" in found and b"moof" not in found and b"mvex" in dict(boxes(data, found[b"moov"]))


def is_fragment(data: Data) -> bool:
    names = {name for name, _ in boxes(data)}
    return b"moof" in names and b"moov" not in names


def fragment_numbers(data: Data) -> list[int]:
    """Returns the sequence number of each fragment."""
    heads = (head for name, content in boxes(data) if name == b"moof" for head in boxes(data, content))
    return [int.from_bytes(data[head.start + 4 : head.start + 8]) for name, head in heads if name == b"mfhd"]
