"""From an obvc file to a video file, checking it on the way."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from obvc.api.retouching import Retouching
from obvc.api.selection import Selection
from obvc.bitstream.errors import FormatError, ObvcError, OptionError
from obvc.bitstream.header import DEPTHS
from obvc.bitstream.timed_text import CAPTIONS
from obvc.core.checks import PathLike, check_choice, check_range, sort_options
from obvc.core.distortion import MISMATCH, UNRELATED, psnr_report, squared_errors
from obvc.core.notices import notifier
from obvc.core.parallel import read_ahead
from obvc.core.picture import Timed
from obvc.core.system import second_name
from obvc.core.zones import parse_zones
from obvc.decoder.frames import batch_size
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.media.audio.stored import verify_audio
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_harmless, check_outputs, input_paths, whole_file
from obvc.media.outputs.sinks import CONTAINERS, kind_of, numbered, open_sink
from obvc.media.outputs.transcoding import Transcoding, matching_crf
from obvc.media.sources.input_options import InputOptions
from obvc.objects.layers import renderer
from obvc.texture.rate import WORST_CRF

if TYPE_CHECKING:
    from obvc.media.outputs.muxing import Extras


@dataclass(frozen=True)
class Export:
    """The options of `obvc decode`, but for those that select and retouch frames."""

    reference: PathLike | None = None
    reference_seek: int = 0  # the frame of the reference at which the encode began
    size: tuple[int, int] | None = None  # of the reference, as are the next two
    fps: Any = None
    deinterlace: bool = True
    layers: str = "all"
    background: PathLike | np.ndarray | None = None
    threads: int | None = None
    salvage: bool = False
    audio: bool = True
    crf: float | None = None
    lossless: bool = False
    depth: int | None = None
    copy: bool = False
    compact: bool = False
    overwrite: bool = False
    stats: bool = False
    verify: bool = False  # decode the audio too
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        check_choice("depth", self.depth or 8, DEPTHS)
        check_range("crf", self.crf, 0, WORST_CRF, whole=False)
        if self.lossless and self.crf is not None:
            raise OptionError("give only one of --crf and --lossless")
        if self.compact and not self.copy:
            raise OptionError("--compact is a form of --copy, which is not given")
        self.reference_options(0)

    def reference_options(self, first_frame: int) -> InputOptions:
        check_range("seek", self.reference_seek, 0)
        return InputOptions(self.reference_seek + first_frame, None, self.size, self.fps, self.deinterlace)


def compared(
    stream: Stream, frames: Iterator[Timed], span: range, job: Export, errors: list[np.ndarray]
) -> Iterator[Timed]:
    """Passes frames on, and adds to `errors` theirs against the reference."""
    from obvc.api.own_input import as_source
    from obvc.media.sources.source import Source, StreamSelection

    assert job.reference
    input_options = job.reference_options(span.start)
    reference = as_source(job.reference, input_options)
    with Source(reference, input_options, lambda _: None, StreamSelection(stream.header.depth)) as source:
        if (source.header.width, source.header.height) != stream.size:
            raise ObvcError(f"{job.reference} is not {stream.size[0]}x{stream.size[1]}, as {stream.name} is")
        originals = enumerate(source, span.start)
        for frame in frames:
            original = next((original for number, original in originals if number == frame.number), None)
            if original is None:
                raise ObvcError(f"{job.reference} ends before frame {frame.number}")
            errors.append(squared_errors([original.picture], [frame.picture[:3]])[0])
            yield frame


def extras(stream: Stream, span: range, first: Timed, job: Export) -> "Extras":
    from obvc.api.extras import extras_of  # y4m starts sooner without it

    return extras_of(stream, span, first.tick, job.audio)


def check_whole(stream: Stream) -> None:
    """Reads every chunk. A file that needed repair or has no end is damaged, though it plays."""
    stream.check_chunks(stream.reader.entries)
    if stream.salvage:
        return
    if stream.reader.needed_repair:
        raise FormatError(f"{stream.name} is damaged, but can be repaired; `obvc recover` writes a sound copy")
    if not stream.reader.has_end:
        raise FormatError(f"{stream.name} is cut off after frame {stream.frames - 1}; `obvc recover` ends a copy of it")


def check_audio(stream: Stream) -> None:
    """Decodes all the audio. In a salvage, damage is only a notice."""

    try:
        for track in stream.audio_tracks(stream.span()):
            verify_audio(stream.audio_packets(stream.span(), track), stream.notify)
    except FormatError as error:
        if not stream.salvage:
            raise FormatError(f"{stream.name}: {error}") from None
        stream.notify(str(error))


def default_crf(stream: Stream, span: range) -> float:
    """Returns a CRF for ordinary video that follows the finest of those that the frames were coded at."""
    return min(matching_crf(map(stream.segments.crf, stream.entries(span))), WORST_CRF)


def transcoding_for(stream: Stream, span: range, job: Export, alpha: bool) -> Transcoding:
    crf = default_crf(stream, span) if job.crf is None else job.crf
    return Transcoding(job.depth or stream.header.depth, alpha, job.lossless, crf)


def check_copy(kind: object, job: Export, retouching: Retouching) -> None:
    """Refuses whatever would need the pictures decoded."""
    if kind != "mp4":
        raise OptionError("--copy writes an .mp4 file; name one with -o")
    needs_pictures = {
        "--crf": job.crf is not None,
        "--lossless": job.lossless,
        "--depth": job.depth,
        "--layers": job.layers != "all",
        "--background": job.background is not None,
        "--reference": job.reference,
        "--verify": job.verify,
        "--hide": parse_zones(retouching.hide),
        "--blur-objects": retouching.blur_objects,
        "--clock": retouching.clock,
        "--view": retouching.view != "video",
        "--follow": retouching.follow is not None,
    }
    for flag, is_given in needs_pictures.items():
        if is_given:
            raise OptionError(f"{flag} needs the pictures decoded, which --copy does not do; leave out one of the two")
    if job.salvage:
        raise OptionError("--copy needs a whole file; `obvc recover` makes one of what is intact")


def write_copied(stream: Stream, span: range, output: PathLike, job: Export) -> None:
    from obvc.api.extras import extras_of
    from obvc.decoder.copying import Copy
    from obvc.media.outputs.copied_video import write_copy

    copy = Copy(stream, span, job.compact)
    stream.check_chunks(stream.side_entries(span))
    if next(stream.cues(CAPTIONS), None):
        stream.notify("closed captions are left out; without --copy they are kept")
    extras = extras_of(stream, span, copy.first_tick, job.audio)
    with whole_file(output) as file:
        samples = copy.samples(job.progress)
        write_copy(second_name(file), stream.header, copy.format, samples, extras, job.compact, stream.notify)


def export(path: PathLike, output: PathLike | None = None, **options: Any) -> dict[str, Any]:
    """Decodes a file into ordinary video or pictures. The options are those of `obvc-decode`.

    Returns the count of frames decoded, with the file's figures and PSNR where they were asked for.
    """
    if "except" in options:  # the flag's own name, which only ** can pass
        options["except_"] = options.pop("except")
    job, selection, retouching = sort_options(options, Export, Selection, Retouching)
    kind = output and kind_of(output)
    if job.copy:
        check_copy(kind, job, retouching)
    if retouching.reframes and job.reference:
        raise OptionError("--reference compares whole frames, so it goes with neither --view nor --follow")
    if not job.reference and job.reference_options(0) != InputOptions():
        notifier()("--size, --fps, --no-deinterlace and --reference-seek describe a --reference, and none is given")
    if job.crf is not None and kind not in CONTAINERS.values():
        raise OptionError("--crf is the quality of an .mp4, .mkv or .mov file")
    with as_obvc_errors(), ExitStack() as stack:
        inputs = path, job.reference, job.background
        check_outputs([output] if kind != "png" else [], inputs, job.overwrite)
        stream = stack.enter_context(open_file(path, job.threads, job.salvage))
        span = selection.span(stream)
        if output and job.copy:
            write_copied(stream, span, output, job)
            return (stream.info() if job.stats else {}) | {"decoded": len(span)}
        errors = list[np.ndarray]()
        if output and kind == "png":
            for number in stream.numbers(span):
                check_harmless(numbered(output, number), input_paths(inputs), job.overwrite)
        render = renderer(stream, span, job.layers, job.background)
        header, frames = retouching.applied(stream, span, lambda: stream.pictures(span, render))
        frames = compared(stream, frames, span, job, errors) if job.reference else frames
        if (first := next(frames, None)) is None:
            raise ObvcError(f"{stream.name}: none of these frames can be recovered")
        stream.check_chunks(stream.side_entries(span))  # so that no damage goes unseen, whatever the output holds
        if job.verify:
            check_whole(stream)
            check_audio(stream)
        write = output and stack.enter_context(
            open_sink(
                output,
                header,
                lambda: extras(stream, span, first, job),
                transcoding_for(stream, span, job, alpha=len(first.picture) == 4),
                depth=job.depth,
                notify=stream.notify,
            )
        )
        if kind in ("y4m", "png") and stream.threads > 1:  # a container reads its sound from the stream as it goes
            frames = stack.enter_context(closing(read_ahead(frames, batch_size(*stream.size))))
        count = 0
        origin = first.tick if span.start else 0
        for count, frame in enumerate(chain([first], frames), 1):
            if write:
                write(replace(frame, tick=frame.tick - origin))
            if job.progress:
                job.progress(count, len(span))
        stats = stream.info() if job.stats or job.reference else {}
        if errors:
            stats |= psnr_report(np.sum(errors, 0), count, stream.header)
            if stats["psnr_y"] < UNRELATED and job.layers == "all" and job.background is None:
                stream.notify(MISMATCH)
        return stats | {"decoded": count}
