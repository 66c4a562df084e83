"""Makes one CRF mean one quality, whichever texture coder is used.

No table can do that: at CRFs that agree on a football match, SVT-AV1 is 3 dB below x264 on a busy tennis court. So a
stretch of each window is coded quickly with both, and the other coder's CRF is offset until they agree.

They are always compared at one CRF. x264 copies a compressed source almost for free up to some CRF, and then falls
away. An offset that followed it there would change the bytes several times over from one step to the next.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.fixed_background import fixed_background
from obvc.core.distortion import decibels
from obvc.core.frames import Frames
from obvc.decoder.frames import reconstruct
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.bands import banded
from obvc.encoder.decisions.entries import Entries
from obvc.encoder.decisions.rd_result import DECIBELS_A_STEP
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.options import Options
from obvc.encoder.segment import FrameGroup
from obvc.texture.coders import DEFAULT_CODER

REFERENCE_CRF = 28
STRETCH = 48  # frames
AIM = 0.1  # decibels above x264, which gains more from the final effort
ROUNDING_ERROR = 0.05  # keeps a flawless trial from asking for any offset
SURE_OFFSET = 1.5  # steps of CRF; a larger one is checked by a second trial
LARGEST_OFFSET = 9.0
SLOPES = 0.25, 1.0  # decibels for a step of CRF that two trials may show


def matching_offset(decibels_at: Callable[[float], float], wanted: float) -> float:
    """Returns the offset of the CRF at which a coder reaches that quality, from one or two trials."""
    first = decibels_at(0)
    offset = float(np.clip((first - wanted) / DECIBELS_A_STEP, -LARGEST_OFFSET, LARGEST_OFFSET))
    if abs(offset) > SURE_OFFSET:
        second = decibels_at(offset)
        offset += (second - wanted) / float(np.clip((first - second) / offset, *SLOPES))
    return round(4 * float(np.clip(offset, -LARGEST_OFFSET, LARGEST_OFFSET))) / 4


def stretch_of(frames: Frames, on_objects: bool) -> Frames:
    """Returns the middle stretch or, for the objects, that with the most boxes."""
    counts = np.convolve([len(each.boxes) for each in frames.importance], np.ones(STRETCH), "valid")
    start = (
        int(counts.argmax())
        if on_objects and counts.any() and len(frames) > STRETCH
        else max(len(frames) - STRETCH, 0) // 2
    )
    return frames.part(start, start + STRETCH)


def mean_error(group: FrameGroup, coding: Coding, on_objects: bool) -> float:
    """Returns the luma error of a trial: in the boxes, if that is asked for and there are any, each counting alike."""
    frames = group.frames
    whole, in_boxes = [], []
    for index, picture in enumerate(reconstruct(group.code(coding), *frames.size, frames.threads)):
        errors = np.square(cv2.absdiff(frames.luma(index), picture[0]), dtype=np.float32)
        whole.append(errors.mean())
        if on_objects:
            boxes = frames.importance[index].boxes
            in_boxes += [errors[top:bottom, left:right].mean() for left, top, right, bottom in boxes]
    return float(np.mean(in_boxes or whole)) + ROUNDING_ERROR


def calibrated(coding: Coding, frames: Frames, options: Options) -> Coding:
    """Returns the coding with its texture coder's offset, for equal quality of the frames or of their objects."""
    if coding.profile.has_x264_crf or not coding.quality.crf:
        return coding
    reference = coding.at(REFERENCE_CRF)
    on_objects = options.tune == "objects"
    tried = frames if on_objects else banded(frames)
    sample = stretch_of(tried, on_objects)
    group = FrameGroup(sample)
    if options.tries_key_sprites(frames.size, REFERENCE_CRF):
        entries = Entries.of(frames, options.keyint, reference.quality)
        if entries.suit_key_sprites:
            group = FrameGroup(sample, KeySprite(fixed_background(tried), entries.count))

    def decibels_of(other: Coding) -> float:
        """The coarser key frame of a brief segment is left out: no finer CRF should undo what it saves."""
        return decibels(mean_error(group, replace(other.close_trial, segment_frames=0), on_objects))

    wanted = decibels_of(replace(reference, texture=DEFAULT_CODER.name)) + AIM
    offset = matching_offset(lambda steps: decibels_of(replace(reference, coder_offset=steps)), wanted)
    return replace(coding, coder_offset=offset)
