"""Synthetic pictures and cameras, and the `Maker` that builds conformance streams from them."""

import io
import zlib
from dataclasses import replace
from fractions import Fraction
from itertools import cycle

import av
import numpy as np
import old_writers
from old_writers import write_segment

from obvc.bitstream.background import Background, Field, Overlay, Sprite, field_shape
from obvc.bitstream.chunks import AUDIO, SEGMENT
from obvc.bitstream.curve import ZERO, Curve, knot_count
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.bitstream.restoration import Restoration
from obvc.bitstream.substream import Substream
from obvc.bitstream.wire import numbers, signed
from obvc.core.picture import plane_shapes
from obvc.media.audio.containers import AUDIO_CONTAINERS
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import Settings

FRAMES = 12


def waves(width, height, time, middle, swing, dtype=np.uint8):
    """Drifting waves with hard edges, strong enough to clip."""
    planes = []
    for index, shape in enumerate(plane_shapes(width, height)):
        y, x = np.indices(shape) + 1.5 * time + 9 * index
        level = 0.6 * np.sin(x / 7 + y / 19) + 0.45 * np.sign(np.sin(x / 5 - 1) * np.sin(y / 4))
        planes.append(np.clip(middle + swing * level, 0, 2 * middle - 1).astype(dtype))
    return tuple(planes)


def discs(frames, shape):
    """A disc that starts out of sight, rests, and crosses the edges; and a few small objects."""
    y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    times = [None, 0.0, 0.2, 0.2, 0.35, 0.5, None, 0.6, 0.7, 0.8, 0.9, 1.0]
    masks = np.zeros((frames, *shape), bool)
    for index, (mask, time) in enumerate(zip(masks, cycle(times))):
        if time is not None:
            mask[:] = np.hypot(x - time, y - time) < 0.36
            mask.flat[int(time * 50) % mask.size :: 211 + index // 4] ^= True
    return masks


def exact(values):
    return Curve(1, 0, np.round(values).astype(np.int64)) if np.round(values).any() else ZERO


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
        header["version"] = {"v2-": 2, "v3-": 3}.get(name[:3], 1)
        self.random = np.random.default_rng(zlib.crc32(name.encode()))
        self.header = Header(width, height, Fraction(25), Fraction(1, 1000), **header)
        self.size = width, height
        self.chunks = []
        self.frames, self.tick = 0, 0

    def wandering(self, frames, reach, step=1, interval=0):
        return Curve(step, interval, self.random.integers(-reach, reach + 1, knot_count(frames, interval)))

    def corners(self, camera, frames):
        width, height = self.size
        points = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        moved = np.array([camera(time) @ points for time in np.linspace(0, 1, frames)])
        signs = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]])
        values = 32 * signs @ (moved[:, :2] / moved[:, 2:]).transpose(0, 2, 1)
        return [exact(column) for column in values.reshape(frames, 8).T]

    def field(self, size, spacing_log2, polar, reach):
        shape = field_shape(*size, spacing_log2)
        return Field(self.random.integers(-reach, reach + 1, (4 if polar else 2, *shape)))

    def sprite(self, texture, frames=FRAMES, camera=pan, size=(130, 90), shading=None, fields=(), **changes):
        """`fields` has for each whether it is polar, and the reach of its values and of its weights."""
        spacing_log2 = changes.setdefault("spacing_log2", 4)
        picture = waves(*size, self.random.integers(50), *self.levels(140))
        if texture == "av1" and self.header.version >= 2:
            picture = waves(*size, self.random.integers(50), 512, 110 if changes.get("reference") else 400, np.uint16)
            changes.setdefault("gains", self.random.integers(0, 5, field_shape(*size, 6)))
        units = encode_pictures(Settings(texture, 36, "quick", still=True), [(picture, None)])
        weights = [self.wandering(frames, reach) for polar, _, reach in fields for _ in range(1 + polar)]
        curves = (*self.corners(camera, frames), *(shading or [ZERO] * 11), *weights)
        made = tuple(self.field(size, spacing_log2, polar, reach) for polar, reach, _ in fields)
        return Sprite(self.frames, *size, units, curves, made, **changes)

    def levels(self, swing):
        """The middle, the swing and the type of samples at the header's depth."""
        return (128, swing, np.uint8) if self.header.depth == 8 else (512, 4 * swing, np.uint16)

    def sprite_coder(self, mode, texture):
        return "av1" if mode == "sprite" and self.header.version == 2 else texture

    def overlay(self, colour, slope):
        y, x = np.indices(self.size[::-1])
        return Overlay(np.clip(14 - abs(x + slope * y - self.size[0] // 3) // 2, 0, 8).astype(np.uint8), colour)

    def layer(self, mode, texture, frames):
        levels = (512, 230, np.uint16) if mode == "sprite" else self.levels(110)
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
        cell_log2=3,
        layer=True,
        outlines=False,
        durations=(),
        **tools,
    ):
        """`tools` are further fields of the segment; `layer` may be its units."""
        frames = len(durations) or (FRAMES if shown is None else len(shown))
        ticks = np.cumsum([self.tick, *(durations or [40] * frames)])
        units = self.layer(mode, texture, frames + (mode == "sprite")) if layer is True else layer or ()
        segment = Substream(self.frames, ticks, mode, texture, units, depth=self.header.depth, **tools)
        if mode != "plain":
            sprites = [replace(each, id=self.frames + index) for index, each in enumerate(sprites)]
            sprites = tuple(sprites) or (self.sprite(self.sprite_coder(mode, texture), frames),)
            segment = replace(
                segment,
                background=Background(sprites, np.array(shown or [0] * frames), overlays),
                cell_log2=cell_log2,
                masks=discs(frames, grid_shape(*self.size, cell_log2)),
                outlines=write_masks(discs(frames, self.size[::-1])) if outlines else b"",
            )
        self.chunks.append((SEGMENT, write_segment(segment, self.header.version)))
        self.frames, self.tick = self.frames + frames, int(ticks[-1])
        return self

    def audio(self, seconds, container_code):
        with av.open(
            file := io.BytesIO(), "w", AUDIO_CONTAINERS[container_code & 3], {"fflags": "+bitexact"}
        ) as output:
            stream = output.add_stream("pcm_s16le", 8000, layout="mono")
            frame = av.AudioFrame.from_ndarray((9000 * np.sin(np.arange(160) / 3)).astype("i2")[None], "s16", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            output.mux(stream.encode(frame) + stream.encode(None))
        self.chunks.append((AUDIO, signed(seconds) + numbers(container_code) + file.getvalue()))

    def finish(self):
        return old_writers.file_of(self.header, self.chunks)
