"""Makes the conformance streams that are missing. One that exists is frozen, and is never touched.

Records are built by hand from synthetic pictures, so that no decision of the encoder shapes them.
"""

import hashlib
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from unittest import mock

import numpy as np
import recipes_3
from maker import FRAMES, Maker, exact, keystone, leave, pan, stretched, whirl, zoom
from old_writers import write_interleaved

import obvc
from obvc.bitstream import integers, writer
from obvc.bitstream.background import SpriteReference, field_shape
from obvc.bitstream.chunks import METADATA, SEGMENT, TIMED_TEXT
from obvc.bitstream.curve import ZERO, Curve
from obvc.bitstream.display import Display
from obvc.bitstream.header import write_header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.metadata import Chapter, Label, Metadata, write_metadata
from obvc.bitstream.old_formats import read_segment
from obvc.bitstream.timed_text import Cue, write_timed_text

STREAMS = Path(__file__).resolve().parents[2] / "conformance" / "streams"
LARGEST = 2**30 - 1


def one_mode(mode, texture, cell_log2):
    return lambda name: Maker(name).segment(mode, texture, cell_log2=cell_log2).finish()


def one_camera(camera):
    def make(name):
        maker = Maker(name)
        return maker.segment("sprite", "h264", [maker.sprite("h264", camera=camera)], layer=False).finish()

    return make


def sprites(name):
    maker, shown = Maker(name), [2, 2, 0, 1, 0, 2, 1, 1, 3, 0, 2, 0]
    sizes = (130, 90), (121, 83), (40, 30), (100, 70)
    made = [maker.sprite("h264", shown.count(index), size=size) for index, size in enumerate(sizes)]
    return maker.segment("sprite", "h264", made, shown, cell_log2=6).finish()


def fields(name):
    maker = Maker(name)
    for size, spacing_log2, kinds in [
        ((130, 90), 5, [(False, 200, 90)]),
        ((130, 90), 4, [(True, 20, 120)]),
        ((33, 21), 2, [(True, 7, 60), (False, 3, 900)]),
        ((130, 90), 10, [(True, 1023, 40), (False, 1023, 20)] * 4),
    ]:
        sprite = maker.sprite("h264", 3, size=size, fields=kinds, spacing_log2=spacing_log2)
        maker.segment("sprite", "h264", [sprite], [0] * 3, layer=False)
    return maker.finish()


def tracks(name):
    maker, frames = Maker(name), 14
    shading = [maker.wandering(frames, 9, 1 + 3 * interval, interval) for interval in range(4)]
    shading += [Curve(5, interval, np.array([3, (-2) ** interval + 1])) for interval in range(4, 11)]
    sprite = maker.sprite("h264", frames, shading=shading)
    moving = [Curve(7, 2, np.array([1100, 1190, 1150, 1300, 1370])), Curve(129, 12, np.array([40, 9000]))]
    turning = Curve(3, 11, np.array([-40, 30000]))
    sprite = replace(sprite, curves=(*moving, sprite.curves[2], turning, *sprite.curves[4:]))
    return maker.segment("sprite", "h264", [sprite], [0] * frames, layer=False).finish()


def shading(name):
    """Each value alone, then all together."""
    maker = Maker(name)
    values = np.vstack([np.diag([70, -90, 45, 120, -60, -110, 80, -75, 55, 95, -65]), np.arange(-35, 40, 7)])
    sprite = maker.sprite("h264", shading=[exact(column) for column in values.T])
    return maker.segment("sprite", "h264", [sprite], layer=False).finish()


def extremes(name):
    """Values that reach each clamp, in a way that still shows in the frames."""
    maker = Maker(name)
    taps = [ZERO] * 3 + [exact([40000, -LARGEST, LARGEST]), exact([-8000, 8190, 0]), exact([0, 0, -32700])] + [ZERO] * 5
    maker.segment("sprite", "h264", [maker.sprite("h264", 3, shading=taps)], [0] * 3, layer=False)
    swaying = maker.sprite("h264", 3, fields=[(False, 1023, 9000), (True, 15, LARGEST)], spacing_log2=5)
    maker.segment("sprite", "h264", [swaying], [0] * 3, layer=False)
    for scale in 10_000, 160_000:  # the clamp of nodes shows at the first, the matrix's lost bits at the second
        vast = maker.sprite("h264", 3, stretched(scale))
        maker.segment("sprite", "h264", [vast], [0] * 3, layer=False)
    return maker.finish()


def overlays(name):
    maker = Maker(name, 99, 69)
    both = maker.overlay((235, 0, 255), 1), maker.overlay((16, 200, 90), -1)
    maker.segment("sprite", "h264", shown=[0] * 4, overlays=both)
    maker.segment("classic", "h264", shown=[0] * 4, overlays=both[:1], cell_log2=6)
    return maker.segment("motion", "h264", shown=[0] * 4, overlays=both[1:], layer=False).finish()


def outlines(name):
    return Maker(name).segment("sprite", "h264", outlines=True, cell_log2=4).finish()


def every_mode(width, height):
    def make(name):
        maker = Maker(name, width, height)
        maker.segment("plain", "av1", shown=[0] * 3)
        for mode, texture in ("sprite", "h264"), ("classic", "hevc"), ("motion", "h264"):
            sprite = maker.sprite(texture, 3, lambda time: pan(time / 9), (2 * width - 1, height + 10))
            maker.segment(mode, texture, [sprite], [0] * 3, cell_log2=3 + (mode == "motion"))
        return maker.segment("sprite", "h264", [maker.sprite("h264", 1, size=(1, 1))], [0], layer=False).finish()

    return make


def chunks(name):
    colour = {"color_range": 2, "matrix": 1, "transfer": 1, "primaries": 1}
    maker = Maker(name, aspect=Fraction(16, 11), turns=1, mirrored=True, **colour)
    maker.tick = -1000
    maker.audio(-1, 0)
    maker.segment("plain", "h264", durations=[40, 33, 1, 700, 186, 40])
    maker.chunks.append((b"note", b"optional, so a decoder skips it: SEGM INDX"))
    maker.audio(0, 1)
    maker.segment("sprite", "h264", durations=[20, 40, 60, 80, 100])
    maker.segment("plain", "hevc", durations=[40])
    maker.chunks.append((b"zERO", b""))
    with mock.patch.object(writer, "write_header", lambda header: write_header(header) + b"ignored"):
        return maker.finish()


def asf(name):
    maker = Maker(name)
    maker.audio(0, 2)
    return maker.segment("plain", "h264", durations=[40]).finish()


def restoration(name):
    """From no neighbour to eight, and weights whose sums wrap."""
    maker = Maker(name)
    for distances, scale, reach in ((), 1, 12), ((-1, 1, -3, 3, 16, -16, 2, 2), 60, 12), ((5,), 400, 32767):
        frames = FRAMES if len(distances) > 1 else 2
        tools = {"fine": True, "restoration": maker.restoration(distances, scale, reach)}
        maker.segment("plain", "h264", shown=[0] * frames, layer=maker.drifting("h264", frames), **tools)
    return maker.finish()


def restored_modes(width, height, depth=8):
    def make(name):
        maker = Maker(name, width, height, depth=depth)
        for mode, layer in ("plain", True), ("sprite", True), ("sprite", False), ("classic", True), ("motion", True):
            coder = maker.sprite_coder(mode, "h264")
            sprites = [maker.sprite(coder, 3, lambda time: pan(time / 9), (2 * width - 1, height + 10))]
            maker.segment(mode, "h264", sprites, [0] * 3, layer=layer, restoration=maker.restoration((-1, 2)))
        return maker.finish()

    return make


def fine(name):
    maker = Maker(name)
    for texture in "h264", "hevc", "av1":
        maker.segment("plain", texture, shown=[0] * 3, layer=maker.drifting(texture, 3), fine=True)
    return maker.finish()


def gains(name):
    """Every gain, under a layer by another coder and by the same; with hiding and without; and in classic mode."""
    maker = Maker(name)
    for mode, texture, size in (
        ("sprite", "h264", (193, 129)),
        ("sprite", "av1", (128, 64)),
        ("classic", "av1", (99, 99)),
    ):
        shape = field_shape(*size, 6)
        nodes = np.arange(shape[0] * shape[1]).reshape(shape) * 7 % 11
        sprite = maker.sprite("av1", 4, lambda time: zoom(0.7 + time / 7), size, gains=nodes)
        maker.segment(mode, texture, [sprite], [0] * 4, hides=texture == "h264")
    return maker.finish()


def references(name):
    """A chain of sprites on one without gains. They lie within the one before, across its edges, and outside it."""
    maker = Maker(name).segment("motion", "h264", shown=[0] * 2, layer=False)
    for size, x, y in ((121, 83), 4, 2), ((171, 120), -20, -14), ((130, 90), 60, 50), ((130, 90), -400, 0):
        sprite = maker.sprite("av1", 2, size=size, reference=SpriteReference(maker.frames - 2, x, y, 1000))
        maker.segment("sprite", "h264", [sprite], [0] * 2, layer=False)
    return maker.finish()


def deep(name):
    """Each step of reconstruction with 10 bits, and HDR's properties."""
    mastering = 35400, 14600, 8500, 39850, 6550, 2300, 15635, 16450, 10_000_000, 50
    display = Display(siting=(1, 1), mastering=mastering, light=(1000, 400))
    maker = Maker(name, depth=10, color_range=1, matrix=9, transfer=16, primaries=9, display=display)
    maker.segment("plain", "av1", shown=[0] * 2)
    taps = [exact(column) for column in np.array([np.arange(-35, 40, 7), [300, -500, 200, *[90, -90] * 4], [0] * 11]).T]
    sprite = maker.sprite("av1", 3, whirl, shading=taps, fields=[(False, 200, 90)])
    maker.segment("sprite", "h264", [sprite], [0] * 3, overlays=(maker.overlay((235, 0, 255), 1),), cell_log2=4)
    sprite = maker.sprite("av1", 3, keystone, reference=SpriteReference(2, 40, -6))
    maker.segment("sprite", "av1", [sprite], [0] * 3, restoration=maker.restoration((-1, 1)))
    return maker.segment("classic", "h264", shown=[0] * 3).finish()


def deep_hevc(name):
    return (
        Maker(name, depth=10).segment("plain", "hevc", shown=[0] * 2).segment("motion", "hevc", shown=[0] * 3).finish()
    )


def metadata(name):
    """Two audio tracks, subtitles, captions, a pause, and metadata that is stated again at the end."""
    projection = 1, 90 << 16, -(10 << 16), 0, 0, 0, 1 << 30, 1 << 30
    maker = Maker(name, display=Display(stereo=(1,), projection=projection))
    audio = Label("pcm_s16le", "fra", "Commentaire", 8), Label("pcm_s16le", "eng", "", 1)
    first = Metadata(
        {"title": "\u00c9t\u00e9 <b>"}, (), audio, (Label("subrip", "deu", "", 65), Label("ass", setup=b"[Events]\n"))
    )
    maker.chunks.append((METADATA, write_metadata(first)))
    maker.audio(0, 0)
    maker.audio(0, 1 << 2)
    cues = [
        Cue(1, 40, 100, b"<i>Hallo</i>"),
        Cue(2, 0, 80, b"0,0,Default,,0,0,0,,a,b\\Nc"),
        Cue(0, 1, 1, b"\xfc\xc1\xc2"),
    ]
    maker.chunks.append((TIMED_TEXT, write_timed_text(cues)))
    maker.segment("plain", "h264", shown=[0] * 4)
    maker.tick += 7_200_000
    maker.chunks.append((TIMED_TEXT, write_timed_text([Cue(1, maker.tick, 80, b"." * 9000)])))
    maker.segment("plain", "h264", shown=[0] * 2)
    maker.chunks.append(
        (METADATA, write_metadata(replace(first, chapters=(Chapter(0, 160, "One"), Chapter(160, 0, "")))))
    )
    with mock.patch.object(writer, "write_header", lambda header: write_header(header) + b"\x63\3new"):
        return maker.finish()


def interleaved(name):
    """Substreams of three modes take turns, one of them filtered. The next chunk builds on a sprite of theirs."""
    maker = Maker(name)
    maker.segment("plain", "av1", shown=[0] * 4, restoration=maker.restoration((-1, 1)), cameras=np.array([1, 1, 0, 3]))
    maker.segment("sprite", "h264", shown=[0] * 5, cameras=np.full(5, 2))
    maker.segment("classic", "h264", shown=[0] * 3)
    substreams = tuple(read_segment(payload, maker.header)[0] for _, payload in maker.chunks)
    ticks = np.cumsum([0, *[40] * 5, 13, *[40] * 6])
    interleaved = InterleavedSegment(0, ticks, substreams, np.array([2, 0, 0, 2, 1, 1, 0, 1, 2, 1, 1, 0]))
    maker.chunks = [(SEGMENT, write_interleaved(interleaved))]
    sprite = maker.sprite("av1", 2, reference=SpriteReference(4, 10, -6))
    return maker.segment("sprite", "av1", [sprite], [0] * 2).finish()


RECIPES = {
    **recipes_3.RECIPES,
    **{f"v2-{make.__name__}": make for make in (restoration, fine, gains, deep)},
    "v2-bases": references,
    "v2-braids": interleaved,
    "v2-contents": metadata,
    "v2-deep-hevc": deep_hevc,
    "v2-deep-odd": restored_modes(67, 33, 10),
    "v2-modes-odd": restored_modes(67, 33),
    "v2-modes-1x1": restored_modes(1, 1),
    **{f"plain-{texture}": one_mode("plain", texture, 3) for texture in ("h264", "hevc", "av1")},
    "sprite-h264": one_mode("sprite", "h264", 3),
    "sprite-hevc": one_mode("sprite", "hevc", 4),
    "sprite-av1": one_mode("sprite", "av1", 5),
    "classic-h264": one_mode("classic", "h264", 3),
    "classic-av1": one_mode("classic", "av1", 4),
    "classic-hevc": one_mode("classic", "hevc", 5),
    "motion-h264": one_mode("motion", "h264", 6),
    "motion-av1": one_mode("motion", "av1", 3),
    "motion-hevc": one_mode("motion", "hevc", 5),
    **{f"warp-{camera.__name__}": one_camera(camera) for camera in (whirl, zoom, leave, keystone)},
    **{make.__name__: make for make in (sprites, fields, tracks, shading, extremes, overlays, outlines, chunks, asf)},
    "size-odd": every_mode(67, 33),
    "size-1x1": every_mode(1, 1),
}


def build(name):
    """The writer's choice of order is replaced by each in turn, so that all five meet every kind of array."""
    orders = cycle(enumerate(integers.ORDERS))

    def put_array(coder, values):
        values = np.atleast_2d(values)
        fitting = (pair for pair in orders if abs(values).max() < 2**28 or not pair[0])
        choice, order = next(fitting)
        integers.put_raw(coder, choice)
        integers.put_raw(coder, integers.differenced(values, order))

    with ExitStack() as stack:
        for module in "background", "curve", "ticks", "objects", "packed_substream", "segment_chunk":
            stack.enter_context(mock.patch(f"obvc.bitstream.{module}.put_array", put_array))
        stack.enter_context(mock.patch("old_writers.put_array", put_array))
        return RECIPES[name](name)


def write_checksums(path, suffix, depth):
    with path.with_suffix(suffix).open("w") as checksums:
        for planes in obvc.decode(path, format="yuv", depth=depth):
            digest = hashlib.sha256(b"".join(plane.tobytes() for plane in planes)).hexdigest()
            print(f"{planes[0].shape[1]}x{planes[0].shape[0]} {digest}", file=checksums)


def main():
    for name in RECIPES:
        path = STREAMS / f"{name}.obvc"
        if path.exists():
            continue
        path.write_bytes(build(name))
        write_checksums(path, ".checksums", 8)
        if obvc.open(path).info()["depth"] == 10:
            write_checksums(path, ".checksums10", 10)
        print(f"{name}: {path.stat().st_size} bytes")


if __name__ == "__main__":
    main()
