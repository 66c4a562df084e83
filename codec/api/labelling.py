"""Changes the objects of a file, and no picture."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from obvc.api.per_frame import pictures_by_frame
from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.chunks import BLOCK_PARITY, SEGMENT
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.objects import Passage, with_verdicts
from obvc.bitstream.segment_chunk import PackedSegment, write_segment_chunk
from obvc.bitstream.verdicts import GIVEN, Verdict
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike, check_range
from obvc.core.notices import notifier
from obvc.core.zones import stored_edges
from obvc.decoder.opening import open_file
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.encoder.passages import exact_passages
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, tell_of_video_name, whole_file
from obvc.objects.box_files import as_stored, read_boxes, tell_of_late_boxes
from obvc.objects.boxes import upright_boxes
from obvc.objects.detector import load_detector
from obvc.objects.naming import Detector, detections_in, with_names
from obvc.objects.people import followed, with_people
from obvc.objects.visits import all_verdicts

SHORTEST_EVERY = 0.001  # seconds


def label(
    path: PathLike,
    output: PathLike,
    *,
    boxes: PathLike | None = None,
    model: PathLike | None = None,
    detector: Detector | None = None,
    every: float | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> int:
    """Copies a file, with the boxes of a text file or with a detector's names. Returns the count of tracks."""
    check_choices(boxes, model, detector, every)
    notify = notifier()
    with as_obvc_errors():
        given = None if boxes is None else read_boxes(boxes)
        check_outputs([output], [path, *filter(None, [boxes])], overwrite)
        with open_file(path) as stream:
            stream.require_latest_format("holds no tracks")
            tell_of_video_name(output, notify)
            if given is None:
                tracks = StoredTracks(stream)
                objects, verdicts = tracks.of_frames(range(stream.frames)), all_verdicts(tracks)
            else:
                tell_of_late_boxes(given, stream.frames, notify)
                objects = as_stored(given.within(range(stream.frames)), stream.header, notify)
                verdicts = dict.fromkeys(objects.track.tolist(), GIVEN)
            if detector := detector if model is None else load_detector(model):
                objects, verdicts = detected(stream, objects, verdicts, detector, every, progress)
            write_with(stream, output, None if given is None and not every else objects, verdicts, given is not None)
    return len(set(objects.track.tolist()))


def check_choices(boxes: object, model: object, detector: object, every: float | None) -> None:
    if boxes is None and model is None and detector is None:
        raise OptionError("give the objects with --boxes, or name a detector with --model")
    if model is not None and detector is not None:
        raise OptionError("give a model or a detector, not both")
    if not (detector is None or callable(detector)):
        raise OptionError(f"detector must be a function, not {type(detector).__name__}")
    if every is not None and model is None and detector is None:
        raise OptionError("--every searches with a --model, which is not given")
    check_range("every", every, SHORTEST_EVERY, whole=False)


def detected(
    stream: Stream,
    boxes: Boxes,
    verdicts: dict[int, Verdict],
    detector: Detector,
    every: float | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[Boxes, dict[int, Verdict]]:
    """Names the tracks, after a search for people `every` so many seconds. The detector sees upright frames."""
    header = stream.header
    pictures = pictures_by_frame(stream)
    passes = 2 if every else 1

    def image_of(done: int, frame: int) -> np.ndarray:
        if progress:
            progress((done * stream.frames + frame) // passes, stream.frames)
        return np.ascontiguousarray(upright(to_rgb(pictures[frame], header), header))

    places = upright_boxes(boxes.edges, header)
    boxes = replace(boxes, edges=np.hstack([places[:, :2], places[:, :2] + places[:, 2:]]))
    unnamed = list(verdicts)
    if every:
        last_id = max(unnamed, default=0)  # the people have higher ones
        step = max(round(every * header.rate), 1)
        images = ((frame, image_of(0, frame)) for frame in sorted({*range(0, stream.frames, step), stream.frames - 1}))
        looks = ((frame, image, detections_in(image, detector)) for frame, image in images)
        boxes, verdicts = with_people(boxes, verdicts, followed(looks, float(header.rate), step))
        unnamed = [track for track in unnamed if (verdicts[track].joins or 0) <= last_id]
    verdicts |= with_names(boxes[np.isin(boxes.track, unnamed)], verdicts, partial(image_of, passes - 1), detector)
    return replace(boxes, edges=stored_edges(boxes.edges, header)), verdicts


def write_with(
    stream: Stream, output: PathLike, boxes: Boxes | None, verdicts: dict[int, Verdict], are_given: bool = False
) -> None:
    """Copies the file with these verdicts, and with these boxes unless its own stay. A user's own count as complete."""
    with whole_file(output) as file:
        writer = Writer(file, stream.header, stream.reader.is_recording)
        for entry in stream.reader.entries:
            if entry.tag == SEGMENT:
                segment = stream.timing(entry)
                segment = replace(segment, is_judged=are_given or segment.is_judged)
                passages = segment.passages if boxes is None else passages_in(segment, boxes)
                writer.add(SEGMENT, write_segment_chunk(replace(segment, passages=with_verdicts(passages, verdicts))))
            elif entry.tag != BLOCK_PARITY:
                writer.add(*stream.reader.read(entry))
        writer.finish()


def passages_in(segment: PackedSegment, boxes: Boxes) -> tuple[Passage, ...]:
    span = range(segment.start, segment.start + segment.frames)
    passages = tuple(exact_passages(boxes, span))
    if sum(len(each.frames) for each in passages) > limits.KNOTS:
        raise ObvcError(f"frames {span.start + 1} to {span.stop} have more boxes than one segment can hold")
    return passages
