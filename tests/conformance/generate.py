"""Makes the conformance streams that are missing. One that exists is frozen, and is never touched.

Records are built by hand from synthetic pictures, so that no decision of the encoder shapes them.
"""

import hashlib
import io
import zlib
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from unittest import mock

import av
import numpy as np

import obvc
from obvc.bitstream import container, integers
from obvc.bitstream.background import Background, Base, Field, Overlay, Sprite, field_shape
from obvc.bitstream.braid import Braid, write_braid
from obvc.bitstream.chunks import AUDIO, SEGMENT
from obvc.bitstream.header import Header, write_header
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.bitstream.restoration import Restoration
from obvc.bitstream.segment import Segment, read_segment, write_segment
from obvc.bitstream.tracks import ZERO, Track, knot_count
from obvc.bitstream.wire import numbers, signed
from obvc.core.picture import plane_shapes
from obvc.media.carriers import CARRIERS
from obvc.texture.encoding import Settings, encode_pictures

STREAMS = Path(__file__).resolve().parents[2] / "conformance" / "streams"
FRAMES = 12
LARGEST = 2**30 - 1


def waves(width, height, time, middle, swing, dtype=np.uint8):
    """Drifting waves with hard edges, strong enough to clip."""
    planes = []
    for index, shape in enumerate(plane_shapes(width, height)):
        y, x = np.indices(shape) + 1.5 * time + 9 * index
        level = 0.6 * np.sin(x / 7 + y / 19) + 0.45 * np.sign(np.sin(x / 5 - 1) * np.sin(y / 4))
        planes.append(np.clip(middle + swing * level, 0, 2 * middle - 1).astype(dtype))
    return tuple(planes)


def discs(frames, shape):
    """A disc that starts out of sight, rests, and crosses the edges; and a few specks."""
    y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    times = [None, 0.0, 0.2, 0.2, 0.35, 0.5, None, 0.6, 0.7, 0.8, 0.9, 1.0]
    masks = np.zeros((frames, *shape), bool)
    for index, (mask, time) in enumerate(zip(masks, cycle(times))):
        if time is not None:
            mask[:] = np.hypot(x - time, y - time) < 0.36
            mask.flat[int(time * 50) % mask.size :: 211 + index // 4] ^= True
    return masks


def exact(values):
    return Track(1, 0, np.round(values).astype(np.int64)) if np.round(values).any() else ZERO


def pan(time):
    return np.array([[1, 0, 6 + 17.3 * time], [0, 1, 5 + 6.7 * time], [0, 0, 1]])


def whirl(time):
    cos, sin = np.cos(2 * np.pi * time * 0.97), np.sin(2 * np.pi * time * 0.97)
    return np.array([[cos, -sin, 65], [sin, cos, 45], [0, 0, 1]]) @ [[0.7, 0, -35], [0, 0.7, -24], [0, 0, 1]]


def zoom(time):
    scale = 0.05 * 90**time
    return np.array([[scale, 0.1 * time, 20 - 19 * time], [0.16 * scale, scale, 9 - 9 * time], [0, 0, 1]])


def leave(time):
    return np.array([[1, 0, -110 + 250 * time], [0, 1, -60 + 150 * time], [0, 0, 1]])


def keystone(time):
    """Mirrored at first; at the end the horizon crosses the frame."""
    side = -1 if time < 0.3 else 1
    return np.array([[side, 0.1, 55 - 50 * side], [0, 1, 3], [0.004 - 0.0175 * time, 0.003 - 0.005 * time, 1]])


def stretched(scale):
    return lambda time: np.array([[scale, 3, -50 * scale], [0.0713 + 0.1 * time, 1.0137, 4.3], [0, 0, 1]])


class Maker:
    def __init__(self, name, width=100, height=70, **header):
        header["version"] = 2 if name.startswith("v2-") else 1
        self.random = np.random.default_rng(zlib.crc32(name.encode()))
        self.header = Header(width, height, Fraction(25), Fraction(1, 1000), **header)
        self.size = width, height
        self.chunks = []
        self.frames, self.tick = 0, 0

    def wandering(self, frames, reach, step=1, interval=0):
        return Track(step, interval, self.random.integers(-reach, reach + 1, knot_count(frames, interval)))

    def corners(self, camera, frames):
        width, height = self.size
        points = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        moved = np.array([camera(time) @ points for time in np.linspace(0, 1, frames)])
        signs = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]])
        values = 32 * signs @ (moved[:, :2] / moved[:, 2:]).transpose(0, 2, 1)
        return [exact(column) for column in values.reshape(frames, 8).T]

    def field(self, size, spacing_bits, polar, reach):
        shape = field_shape(*size, spacing_bits)
        return Field(self.random.integers(-reach, reach + 1, (4 if polar else 2, *shape)))

    def sprite(self, texture, frames=FRAMES, camera=pan, size=(130, 90), shading=None, fields=(), **changes):
        """`fields` has for each whether it is polar, and the reach of its values and of its weights."""
        spacing_bits = changes.setdefault("spacing_bits", 4)
        picture = waves(*size, self.random.integers(50), 128, 140)
        units = encode_pictures(Settings(texture, 36, "quick", still=True), [(picture, None)])
        weights = [self.wandering(frames, reach) for polar, _, reach in fields for _ in range(1 + polar)]
        tracks = (*self.corners(camera, frames), *(shading or [ZERO] * 11), *weights)
        made = tuple(self.field(size, spacing_bits, polar, reach) for polar, reach, _ in fields)
        return Sprite(self.frames, *size, units, tracks, made, **changes)

    def overlay(self, colour, slope):
        y, x = np.indices(self.size[::-1])
        return Overlay(np.clip(14 - abs(x + slope * y - self.size[0] // 3) // 2, 0, 8).astype(np.uint8), colour)

    def layer(self, mode, texture, frames):
        levels = (512, 230, np.uint16) if mode == "sprite" else (128, 110)
        pictures = ((waves(*self.size, time, *levels), None) for time in range(frames))
        return encode_pictures(Settings(texture, 36 if mode == "sprite" else 42, "quick"), pictures)

    def restoration(self, distances, scale=60, reach=12):
        weights = self.random.integers(-reach, reach + 1, (15, 13 + 5 * len(distances)))
        return Restoration(distances, scale, (700, 1400, 2200, 4000), weights)

    def drifting(self, texture, frames=FRAMES):
        """A layer of 10 bits: a smooth texture that stands still at the top, and moves ever faster further down."""
        width, height = self.size
        pictures = []
        for time in range(frames):
            y, x = np.mgrid[:height, :width].astype(float)
            x += 2.3 * time * np.maximum(y // 16 - 0.5, 0) / 2
            y += 0.6 * time * (x > width / 2) * (y > 16)
            level = np.sin(x / 9 + np.sin(y / 7)) + 0.6 * np.sin(x * y / 700) + 0.3 * np.sin(y / 2.1) * (x % 64 > 40)
            luma = np.clip(512 + 420 * level, 0, 1023).astype(np.uint16)
            pictures.append(((luma, *waves(width, height, time, 512, 600, np.uint16)[1:]), None))
        return encode_pictures(Settings(texture, 30, "quick"), pictures)

    def segment(
        self,
        mode,
        texture,
        sprites=(),
        shown=None,
        overlays=(),
        cell_bits=3,
        layer=True,
        outlines=False,
        durations=(),
        **tools,
    ):
        """`tools` are further fields of the segment; `layer` may be its units."""
        frames = len(durations) or (FRAMES if shown is None else len(shown))
        ticks = np.cumsum([self.tick, *(durations or [40] * frames)])
        units = self.layer(mode, texture, frames + (mode == "sprite")) if layer is True else layer or ()
        segment = Segment(self.frames, ticks, mode, texture, units, **tools)
        if mode != "plain":
            sprites = [replace(each, id=self.frames + index) for index, each in enumerate(sprites)]
            sprites = tuple(sprites) or (self.sprite(texture, frames),)
            segment = replace(
                segment,
                background=Background(sprites, np.array(shown or [0] * frames), overlays),
                cell_bits=cell_bits,
                masks=discs(frames, grid_shape(*self.size, cell_bits)),
                outlines=write_masks(discs(frames, self.size[::-1])) if outlines else b"",
            )
        self.chunks.append((SEGMENT, write_segment(segment, self.header.version)))
        self.frames, self.tick = self.frames + frames, int(ticks[-1])
        return self

    def audio(self, seconds, carrier):
        with av.open(file := io.BytesIO(), "w", CARRIERS[carrier], {"fflags": "+bitexact"}) as output:
            stream = output.add_stream("pcm_s16le", 8000, layout="mono")
            frame = av.AudioFrame.from_ndarray((9000 * np.sin(np.arange(160) / 3)).astype("i2")[None], "s16", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            output.mux(stream.encode(frame) + stream.encode(None))
        self.chunks.append((AUDIO, signed(seconds) + numbers(carrier) + file.getvalue()))

    def finish(self):
        writer = container.Writer(file := io.BytesIO(), self.header)
        for tag, payload in self.chunks:
            writer.add(tag, payload)
        writer.finish()
        return file.getvalue()


def one_mode(mode, texture, cell_bits):
    return lambda name: Maker(name).segment(mode, texture, cell_bits=cell_bits).finish()


def one_camera(camera):
    def make(name):
        maker = Maker(name)
        return maker.segment("sprite", "h264", [maker.sprite("h264", camera=camera)], layer=False).finish()

    return make


def sprites(name):
    maker, shown = Maker(name), [2, 2, 0, 1, 0, 2, 1, 1, 3, 0, 2, 0]
    sizes = (130, 90), (121, 83), (40, 30), (100, 70)
    made = [maker.sprite("h264", shown.count(index), size=size) for index, size in enumerate(sizes)]
    return maker.segment("sprite", "h264", made, shown, cell_bits=6).finish()


def fields(name):
    maker = Maker(name)
    for size, spacing_bits, kinds in [
        ((130, 90), 5, [(False, 200, 90)]),
        ((130, 90), 4, [(True, 20, 120)]),
        ((33, 21), 2, [(True, 7, 60), (False, 3, 900)]),
        ((130, 90), 10, [(True, 1023, 40), (False, 1023, 20)] * 4),
    ]:
        sprite = maker.sprite("h264", 3, size=size, fields=kinds, spacing_bits=spacing_bits)
        maker.segment("sprite", "h264", [sprite], [0] * 3, layer=False)
    return maker.finish()


def tracks(name):
    maker, frames = Maker(name), 14
    shading = [maker.wandering(frames, 9, 1 + 3 * interval, interval) for interval in range(4)]
    shading += [Track(5, interval, np.array([3, (-2) ** interval + 1])) for interval in range(4, 11)]
    sprite = maker.sprite("h264", frames, shading=shading)
    moving = [Track(7, 2, np.array([1100, 1190, 1150, 1300, 1370])), Track(129, 12, np.array([40, 9000]))]
    turning = Track(3, 11, np.array([-40, 30000]))
    sprite = replace(sprite, tracks=(*moving, sprite.tracks[2], turning, *sprite.tracks[4:]))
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
    swaying = maker.sprite("h264", 3, fields=[(False, 1023, 9000), (True, 15, LARGEST)], spacing_bits=5)
    maker.segment("sprite", "h264", [swaying], [0] * 3, layer=False)
    for scale in 10_000, 160_000:  # the clamp of nodes shows at the first, the matrix's lost bits at the second
        vast = maker.sprite("h264", 3, stretched(scale))
        maker.segment("sprite", "h264", [vast], [0] * 3, layer=False)
    return maker.finish()


def overlays(name):
    maker = Maker(name, 99, 69)
    both = maker.overlay((235, 0, 255), 1), maker.overlay((16, 200, 90), -1)
    maker.segment("sprite", "h264", shown=[0] * 4, overlays=both)
    maker.segment("classic", "h264", shown=[0] * 4, overlays=both[:1], cell_bits=6)
    return maker.segment("motion", "h264", shown=[0] * 4, overlays=both[1:], layer=False).finish()


def outlines(name):
    return Maker(name).segment("sprite", "h264", outlines=True, cell_bits=4).finish()


def every_mode(width, height):
    def make(name):
        maker = Maker(name, width, height)
        maker.segment("plain", "av1", shown=[0] * 3)
        for mode, texture in ("sprite", "h264"), ("classic", "hevc"), ("motion", "h264"):
            sprite = maker.sprite(texture, 3, lambda time: pan(time / 9), (2 * width - 1, height + 10))
            maker.segment(mode, texture, [sprite], [0] * 3, cell_bits=3 + (mode == "motion"))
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
    with mock.patch.object(container, "write_header", lambda header: write_header(header) + b"ignored"):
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


def restored_modes(width, height):
    def make(name):
        maker = Maker(name, width, height)
        for mode, layer in ("plain", True), ("sprite", True), ("sprite", False), ("classic", True), ("motion", True):
            sprites = [maker.sprite("h264", 3, lambda time: pan(time / 9), (2 * width - 1, height + 10))]
            maker.segment(mode, "h264", sprites, [0] * 3, layer=layer, restoration=maker.restoration((-1, 2)))
        return maker.finish()

    return make


def fine(name):
    maker = Maker(name)
    for texture in "h264", "hevc", "av1":
        maker.segment("plain", texture, shown=[0] * 3, layer=maker.drifting(texture, 3), fine=True)
    return maker.finish()


def gains(name):
    """Sprites by another coder than the layer's, with hiding and without."""
    maker = Maker(name)
    for texture, coder, size, hides in ("h264", "av1", (193, 129), True), ("av1", "h264", (128, 64), False):
        picture = waves(*size, 3, 512, 200, np.uint16)
        units = encode_pictures(Settings(coder, 30, "quick", still=True), [(picture, None)])
        shape = field_shape(*size, 6)
        nodes = np.arange(shape[0] * shape[1]).reshape(shape) * 7 % 11
        sprite = replace(maker.sprite(coder, 4, lambda time: zoom(0.7 + time / 7), size), units=units, gains=nodes)
        maker.segment("sprite", texture, [sprite], [0] * 4, sprite_texture=coder, hides=hides)
    return maker.finish()


def based_sprite(maker, coder, frames, size, base):
    picture = waves(*size, maker.frames, 512, 110, np.uint16)
    units = encode_pictures(Settings(coder, 36, "quick", still=True), [(picture, None)])
    nodes = maker.random.integers(0, 5, field_shape(*size, 6))
    return replace(maker.sprite(coder, frames, size=size), units=units, gains=nodes, base=base)


def bases(name):
    """A chain of sprites by changing coders. They lie within their bases, across each edge, and wholly outside."""
    maker = Maker(name).segment("sprite", "h264", shown=[0] * 2, layer=False)
    steps = ("av1", (121, 83), 4, 2), ("hevc", (171, 120), -20, -14), ("h264", (130, 90), 60, 50)
    for coder, size, x, y in (*steps, ("av1", (130, 90), -400, 0)):
        sprite = based_sprite(maker, coder, 2, size, Base(maker.frames - 2, x, y, 1000))
        maker.segment("sprite", "h264", [sprite], [0] * 2, layer=False, sprite_texture=coder)
    return maker.finish()


def braids(name):
    """Strands of three modes take turns, one of them filtered. The next chunk builds on a sprite of theirs."""
    maker = Maker(name)
    maker.segment("plain", "av1", shown=[0] * 4, restoration=maker.restoration((-1, 1)), cameras=np.array([1, 1, 0, 3]))
    maker.segment("sprite", "h264", shown=[0] * 5, cameras=np.full(5, 2))
    maker.segment("classic", "hevc", shown=[0] * 3)
    strands = tuple(read_segment(payload, maker.header)[0] for _, payload in maker.chunks)
    ticks = np.cumsum([0, *[40] * 5, 13, *[40] * 6])
    braid = Braid(0, ticks, strands, np.array([2, 0, 0, 2, 1, 1, 0, 1, 2, 1, 1, 0]))
    maker.chunks = [(SEGMENT, write_braid(braid))]
    sprite = based_sprite(maker, "av1", 2, (130, 90), Base(4, 10, -6))
    return maker.segment("sprite", "av1", [sprite], [0] * 2).finish()


RECIPES = {
    **{f"v2-{make.__name__}": make for make in (restoration, fine, gains, bases, braids)},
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
        for module in "background", "segment", "tracks":
            stack.enter_context(mock.patch(f"obvc.bitstream.{module}.put_array", put_array))
        return RECIPES[name](name)


def main():
    for name in RECIPES:
        path = STREAMS / f"{name}.obvc"
        if path.exists():
            continue
        path.write_bytes(build(name))
        with path.with_suffix(".checksums").open("w") as checksums:
            for planes in obvc.decode(path, format="yuv"):
                digest = hashlib.sha256(b"".join(plane.tobytes() for plane in planes)).hexdigest()
                print(f"{planes[0].shape[1]}x{planes[0].shape[0]} {digest}", file=checksums)
        print(f"{name}: {path.stat().st_size} bytes")


if __name__ == "__main__":
    main()
