"""Writes the segments of versions 1 and 2, which obvc only reads."""

import io
from dataclasses import replace

import numpy as np

from obvc.bitstream._coder import Coder
from obvc.bitstream.background import TEXTURES, Background, put_fields, put_overlays, put_reference
from obvc.bitstream.chunks import SEGMENT
from obvc.bitstream.curve import put_curves
from obvc.bitstream.header import VERSION
from obvc.bitstream.integers import put_array, put_raw
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.masks import write_masks
from obvc.bitstream.objects import with_verdicts
from obvc.bitstream.old_formats import INTERLEAVED, OldWriter
from obvc.bitstream.restoration import write_restoration
from obvc.bitstream.segment_chunk import write_segment_chunk
from obvc.bitstream.substream import MODES, Substream
from obvc.bitstream.ticks import write_ticks
from obvc.bitstream.units import write_units
from obvc.bitstream.wire import blob, numbers
from obvc.bitstream.writer import Writer


def write_warps(background: Background) -> bytes:
    """Writes all of a background of version 1 or 2 but the sprites' pictures."""
    coder = Coder()
    put_raw(coder, len(background.sprites))
    put_array(coder, background.shown)
    for sprite in background.sprites:
        put_raw(coder, [sprite.id, sprite.width, sprite.height, len(sprite.units)])
        put_raw(coder, [len(sprite.fields), sprite.spacing_log2])
        if sprite.gains is not None:
            put_array(coder, sprite.gains)
            put_reference(coder, sprite.reference)
        put_fields(coder, sprite.fields)
        put_curves(coder, sprite.curves)
    put_overlays(coder, background.overlays)
    return coder.finish()


def write_segment(segment: Substream, version: int = 2) -> bytes:
    kind = MODES.index(segment.mode), TEXTURES.index(segment.texture)
    data = numbers(segment.start, segment.frames, *kind) + write_ticks(segment.ticks)
    if version >= 2:
        data += write_tools(segment)
    if segment.background:
        assert segment.masks is not None
        data += blob(write_units([unit for sprite in segment.background.sprites for unit in sprite.units]))
        data += blob(write_warps(segment.background)) + numbers(segment.cell_log2)
        data += blob(write_masks(segment.masks, segment.syntax.temporal_masks)) + blob(segment.outlines)
    return data + write_units(segment.layer)


def write_tools(segment: Substream) -> bytes:
    """Writes the elements that version 2 added."""
    data = b""
    if segment.syntax.is_filtered:
        flags = [segment.hides] if segment.syntax.corrects else [segment.fine] if segment.depth == 8 else []
        data = numbers(*flags) + blob(write_restoration(segment.restoration))
    cameras = Coder()
    if segment.cameras is not None:
        put_array(cameras, segment.cameras)
    return data + blob(cameras.finish())


def write_interleaved(interleaved: InterleavedSegment, version: int = 2) -> bytes:
    if len(interleaved.substreams) == 1:
        return write_segment(
            replace(interleaved.substreams[0], start=interleaved.start, ticks=interleaved.ticks), version
        )
    coder = Coder()
    put_array(coder, interleaved.owners)
    data = numbers(interleaved.start, len(interleaved.owners), INTERLEAVED, len(interleaved.substreams)) + write_ticks(
        interleaved.ticks
    )
    substreams = (
        replace(substream, start=0, ticks=np.arange(substream.frames + 1)) for substream in interleaved.substreams
    )
    return data + blob(coder.finish()) + b"".join(blob(write_segment(substream, version)) for substream in substreams)


def file_of(header, chunks):
    """Returns a file of the header's version."""
    writer = (Writer if header.version == VERSION else OldWriter)(file := io.BytesIO(), header)
    for tag, payload in chunks:
        writer.add(tag, payload)
    writer.finish()
    return file.getvalue()


def without_verdicts(stream, path):
    """Copies an open file as it would have been written before version 2.0."""
    with open(path, "wb") as file:
        writer = Writer(file, stream.header)
        for entry in stream.reader.entries:
            tag, content = stream.reader.read(entry)
            if tag == SEGMENT:
                segment = stream.timing(entry)
                content = write_segment_chunk(
                    replace(segment, passages=with_verdicts(segment.passages, {}), is_judged=False)
                )
            writer.add(tag, content)
        writer.finish()
