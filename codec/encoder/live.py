"""`--preset live`: a window is one segment, coded in one pass and without trials."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obvc.analysis.fixed_background import fixed_background
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.parameters import Parameters
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames, Window
from obvc.core.picture import Picture, at_depth
from obvc.encoder.box_offsets import box_offsets
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.renewal import key_source
from obvc.encoder.handover import Handover
from obvc.encoder.holding import HeldPicture
from obvc.encoder.modes.fixed import fixed_substream
from obvc.encoder.modes.key_sprite import UNNAMED, KeySprite
from obvc.encoder.modes.plain import plain_substream
from obvc.encoder.packing import chunks_of
from obvc.encoder.passages import passages_of
from obvc.encoder.quality import Quality
from obvc.encoder.reference_store import UNKNOWN_CAMERA, ReferenceStore, oldest_usable
from obvc.encoder.runner import Runner
from obvc.encoder.settings import EncoderSettings

SHOWINGS = 12  # segments that a key sprite is expected to serve


def encode_live_window(
    runner: Runner, window: Window, frames: Frames, settings: EncoderSettings, handover: Handover
) -> CodedWindow:
    """Chooses the key sprite, and codes the window. The next window waits for that only if the sprite is new."""
    references = handover.receive()
    key = runner.fetch(runner.run(chosen_key, window, frames, settings, references))
    if key is None or key.coded:
        handover.send(references)
    coded = runner.fetch(runner.run(code_live_window, window, frames, settings, key))
    if coded.keys:
        handover.send(references.after([], coded.keys, [], window.store.size))
    return coded


def code_live_window(window: Window, frames: Frames, settings: EncoderSettings, key: KeySprite | None) -> CodedWindow:
    """Codes what changes in the window, after the key sprite if there is one."""
    header = window.header
    coding = settings.coding(Quality(settings.crf, header.rate), header.depth)
    frames = frames.with_boxes(window.boxes).at_depth(header.depth)
    substream, pictures = live_substream(frames, coding, key)
    keys = []
    if key and substream.key and substream.key.id == UNNAMED:
        substream = replace(substream, key=replace(substream.key, id=window.start))
        if not key.coded:
            keys.append(replace(key, coded=substream.key))
    if substream.key:  # its parameter sets are stored once too
        substream = replace(substream, parameters=Parameters(substream.key.id, shared=substream.key.units[:-1]))
    zeros = np.zeros(len(frames), int)
    passages = passages_of(window.boxes, range(len(frames)), frames.size)
    segment = InterleavedSegment(
        window.start,
        window.ticks,
        (substream,),
        zeros,
        pictures,
        zeros + UNKNOWN_CAMERA,
        window.clock,
        passages,
        round(settings.crf),
    )
    return CodedWindow(list(chunks_of([segment], window.start)), keys, [], [])


def chosen_key(
    window: Window, frames: Frames, settings: EncoderSettings, references: ReferenceStore
) -> KeySprite | None:
    """Returns the key sprite of the windows before, a new one, or None if neither pays."""
    if not settings.policy.tries_key_sprites(frames.size, settings.crf):
        return None
    frames = frames.at_depth(window.header.depth)
    inherited = references.keys_since(oldest_usable(window)).get(UNKNOWN_CAMERA)
    showings = (window.start - inherited.coded.id) / len(frames) if inherited and inherited.coded else 0
    picture = inherited.picture if inherited else None
    source = key_source(frames, Quality(settings.crf, window.header.rate).lambda_, picture, showings, not window.last)
    if source == "new":
        return KeySprite(fixed_background(frames), SHOWINGS)
    return inherited if source == "inherited" else None


def live_substream(frames: Frames, coding: Coding, key: KeySprite | None) -> tuple[Substream, np.ndarray]:
    """Returns the coded pictures, and which of them each frame shows."""
    is_new = np.zeros(len(frames), bool)

    def pictures() -> Iterator[tuple[Picture, np.ndarray | None]]:
        held = HeldPicture(at_depth(key.picture, coding.depth) if key else frames[0], coding.quality)
        for index, offsets in enumerate(box_offsets(frames, range(len(frames)), coding.box_offset)):
            if held.follow(frames[index], frames.boxes[index], at_once=index == 0) or index == 0:
                is_new[index] = True
                yield held.planes, offsets

    substream = fixed_substream(key, coding, pictures()) if key else plain_substream(coding, pictures())
    return substream, np.cumsum(is_new) - 1
