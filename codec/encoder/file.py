"""From a source to a whole file."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..bitstream.container import AUDIO, SEGMENT, Writer
from ..bitstream.errors import OptionError
from ..bitstream.masks import grid_shape
from ..bitstream.segment import read_segment
from ..failures import as_obvc_errors
from ..motion.methods import METHODS
from ..notices import Notify, notifier
from ..options import Options, Reading, check_range, sort_options
from ..parallel import core_count, ordered_map
from ..picture import Timed
from ..quality import psnr_report, squared_errors
from ..reconstruction.frames import reconstruct
from ..summary import Summary
from ..texture.encoding import LARGE_AREA
from ..texture.regions import BLOCK_BITS
from ..video.audio import Collector
from ..video.inputs import SourceLike
from ..video.media import VIDEO_SUFFIXES
from ..video.outputs import PathLike, beside, check_outputs, is_stream, whole_file
from ..video.sinks import Write, y4m_writer
from ..video.source import Source
from .journal import Journal
from .reading import read_windows
from .window import Coded, Window, encode_window

THREADS_A_JOB = 3  # about what one window keeps busy
BITRATE_TOLERANCE = 0.03

Progress = Callable[[int, int], None]  # frames done, and expected (0 if unknown)


@dataclass(frozen=True)
class Running:
    """Options that do not change the coded video."""

    threads: int | None = None
    jobs: int | None = None
    audio: bool = True
    overwrite: bool = False
    resume: bool = False
    scheduler: str | None = None
    recon: PathLike | None = None
    psnr: bool = False
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_range("threads", self.threads, 1)
        check_range("jobs", self.jobs, 1)


@dataclass(frozen=True, eq=False)
class Job:
    window: Window
    audio: bytes | None
    recalled: Coded | None


def read_jobs(source: Source, options: Options, journal: Journal) -> Iterator[Job]:
    audio = Collector(source)
    for window in read_windows(source, options.segment_frames):
        yield Job(
            window, audio.take(int(window.ticks[-1]) * source.header.time_base, window.last), journal.recall(window)
        )


def workforce(
    source: Source, options: Options, running: Running, stack: ExitStack
) -> tuple[Callable[[Window], Coded], int]:
    """What encodes a window, and how many it takes at once."""
    if running.scheduler:
        from .cluster import Cluster

        cluster = stack.enter_context(closing(Cluster(running.scheduler)))
        return (lambda window: cluster.encode(window, options)), running.jobs or len(cluster.workers())
    threads, large = running.threads or core_count(), source.header.width * source.header.height > LARGE_AREA
    jobs = running.jobs or (1 if large else max(threads // THREADS_A_JOB, 1))  # a large window takes a gigabyte

    def encode_here(window: Window) -> Coded:
        def advance(share: float) -> None:
            assert running.progress
            running.progress(window.start + min(int(share * len(window.frames)), len(window.frames) - 1), source.count)

        return encode_window(
            window, options, max(threads // jobs, 1), advance if running.progress and jobs == 1 else None
        )

    return encode_here, jobs


class Recorder:
    """Writes coded windows, and accounts for them by reading them back as a decoder would."""

    def __init__(self, writer: Writer, summary: Summary, recon: Write | None, measure: bool, threads: int) -> None:
        self.writer, self.summary, self.recon, self.measure, self.threads = writer, summary, recon, measure, threads
        self.errors = np.zeros(3, np.int64)

    def add(self, job: Job, coded: Coded) -> None:
        window, header = job.window, job.window.header
        if job.audio:
            self.summary.add_audio(self.writer.add(AUDIO, job.audio))
        for payload in coded.payloads:
            self.writer.add(SEGMENT, payload)
            segment, sizes = read_segment(payload, header)
            self.summary.add_segment(segment, sizes)
            if self.measure:
                for index, picture in enumerate(reconstruct(segment, header.width, header.height, self.threads)):
                    self.errors += squared_errors([window.frames[segment.start - window.start + index]], [picture])[0]
                    if self.recon:
                        self.recon(Timed(segment.start + index, picture))


def open_journal(
    source: SourceLike, path: PathLike, opened: Source, options: Options, resume: bool, notify: Notify
) -> Journal:
    if resume and is_stream(path):
        raise OptionError("resume needs a file as the output")
    size = os.path.getsize(source) if isinstance(source, str | os.PathLike) and os.path.isfile(source) else None
    place = None if is_stream(path) else beside(path, "obvc-resume")
    journal = Journal(place, repr((__version__, options, opened.reading)), repr((opened.header, size)), resume)
    if resume and not journal.resuming:
        notify("there is nothing to resume; starting from the first frame")
    return journal


def encode(source: SourceLike, path: PathLike, **options: Any) -> dict[str, Any]:
    """Encodes a video file, a folder of images or an iterable of arrays into the file at `path`.

    The options are those of `obvc-encode`; docs/api.md lists them. Returns what `--stats` writes.
    """
    coding, reading, running = sort_options(options, Options, Reading, Running)
    notify, wants_vectors = notifier(), METHODS[coding.motion].wants_vectors
    with as_obvc_errors(), ExitStack() as stack:
        check_outputs([path, running.recon], [source], running.overwrite)
        opened = stack.enter_context(Source(source, reading, notify, running.audio, wants_vectors))
        if wants_vectors and not opened.input.has_vectors:
            notify("the source has no motion vectors; a block-motion field is computed instead")
        if Path(path).suffix.lower() in VIDEO_SUFFIXES:
            notify(f"{path} will be an obvc file, which players do not open; `obvc decode` makes one that they do")
        header = opened.header
        least = math.prod(grid_shape(header.width, header.height, BLOCK_BITS))
        if coding.sprite_buffer and coding.sprite_buffer < least:
            raise OptionError(f"the sprite buffer must hold one frame, which is {least} macroblocks")
        writer = Writer(stack.enter_context(whole_file(path)), header)
        recon = y4m_writer(stack.enter_context(whole_file(running.recon)), header) if running.recon else None
        journal = stack.enter_context(closing(open_journal(source, path, opened, coding, running.resume, notify)))
        recorder = Recorder(
            writer, Summary(header), recon, running.psnr or bool(recon), running.threads or core_count()
        )
        work, jobs = workforce(opened, coding, running, stack)

        for job, coded in ordered_map(
            lambda j: (j, j.recalled or work(j.window)), read_jobs(opened, coding, journal), jobs, 1
        ):
            if not job.recalled:
                journal.keep(job.window, coded)
            recorder.add(job, coded)
            job.window.frames.close()
            for notice in coded.notices:
                notify(notice)
            if running.progress:
                running.progress(recorder.summary.frames, recorder.summary.frames if job.window.last else opened.count)
        writer.finish()
    journal.remove()
    stats = recorder.summary.report(writer.size)
    if coding.bitrate and abs(stats["kbps"] / coding.bitrate - 1) > BITRATE_TOLERANCE:
        notify(f"{coding.bitrate:g} kb/s is out of reach; the nearest result is {stats['kbps']:.1f} kb/s")
    return stats | (psnr_report(recorder.errors, stats["frames"], header) if recorder.measure else {})
