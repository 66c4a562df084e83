"""Runs every preset but `live`: whole windows are read, coded here or on a cluster, and written in order."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from obvc.analysis.tracking.tracker import Tracker
from obvc.bitstream.chunks import SPRITE
from obvc.bitstream.header import Header
from obvc.bitstream.sprite_chunk import read_sprite
from obvc.core.frames import HD_AREA, Frames, Window
from obvc.core.heap import release_freed_memory
from obvc.core.parallel import core_count, ordered_map
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.handover import Handover, handovers
from obvc.encoder.progress import Progress
from obvc.encoder.reference_store import ReferenceStore
from obvc.encoder.runner import Runner
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.window import encode_window
from obvc.jobs.job import Job, WriteJob
from obvc.jobs.journal import Journal
from obvc.jobs.run_options import RunOptions
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source
from obvc.media.sources.windows import read_windows

THREADS_A_JOB = 3  # about what one window keeps busy


def read_jobs(source: Source, length: int, collector: Collector, journal: Journal) -> Iterator[Job]:
    """Yields each window of `length` frames, with the boxes of its objects and the chunks of its other tracks."""
    tracker = Tracker(hidden=source.hidden)
    for window in read_windows(source, length):
        tracker.watch(Frames.of(window.store), window.moment(0), window.seconds)
        window = replace(window, boxes=tracker.take_boxes())
        yield Job(window, *collector.take(window), journal.recall(window))


def usual_jobs(source: Source, threads: int) -> int:
    """Returns how many windows are encoded at once, if the user does not say."""
    if source.input.is_pipe:  # a coded window would wait for later ones before it is written
        return 1
    if source.header.width * source.header.height > HD_AREA:  # such a window takes a gigabyte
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
    jobs = run_options.jobs or usual_jobs(source, threads)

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


def run_windowed(
    source: Source,
    length: int,
    settings: EncoderSettings,
    run_options: RunOptions,
    collector: Collector,
    journal: Journal,
    write: WriteJob,
) -> None:
    """Encodes the source in windows of `length` frames, and writes each."""

    def finished(turn: tuple[Job, Handover]) -> tuple[Job, CodedWindow]:
        job, handover = turn
        try:
            if job.recalled:
                handover.send(references_after(handover.receive(), job.recalled, source.header))
            return job, job.recalled or work(job.window, handover)
        finally:
            handover.give_up()

    with ExitStack() as stack:
        work, jobs = workforce(source, settings, run_options, stack)
        turns = zip(read_jobs(source, length, collector, journal), handovers())
        for job, coded in ordered_map(finished, turns, jobs, 1):
            write(job, coded)
            release_freed_memory()
