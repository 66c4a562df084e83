"""Changes the objects of a file, and no picture."""

from dataclasses import replace

from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.chunks import SEGMENT
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.segment_chunk import PackedSegment, write_segment_chunk
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike
from obvc.core.notices import notifier
from obvc.decoder.opening import open_file
from obvc.encoder.passages import exact_passages
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, tell_of_video_name, whole_file
from obvc.objects.box_files import as_stored, read_boxes, tell_of_late_boxes


def label(path: PathLike, output: PathLike, *, boxes: PathLike, overwrite: bool = False) -> int:
    """Copies a file, with the boxes of a text file in place of its own. Returns the count of tracks."""
    notify = notifier()
    with as_obvc_errors():
        given = read_boxes(boxes)
        check_outputs([output], [path, boxes], overwrite)
        with open_file(path) as stream:
            stream.require_latest_format("holds no tracks")
            tell_of_video_name(output, notify)
            tell_of_late_boxes(given, stream.frames, notify)
            given = as_stored(given.within(range(stream.frames)), stream.header, notify)
            with whole_file(output) as file:
                writer = Writer(file, stream.header)
                for entry in stream.reader.entries:
                    if entry.tag == SEGMENT:
                        writer.add(SEGMENT, write_segment_chunk(with_boxes(stream.timing(entry), given)))
                    else:
                        writer.add(*stream.reader.read(entry))
                writer.finish()
    return len(set(given.track.tolist()))


def with_boxes(segment: PackedSegment, boxes: Boxes) -> PackedSegment:
    span = range(segment.start, segment.start + segment.frames)
    passages = tuple(exact_passages(boxes, span))
    if sum(len(each.frames) for each in passages) > limits.KNOTS:
        raise ObvcError(f"frames {span.start + 1} to {span.stop} have more boxes than one segment can hold")
    return replace(segment, passages=passages)
