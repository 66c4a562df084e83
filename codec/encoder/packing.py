"""Turns coded segments into chunks, so that what they share is stored once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

from obvc.bitstream import limits
from obvc.bitstream._coder import HEAD_BYTES
from obvc.bitstream.chunks import PARAMETERS, SEGMENT, SPRITE, Chunk, chunk
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.parameters import Parameters, write_parameters
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.bitstream.units import write_units

INDEX_ROW_BYTES = 16  # about
LEAST_SHARING = 2  # substreams; one alone has no units in common with others


def own_units(substream: Substream) -> tuple[bytes, ...]:
    return substream.layer[len(substream.key.units if substream.key else ()) :]


def with_parameters(substreams: list[Substream], name: int) -> list[Substream]:
    """Gives the substreams of one group their parameters, if they have anything to share."""
    first = substreams[0]
    layers = [own_units(each) for each in substreams]
    shared: tuple[bytes, ...] = ()
    examples: tuple[bytes, ...] = ()
    if len(substreams) >= LEAST_SHARING:
        alike = takewhile(lambda units: len(set(units)) == 1, zip(*layers))
        most = min(limits.SHARED_UNITS, min(map(len, layers)) - 1)
        shared = tuple(units[0] for units in islice(alike, max(most, 0)))
        typical = sorted(layers, key=lambda layer: sum(map(len, layer)))[len(layers) // 2]
        examples = tuple(unit[:HEAD_BYTES] for unit in typical[len(shared) : limits.PARAMETER_UNITS])
    overlays = first.background.overlays if first.background else ()
    if not (shared or examples or overlays or first.restoration):
        return substreams
    choices = [Parameters(name, first.restoration, overlays, shared, each) for each in dict.fromkeys([(), examples])]
    parameters = min(choices, key=lambda each: bytes_with(each, layers)) if examples else choices[0]
    return [replace(each, parameters=parameters) for each in substreams]


def bytes_with(parameters: Parameters, layers: list[tuple[bytes, ...]]) -> int:
    own = (write_units(layer[len(parameters.shared) :], parameters.units) for layer in layers)
    return len(write_units(parameters.units)) + sum(map(len, own))


def chunks_of(segments: Iterable[InterleavedSegment[Substream]], first_frame: int) -> Iterator[Chunk]:
    """Yields each segment after what it is the first to name. What dates from before `first_frame` is in the file."""
    written = set()
    for segment in segments:
        for substream in segment.substreams:
            for sprite in substream.sprites:
                if sprite.id >= first_frame and (SPRITE, sprite.id) not in written:
                    written.add((SPRITE, sprite.id))
                    yield SPRITE, write_sprite(sprite)
            parameters = substream.parameters
            if parameters and parameters.id >= first_frame and (PARAMETERS, parameters.id) not in written:
                written.add((PARAMETERS, parameters.id))
                yield PARAMETERS, write_parameters(parameters)
        yield SEGMENT, write_segment_chunk(packed_segment(segment))


def file_bytes(chunks: Iterable[Chunk]) -> int:
    """Returns about what the chunks take in a file, with their rows of the index."""
    return sum(len(chunk(tag, content)) + INDEX_ROW_BYTES for tag, content in chunks)
