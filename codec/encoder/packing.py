"""The packer: turns the substreams of a window into chunks, so that what they share is stored once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, starmap, takewhile

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream._coder import HEAD_BYTES
from obvc.bitstream.background import Sprite
from obvc.bitstream.chunks import PARAMETERS, SEGMENT, SPRITE, Chunk, chunk
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.objects import Passage, with_verdicts
from obvc.bitstream.parameters import Parameters, write_parameters
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.bitstream.units import write_units
from obvc.core.frames import Window
from obvc.encoder.modes.fixed import UNNAMED, KeySprite
from obvc.encoder.passages import exact_passages, passages_of
from obvc.encoder.reference_store import UNKNOWN_CAMERA, CameraView

INDEX_ROW_BYTES = 16  # about
LEAST_SHARING = 2  # substreams; one alone has no units in common with others

Segment = InterleavedSegment[Substream]


@dataclass(frozen=True, eq=False)
class CodedGroup:
    """A group's substream in each segment that has any of its frames."""

    frames: range  # among those of all groups
    substreams: list[Substream]
    shown: Sequence[int] = ()  # the picture of each frame, if frames may repeat; the group is then the whole window


@dataclass(frozen=True, eq=False)
class CodedWindow:
    """A window's segments, and what the journal needs beside them to resume after it."""

    chunks: list[Chunk]  # segments, each after the sprites and parameters that it needs
    keys: list[KeySprite]  # that it hands on
    views: list[CameraView]
    notices: list[str]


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


@dataclass(frozen=True, eq=False)
class Packer:
    """Knows where the frames of a window's groups belong. Groups hold the frames in the order of their cameras."""

    window: Window
    order: np.ndarray  # for each frame of the groups, its number in the window
    cameras: np.ndarray  # likewise, its camera
    segments: list[range]  # of the window's frames

    @classmethod
    def of_one_segment(cls, window: Window) -> "Packer":
        return cls(window, np.arange(window.count), np.full(window.count, UNKNOWN_CAMERA), [range(window.count)])

    def spans(self, group: range) -> list[range]:
        """Returns a group's frames in each segment that has any, counted from its first."""
        edges = np.searchsorted(self.order[group], [*(each.start for each in self.segments), len(self.order)])
        return list(starmap(range, pairwise(np.unique(edges).tolist())))

    def named(self, sprite: Sprite, first: int) -> Sprite:
        """Names a sprite after the frame of the groups that first shows it, and gives it that frame's camera."""
        return replace(sprite, id=self.window.start + int(self.order[first]), camera=int(self.cameras[first]))

    def sharing(
        self, group: CodedGroup, keys: Sequence[KeySprite], named: dict[tuple[bytes, ...], Sprite]
    ) -> list[Substream]:
        """Names a group's key sprites, unless their units are `named`, and puts what it shares into parameters."""
        taken = {key.coded.id for key in keys if key.coded}
        substreams = []
        for substream, span in zip(group.substreams, self.spans(group.frames)):
            if substream.key and substream.key.id == UNNAMED:
                key = self.named(substream.key, group.frames[span.start])
                if key.id in taken:  # the texture coder has not repeated the sprite that later windows will name
                    key = replace(key, id=UNNAMED - 1 - key.id)
                substream = replace(substream, key=named.setdefault(key.units, key))
            substreams.append(substream)
        return with_parameters(substreams, self.window.start + int(self.order[group.frames.start]))

    def interleaved(self, groups: Sequence[CodedGroup], keys: Sequence[KeySprite]) -> Iterator[Segment]:
        """Yields the segments in the order of time."""
        window = self.window
        owners = owners_of([group.frames for group in groups], self.order)
        cameras = in_window_order(self.cameras, self.order)
        named: dict[tuple[bytes, ...], Sprite] = {}
        waiting = [iter(self.sharing(group, keys, named)) for group in groups]
        for span in self.segments:
            indices = list(dict.fromkeys(owners[span].tolist()))
            own = np.array([indices.index(owner) for owner in owners[span].tolist()])
            substreams = [next(waiting[index]) for index in indices]
            ticks = window.ticks[span.start : span.stop + 1]
            segment = InterleavedSegment.of_substreams(window.start + span.start, ticks, substreams, own)
            if shown := groups[indices[0]].shown:
                segment = replace(segment, pictures=np.array(shown))
            passages = with_verdicts(passages_in(window, span), window.verdicts)
            yield replace(
                segment, cameras=cameras[span], clock=window.clock, passages=passages, is_judged=window.is_judged
            )

    def chunks(self, groups: Sequence[CodedGroup], crf: float, keys: Sequence[KeySprite] = ()) -> list[Chunk]:
        """Returns each segment after what it is the first to name. `keys` are those that the window hands on."""
        chunks: dict[tuple[bytes, int], bytes] = {}

        def add_sprite(sprite: Sprite) -> None:
            is_stored = 0 <= sprite.id < self.window.start
            if not is_stored and (SPRITE, sprite.id) not in chunks:
                chunks[SPRITE, sprite.id] = write_sprite(sprite)

        for segment in self.interleaved(groups, keys):
            for substream in segment.substreams:
                for sprite in substream.sprites:
                    add_sprite(sprite)
                if (parameters := substream.parameters) and (PARAMETERS, parameters.id) not in chunks:
                    chunks[PARAMETERS, parameters.id] = write_parameters(parameters)
            chunks[SEGMENT, segment.start] = write_segment_chunk(packed_segment(replace(segment, crf=round(crf))))
        for sprite in filter(None, (key.coded for key in keys)):
            add_sprite(sprite)
        return [(tag, content) for (tag, _), content in chunks.items()]


def passages_in(window: Window, span: range) -> tuple[Passage, ...]:
    if window.has_stored_boxes:
        exact = tuple(exact_passages(window.boxes, span))
        if sum(len(each.frames) for each in exact) <= limits.KNOTS:
            return exact
    return passages_of(window.boxes, span, window.size)


def in_window_order(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return values[np.argsort(order)]


def owners_of(groups: Sequence[range], order: np.ndarray) -> np.ndarray:
    """Returns for each frame of the window the index of its group."""
    return in_window_order(np.repeat(np.arange(len(groups)), list(map(len, groups))), order)


def file_bytes(chunks: Iterable[Chunk]) -> int:
    """Returns about what the chunks take in a file, with their rows of the index."""
    return sum(len(chunk(tag, content)) + INDEX_ROW_BYTES for tag, content in chunks)
