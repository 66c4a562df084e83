"""Runs an encode: reads windows, has them coded here or on a cluster, and writes them in order."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from obvc.analysis.tracking.tracker import Tracker
from obvc.analysis.tracking.tracks import LONGEST_GAP
from obvc.analysis.tracking.views import LIVE_VIEW_RATE, VIEW_RATE
from obvc.bitstream.chunks import SPRITE, Chunk
from obvc.bitstream.header import Header
from obvc.bitstream.sprite_chunk import read_sprite
from obvc.bitstream.writer import Writer
from obvc.core.frames import FULL_HD_AREA, HD_AREA, Frames, Window
from obvc.core.heap import release_freed_memory
from obvc.core.parallel import core_count, ordered_map, run_behind
from obvc.core.paths import PathLike
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.handover import Handover, handovers
from obvc.encoder.progress import Progress
from obvc.encoder.reference_store import ReferenceStore
from obvc.encoder.runner import Runner
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.window import encode_window
from obvc.jobs.journal import Journal
from obvc.jobs.muxer import Muxer
from obvc.jobs.recording import counting_losses
from obvc.jobs.run_options import RunOptions
from obvc.media.outputs.files import whole_file
from obvc.media.outputs.sinks import y4m_writer
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source
from obvc.media.sources.windows import read_windows

THREADS_A_JOB = 3  # about what one window keeps busy
LIVE_JOBS = 2  # with more, they would wait for reading and tracking
LIVE_SECONDS = 20  # of a live window, with `--keyint 0`


@dataclass(frozen=True, eq=False)
class Job:
    """A window, with all that is needed to encode and write it."""

    window: Window
    before: list[Chunk]  # its segments
    after: list[Chunk]
    recalled: CodedWindow | None  # from the journal
    handover: Handover


def read_jobs(
    source: Source, length: int, settings: EncoderSettings, run_options: RunOptions, journal: Journal
) -> Iterator[Job]:
    """Yields each window of `length` frames, with the boxes of its objects and the chunks of its other tracks."""
    keyint = settings.policy.keyint
    seconds = (keyint or LIVE_SECONDS) if settings.is_live else math.inf
    collector = Collector(source, run_options.audio_bitrate, run_options.metadata, chunk_seconds=keyint)
    tracker = Tracker(LIVE_VIEW_RATE if settings.is_live else VIEW_RATE, source.hidden)
    end = 0.0  # of the window before
    for window, handover in zip(read_windows(source, length, seconds), handovers()):
        if abs(window.moment(0) - end) > LONGEST_GAP:
            tracker.start_afresh()
        end = window.moment(-1)
        window = replace(window, boxes=tracker.boxes(Frames.of(window.store), window.seconds))
        yield Job(window, *collector.take(window), journal.recall(window), handover)


def usual_jobs(source: Source, settings: EncoderSettings, threads: int) -> int:
    """Returns how many windows are encoded at once, if the user does not say."""
    area = source.header.width * source.header.height
    if source.input.is_pipe:  # a coded window would wait for later ones before it is written
        return 1
    if settings.is_live:
        return 1 if area >= FULL_HD_AREA else min(threads, LIVE_JOBS)
    if area > HD_AREA:  # such a window takes a gigabyte
        return 1
    return max(threads // THREADS_A_JOB, 1)


def workforce(
    source: Source, settings: EncoderSettings, run_options: RunOptions, stack: ExitStack
) -> tuple[Callable[[Window, Handover], CodedWindow], int]:
    """Returns what encodes a window, and how many it takes at once."""
    if run_options.scheduler:
        from obvc.jobs.cluster import Cluster

        cluster = stack.enter_context(closing(Cluster(run_options.scheduler)))
        return partial(cluster.encode, settings), run_options.jobs or len(cluster.workers())
    threads = run_options.threads or core_count()
    jobs = run_options.jobs or usual_jobs(source, settings, threads)

    def encode_here(window: Window, handover: Handover) -> CodedWindow:
        def report(done: int) -> None:
            if run_options.progress and jobs == 1:
                run_options.progress(window.start + done, source.count)

        frames = Frames.of(window.store, window.vectors, max(threads // jobs, 1))
        return encode_window(Runner(), window, frames, settings, handover, Progress(len(window.store), report))

    return encode_here, jobs


def references_after(references: ReferenceStore, recalled: CodedWindow, header: Header) -> ReferenceStore:
    """Returns the reference store as it was after a window of an earlier run."""
    sprites = (read_sprite(content, header) for tag, content in recalled.chunks if tag == SPRITE)
    warped = [sprite for sprite in sprites if not sprite.is_key]
    return references.after(warped, recalled.keys, recalled.views, (header.width, header.height))


def encode_source(
    source: Source, path: PathLike, settings: EncoderSettings, length: int, run_options: RunOptions, journal: Journal
) -> dict[str, Any]:
    """Encodes the source in windows of `length` frames into the file at `path`. Returns the file's figures."""
    header = source.header
    with ExitStack() as stack:
        is_recording = source.input.is_pipe and not run_options.resume
        writer = Writer(stack.enter_context(whole_file(path, is_recording, run_options.overwrite)), header)
        recon = None
        if run_options.recon:
            recon = y4m_writer(stack.enter_context(whole_file(run_options.recon)), header, source.selection.depth or 8)
        muxer = Muxer(writer, header, recon, run_options.psnr or bool(recon), run_options.threads or core_count())
        stack.enter_context(counting_losses(source, lambda: muxer.summary.frames))
        work, jobs = workforce(source, settings, run_options, stack)

        def finished(job: Job) -> tuple[Job, CodedWindow]:
            try:
                if job.recalled:
                    job.handover.send(references_after(job.handover.receive(), job.recalled, header))
                return job, job.recalled or work(job.window, job.handover)
            finally:
                job.handover.give_up()

        def write(job: Job, coded: CodedWindow) -> None:
            if not job.recalled:
                journal.keep(job.window, coded)
            muxer.add(job.window, job.before, coded, job.after)
            job.window.store.close()
            release_freed_memory()
            for notice in coded.notices:
                source.notify(notice)
            if run_options.progress:
                done = muxer.summary.frames
                run_options.progress(done, done if job.window.last else source.count)

        waiting = read_jobs(source, length, settings, run_options, journal)
        if settings.is_live and (jobs == 1 or source.input.is_pipe):
            run_behind(lambda job: write(*finished(job)), waiting)
        else:
            for job, coded in ordered_map(finished, waiting, jobs, 1):
                write(job, coded)
        stats = muxer.finish()
    journal.remove()
    return stats
