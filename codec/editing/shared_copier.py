"""Copies the sprites and parameters that an excerpt needs, under new ids."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.chunks import PARAMETERS, SPRITE
from obvc.bitstream.errors import check
from obvc.bitstream.packed_substream import PackedSubstream, shown_sprites
from obvc.bitstream.sprite_chunk import read_sprite_header, write_sprite_header
from obvc.bitstream.wire import Cursor, blob, numbers
from obvc.bitstream.writer import Writer
from obvc.editing.excerpt import Excerpt


def first_showings(excerpt: Excerpt) -> dict[int, int]:
    """Returns by id the first frame of the excerpt that shows each sprite, counted from its start."""
    firsts: dict[int, int] = {}
    for segment in excerpt.segments():
        for index, substream in enumerate(segment.substreams):
            names = substream.head.sprites
            if firsts.keys() >= set(names):
                continue
            numbers = segment.numbers(index)
            shown = shown_sprites(substream)[1] if len(names) > 1 else np.zeros(substream.pictures, int)
            places, first = np.unique(shown[segment.pictures[numbers - segment.start]], return_index=True)
            for place, number in zip(places.tolist(), numbers[first].tolist()):
                firsts.setdefault(names[place], number - excerpt.span.start)
    return firsts


class SharedCopier:
    """Writes each chunk when a segment first names it. Only its chunk header changes."""

    def __init__(
        self, excerpt: Excerpt, writer: Writer, start: int, unshown_ids: Iterator[int], parameter_ids: Iterator[int]
    ) -> None:
        """`start` is the number that the excerpt's first frame gets."""
        self.segments = excerpt.stream.segments
        self.writer = writer
        self.shown_ids = {name: start + frame for name, frame in first_showings(excerpt).items()}
        self.unshown_ids = unshown_ids
        self.parameter_ids = parameter_ids
        self.copied: dict[tuple[bytes, int], int] = {}  # the new id, by tag and old id

    def renamed(self, substream: PackedSubstream, earlier_cameras: int) -> PackedSubstream:
        """Returns the substream with the new ids."""
        head = substream.head
        sprites = tuple(self.sprite(name, earlier_cameras) for name in head.sprites)
        parameters = None if head.parameters is None else self.parameters(head.parameters)
        return replace(substream, head=head._replace(sprites=sprites, parameters=parameters))

    def sprite(self, name: int, earlier_cameras: int, depth: int = 0) -> int:
        check(depth <= limits.REFERENCE_DEPTH, "a sprite rests on too many others")
        if (SPRITE, name) not in self.copied:
            cursor = Cursor(self.segments.content_of(SPRITE, name))
            head = read_sprite_header(cursor.blob())
            if head.reference is not None:
                head = head._replace(reference=self.sprite(head.reference, earlier_cameras, depth + 1))
            new = self.shown_ids[name] if name in self.shown_ids else next(self.unshown_ids)
            head = head._replace(id=new, camera=head.camera + earlier_cameras if head.camera else 0)
            self.writer.add(SPRITE, blob(write_sprite_header(head)) + cursor.rest())
            self.copied[SPRITE, name] = new
        return self.copied[SPRITE, name]

    def parameters(self, name: int) -> int:
        if (PARAMETERS, name) not in self.copied:
            cursor = Cursor(self.segments.content_of(PARAMETERS, name))
            cursor.blob()
            self.copied[PARAMETERS, name] = next(self.parameter_ids)
            self.writer.add(PARAMETERS, blob(numbers(self.copied[PARAMETERS, name])) + cursor.rest())
        return self.copied[PARAMETERS, name]
