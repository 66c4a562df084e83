"""The `Maker3` that builds conformance streams of version 3."""

from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np
from maker import Maker, discs

from obvc.bitstream.audio import Audio, AudioPacket, write_audio
from obvc.bitstream.background import Background, Sprite
from obvc.bitstream.chunks import AUDIO, PARAMETERS, SEGMENT, SPRITE
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.bitstream.parameters import Parameters, write_parameters
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.texture.framing import is_picture

AUDIO_RATE = 8000


def parameter_sets(texture, units):
    """Returns the units before the first picture."""
    return units[: next(place for place, unit in enumerate(units) if is_picture(texture, unit))]


class Maker3(Maker):
    """Each method that returns a sprite or parameters also writes their chunk."""

    def __init__(self, name, width=100, height=70, **header):
        super().__init__(name, width, height, **header)
        self.parameter_ids = count(0, 100)

    def warped(self, name, texture, showings, *arguments, **changes):
        """Takes what `Maker.sprite` takes."""
        sprite = self.sprite(texture, showings, *arguments, **changes)
        sprite = replace(sprite, id=name, texture=texture, showings=showings, camera=max(name, 0))
        self.chunks.append((SPRITE, write_sprite(sprite)))
        return sprite

    def key(self, name, texture, layer, depth):
        """Returns a key sprite with the first picture of a layer."""
        units = layer[: len(parameter_sets(texture, layer)) + 1]
        sprite = Sprite(name, *self.size, units, (), depth=depth, texture=texture, camera=1, is_key=True)
        self.chunks.append((SPRITE, write_sprite(sprite)))
        return sprite

    def parameters(self, **fields):
        parameters = Parameters(next(self.parameter_ids), **fields)
        self.chunks.append((PARAMETERS, write_parameters(parameters)))
        return parameters

    def substream(self, mode, texture, pictures, sprites=(), shown=None, layer=True, outlines=False, **tools):
        """`tools` are further fields of the record; `layer` may be all its units."""
        units = self.layer(mode, texture, tools.get("lead", 0) + pictures) if layer is True else layer or ()
        result = Substream(0, np.arange(pictures + 1), mode, texture, units, depth=self.header.depth, **tools)
        if not sprites:
            return result
        return replace(
            result,
            background=Background(tuple(sprites), np.array(shown or [0] * pictures)),
            masks=discs(pictures + 1, grid_shape(*self.size, result.cell_log2))[1:],
            outlines=write_masks(discs(pictures, self.size[::-1])) if outlines else b"",
        )

    def add(self, *substreams, pictures=None, owners=None, cameras=None, durations=None, **fields):
        """Writes a segment. Unless told otherwise, it shows each picture of a single substream once."""
        pictures = np.array(pictures or range(substreams[0].frames))
        frames = len(pictures)
        ticks = np.cumsum([self.tick, *(durations or [40] * frames)])
        owners, cameras = (np.array(each or [0] * frames) for each in (owners, cameras))
        segment = InterleavedSegment(self.frames, ticks, substreams, owners, pictures, cameras, **fields)
        self.chunks.append((SEGMENT, write_segment_chunk(packed_segment(segment))))
        self.frames, self.tick = self.frames + frames, int(ticks[-1])
        return self

    def tone(self, track, spans):
        """Writes a chunk of mono PCM of 16 bits. Each span is a packet's first sample and its count of samples."""
        waves = (9000 * np.sin(np.arange(start, start + length) / (3 + track)) for start, length in spans)
        packets = (AudioPacket(*span, wave.astype("<i2").tobytes()) for span, wave in zip(spans, waves))
        self.chunks.append((AUDIO, write_audio(Audio(track, Fraction(1, AUDIO_RATE), tuple(packets)))))
