"""Valid records of version 3 for grey frames of 16x16, in which a test changes what it is about."""

from dataclasses import replace

import numpy as np
from elements import FIXED, SPRITE, Segment, Sprite, Substream, array, chunk_of, coded, file_of, raw
from hostile import grey_units

from obvc.bitstream.units import write_units
from obvc.bitstream.wire import blob, numbers

HEADER = numbers(16, 16, 8, 1, 25, 1, 1, 25, 0, 1, 0, 0, 2, 2, 2)
H264, HEVC, AV1 = range(3)
KEY = 1
CORNERS = [1024, 1024, 1024, 0, 0, 1024, 0, 0]  # the frame lies on the top left of the sprite


def warped(showings=1, coder=H264, width=16, height=16, has_reference=0, fields=0, **changes):
    """A grey sprite under a camera that stands still."""
    tables = [raw([showings, fields, 2])]
    if coder == AV1:
        tables.append(array(np.zeros((1 - (-height >> 6), 1 - (-width >> 6)), int)))
    if has_reference:
        tables.append(raw([0, 0]))
    nodes = np.zeros((1 - (-height >> 2), 1 - (-width >> 2)), int)
    tables += [raw(0), array(nodes), array(nodes)] * fields
    tables += [raw(CORNERS + [0] * (11 + fields)), raw([12] * (19 + fields))]
    tables += [array([1] * (1 + (showings > 1)))] * np.count_nonzero(CORNERS)
    units = grey_units("av1" if coder == AV1 else "h264", width, height, still=True, depth=10 if coder == AV1 else 8)
    sprite = Sprite(0, 0, coder, width, height, 0, has_reference, picture=write_units(units), rest=coded(*tables))
    return replace(sprite, **changes)


def key(depth=8, **changes):
    """A key sprite, which on its own is a layer of one picture."""
    return replace(Sprite(kind=KEY, picture=plain().layer, rest=numbers(depth)), **changes)


def plain(count=1, **changes):
    """A substream whose layer gives `count` pictures."""
    return replace(Substream(pictures=count, layer=write_units(grey_units("h264", 16, 16, count))), **changes)


def showing(sprites=(0,), first=0, shown=None, **changes):
    """A substream without a layer. Each sprite is shown once, unless `shown` or `pictures` says otherwise."""
    shown = list(range(len(sprites))) if shown is None else shown
    tables = [raw([first] * len(sprites))] if sprites else []
    if len(sprites) > 1:
        tables.append(array(shown))
    substream = Substream(SPRITE, sprites=sprites, pictures=len(shown), showings=coded(*tables), masks=blob(b""))
    return replace(substream, **changes)


def fixed(**changes):
    return replace(Substream(FIXED, sprites=(0,)), **changes)


def segment(*substreams, frames=1, **changes):
    """Each substream has one run of `frames` frames."""
    substreams = substreams or (plain(),)
    runs = tuple((frames, owner, 0) for owner in range(len(substreams)))
    total = frames * len(substreams)
    return replace(Segment(frames=total, ticks=total, substreams=substreams, runs=runs), **changes)


def still(frames, **changes):
    """A segment whose frames all repeat the first."""
    return segment(frames=frames, repeats=coded(array([0] + [1] * (frames - 1))), **changes)


def file_with(records):
    return file_of(HEADER, [chunk_of(record) for record in records])
