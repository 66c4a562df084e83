"""`--preset live`: frames are pushed in, and each segment is coded in one pass and without trials."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from obvc.analysis.fixed_background import fixed_background
from obvc.bitstream.background import Sprite
from obvc.bitstream.chunks import SPRITE
from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.parameters import Parameters
from obvc.bitstream.sprite_chunk import read_sprite
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames, Window
from obvc.core.picture import Picture, at_depth
from obvc.encoder.box_offsets import box_offsets
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.renewal import key_source
from obvc.encoder.holding import HeldPicture
from obvc.encoder.modes.fixed import fixed_substream
from obvc.encoder.modes.key_sprite import KeySprite
from obvc.encoder.modes.plain import plain_substream
from obvc.encoder.packing import chunks_of
from obvc.encoder.passages import passages_of
from obvc.encoder.quality import Quality
from obvc.encoder.reference_store import SPRITE_SECONDS, UNKNOWN_CAMERA
from obvc.encoder.settings import EncoderSettings

SHOWINGS = 12  # segments that a key sprite is expected to serve


class LiveSegment:
    """Picks the pictures of one segment from its frames, and codes them after its key sprite, if it has one."""

    def __init__(self, first: Picture, coding: Coding, key: KeySprite | None, has_new_key: bool) -> None:
        self.coding = coding
        self.key = key
        self.has_new_key = has_new_key
        self.held = HeldPicture(at_depth(key.picture, coding.depth) if key else first, coding.quality)
        self.is_new: list[bool] = []  # for each frame so far, whether it has a picture of its own

    def pictures(self, frames: Frames) -> Iterator[tuple[Picture, np.ndarray | None]]:
        """Takes the next frames. Yields a picture, with its quantiser offsets, for each in which something changes."""
        for index, offsets in enumerate(box_offsets(frames, range(len(frames)), self.coding.box_offset)):
            is_first = not self.is_new
            self.is_new.append(self.held.follow(frames[index], frames.boxes[index], at_once=is_first) or is_first)
            if self.is_new[-1]:
                yield tuple(plane.copy() for plane in self.held.planes), offsets

    def code(self, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> Substream:
        """Codes what `pictures` yields. Another thread may do that meanwhile."""
        return fixed_substream(self.key, self.coding, pictures) if self.key else plain_substream(self.coding, pictures)


class LiveEncoder:
    """Carries the key sprite from segment to segment.

    Segments are begun in order, and finished or recalled in order. A segment may begin before the last is finished.
    """

    def __init__(self, header: Header, settings: EncoderSettings, seconds: float) -> None:
        """A segment lasts at most `seconds`."""
        self.header = header
        self.coding = settings.coding(Quality(settings.crf, header.rate), header.depth)
        self.tries_key_sprites = settings.policy.tries_key_sprites((header.width, header.height), settings.crf)
        self.seconds = seconds
        self.key: KeySprite | None = None  # of the segments that have begun
        self.key_tick = 0  # at which it was made
        self.stored: Sprite | None = None  # the key sprite of those that are finished

    def begin(self, opening: Frames, tick: int, goes_on: bool) -> LiveSegment:
        """Chooses the key frame of a segment from its first frames. `goes_on` says whether more segments follow."""
        source = "own"
        if self.tries_key_sprites:
            age = float((tick - self.key_tick) * self.header.time_base)
            inherited = self.key.picture if self.key and age + self.seconds <= SPRITE_SECONDS else None
            source = key_source(opening, self.coding.quality.lambda_, inherited, age / self.seconds, goes_on)
        if source == "new":
            self.key = KeySprite(fixed_background(opening), SHOWINGS)
            self.key_tick = tick
        return LiveSegment(opening[0], self.coding, None if source == "own" else self.key, source == "new")

    def finish(self, segment: LiveSegment, window: Window, substream: Substream) -> CodedWindow:
        """Packs a coded segment into chunks."""
        if substream.key:
            key = self.named(substream.key, window.start, segment.has_new_key)
            parameter_sets = Parameters(key.id, shared=key.units[:-1])  # which are stored once too
            substream = replace(substream, key=key, parameters=parameter_sets)
        zeros = np.zeros(window.count, int)
        interleaved = InterleavedSegment(
            window.start,
            window.ticks,
            (substream,),
            zeros,
            np.cumsum(segment.is_new) - 1,
            zeros + UNKNOWN_CAMERA,
            window.clock,
            passages_of(window.boxes, range(window.count), (self.header.width, self.header.height)),
            round(self.coding.quality.crf),
        )
        return CodedWindow(list(chunks_of([interleaved], window.start)), [], [], [])

    def named(self, key: Sprite, start: int, is_new: bool) -> Sprite:
        """Returns the stored sprite if a segment's key frame has the same bytes, and else a sprite of its own."""
        if not is_new and self.stored and self.stored.units == key.units:
            return self.stored
        key = replace(key, id=start)
        if is_new:
            self.stored = key
        return key

    def recall(self, segment: LiveSegment, coded: CodedWindow) -> None:
        """Takes a segment as an earlier run finished it."""
        if segment.has_new_key:
            self.stored = read_sprite(dict(coded.chunks)[SPRITE], self.header)
