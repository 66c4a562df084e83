"""Frames that a program gives as arrays: all at once, or one at a time with their times and boxes."""

from collections import deque
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from typing import Any

import av
import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import OptionError
from obvc.core.picture import plane_shapes
from obvc.core.times import MICROSECONDS, Time, TimeLike, microseconds_of, parse_time
from obvc.media.ffmpeg.frames import to_frame
from obvc.media.images.stills import array_frame
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.input import Input

LONGEST_TIME = 10**10  # seconds; enough to count from 1970


def given_frame(item: Any) -> av.VideoFrame:
    """Returns a caller's array, or tuple of planes, as a frame."""
    if isinstance(item, tuple) and len(item) == 3 and all(isinstance(plane, np.ndarray) for plane in item):
        is_deep = all(plane.dtype == np.uint16 and plane.max(initial=0) < 1024 for plane in item)
        is_shaped = item[0].ndim == 2 and tuple(plane.shape for plane in item) == plane_shapes(*item[0].shape[::-1])
        if is_shaped and item[0].size and (is_deep or all(plane.dtype == np.uint8 for plane in item)):
            return to_frame(item)
    is_image = isinstance(item, np.ndarray) and item.ndim >= 2 and item.shape[2:] in ((), (3,), (4,))
    if is_image and item.dtype == np.uint8 and item.size:
        return array_frame(item)
    raise OptionError(
        "a frame must be a uint8 array of grey, RGB or RGBA, or a tuple of Y, U and V planes in 4:2:0 of 8 or 10 bits"
    )


class PushedInput(Input):
    """Has each frame that is added read at once. The first frame says whether there are times, and boxes."""

    def __init__(self, rate: Fraction | None) -> None:
        self.waiting = deque[av.VideoFrame]()
        super().__init__("the frames", iter(self.waiting.popleft, None), rate)
        self.added = 0
        self.first_time: Time | None = None
        self.origin = self.latest = Fraction(0)  # seconds: of the given times, and into the video
        self.has_boxes = False

    @property
    def is_recording(self) -> bool:
        return True

    def add(self, image: Any, time: TimeLike | None, boxes: Any) -> Boxes | None:
        """Takes the next frame, or raises an OptionError and takes nothing. Returns its boxes, if they are given."""
        frame = given_frame(image)
        moment = None if time is None else parse_time("time", time)
        given = None if boxes is None else given_boxes(boxes)
        if isinstance(moment, Fraction) and abs(moment) > LONGEST_TIME:
            raise OptionError(f"time must be seconds or a datetime, and {time!r} is too large for seconds")
        if not self.added:
            self.begin(moment, given is not None)
        if type(moment) is not type(self.first_time):
            raise OptionError("give every frame its time in seconds, or every frame its clock time, or none a time")
        if given is not None and not self.has_boxes:
            raise OptionError("give boxes from the first frame on; an empty list stands for no object")
        if moment is not None:
            frame.pts = round(self.second_of(moment) / MILLISECOND)
        self.waiting.append(frame)
        self.added += 1
        return given

    def second_of(self, moment: Time) -> Fraction:
        """Returns when a frame is shown. Where a clock is set back, the frames go on and get a new date."""
        second = in_seconds(moment) - self.origin
        if isinstance(moment, datetime) and second < self.latest:
            second = self.latest + 1 / self.rate
            self.origin = in_seconds(moment) - second
            self.date = moment, second
        self.latest = second
        return second

    def begin(self, time: Time | None, has_boxes: bool) -> None:
        self.first_time = time
        self.has_boxes = has_boxes
        if time is not None:
            self.origin = in_seconds(time)
            self.timed = True
            self.time_base = self.stamp_base = MILLISECOND
        if isinstance(time, datetime):
            self.date = time, None


def in_seconds(time: Time) -> Fraction:
    return Fraction(microseconds_of(time), MICROSECONDS) if isinstance(time, datetime) else time


def given_boxes(rows: Any) -> Boxes:
    """Takes one frame's rows of track, x, y, width and height."""
    with suppress(ValueError, TypeError, OverflowError):
        table = np.array(rows, float).reshape(len(rows), 5).round()
        tracks = table[:, 0]
        is_sound = (np.abs(table) < limits.INTEGER // 2).all() and (table[:, [0, 3, 4]] >= 0).all()
        if is_sound and len(set(tracks)) == len(tracks) <= limits.BOXES_A_FRAME:
            return Boxes.of((0, track, x, y, x + width, y + height) for track, x, y, width, height in table)
    raise OptionError(
        f"boxes must be at most {limits.BOXES_A_FRAME} rows of track, x, y, width and height,"
        f" each with its own track, and all below {limits.INTEGER // 2}"
    )
