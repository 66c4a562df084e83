"""Runs an encode: reads windows, has them coded here or on a cluster, and writes them in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from obvc.bitstream.container import Writer
from obvc.core.frames import Frames, Window
from obvc.core.heap import release_freed_memory
from obvc.core.parallel import core_count, ordered_map
from obvc.core.picture import Picture
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.window import CodedWindow, analyse_window, finish_window, settle_window
from obvc.jobs.journal import Journal
from obvc.jobs.progress import Watched
from obvc.jobs.recorder import Recorder
from obvc.jobs.relay import Turn, turns
from obvc.jobs.running import Running
from obvc.media.collecting import Chunk, Collector
from obvc.media.outputs import PathLike, whole_file
from obvc.media.sinks import y4m_writer
from obvc.media.source import Source
from obvc.media.windows import read_windows
from obvc.texture.encoding import LARGE_AREA

THREADS_A_JOB = 3  # about what one window keeps busy


@dataclass(frozen=True, eq=False)
class Job:
    window: Window
    before: list[Chunk]  # its segments
    after: list[Chunk]
    recalled: CodedWindow | None  # from the journal
    turn: Turn


def read_jobs(source: Source, length: int, running: Running, journal: Journal) -> Iterator[Job]:
    """Yields each window of `length` frames, with the chunks of its other tracks."""
    collector = Collector(source, running.audio_bitrate, running.metadata)
    for window, turn in zip(read_windows(source, length), turns()):
        yield Job(window, *collector.take(window), journal.recall(window), turn)


def workforce(
    source: Source, settings: EncoderSettings, running: Running, stack: ExitStack
) -> tuple[Callable[[Window, Turn], CodedWindow], int]:
    """Returns what encodes a window, and how many it takes at once."""
    if running.scheduler:
        from obvc.jobs.cluster import Cluster

        cluster = stack.enter_context(closing(Cluster(running.scheduler)))
        return partial(cluster.encode, settings), running.jobs or len(cluster.workers())
    threads = running.threads or core_count()
    large = source.header.width * source.header.height > LARGE_AREA
    # A large window takes a gigabyte. From a pipe, a coded window would wait for later ones before it is written.
    jobs = running.jobs or (1 if large or source.input.is_pipe else max(threads // THREADS_A_JOB, 1))

    def encode_here(window: Window, turn: Turn) -> CodedWindow:
        store: Sequence[Picture] = window.store
        if (progress := running.progress) and jobs == 1:
            store = Watched(store, lambda done: progress(window.start + done, source.count))
        analysed = analyse_window(window, Frames.of(store, window.vectors, max(threads // jobs, 1)), settings)
        settled = settle_window(analysed, turn.library())
        turn.hand_on(settled.library)
        del analysed  # with its candidates, which are large
        return finish_window(settled)

    return encode_here, jobs


def encode_source(
    source: Source, path: PathLike, settings: EncoderSettings, length: int, running: Running, journal: Journal
) -> dict[str, Any]:
    """Encodes the source in windows of `length` frames into the file at `path`. Returns the file's figures."""
    header = source.header
    with ExitStack() as stack:
        writer = Writer(
            stack.enter_context(whole_file(path, precious=source.input.is_pipe and not running.resume)), header
        )
        recon = None
        if running.recon:
            recon = y4m_writer(stack.enter_context(whole_file(running.recon)), header, source.keeping.depth or 8)
        recorder = Recorder(writer, header, recon, running.psnr or bool(recon), running.threads or core_count())
        work, jobs = workforce(source, settings, running, stack)

        def finished(job: Job) -> tuple[Job, CodedWindow]:
            try:
                if job.recalled:
                    braids = [stored.braid for stored in job.recalled.braids]
                    job.turn.hand_on(job.turn.library().after(braids, job.recalled.sightings, job.window.store.size))
                return job, job.recalled or work(job.window, job.turn)
            finally:
                job.turn.give_up()

        for job, coded in ordered_map(finished, read_jobs(source, length, running, journal), jobs, 1):
            if not job.recalled:
                journal.keep(job.window, coded)
            recorder.add(job.window, job.before, coded, job.after)
            job.window.store.close()
            release_freed_memory()
            for notice in coded.notices:
                source.notify(notice)
            if running.progress:
                done = recorder.summary.frames
                running.progress(done, done if job.window.last else source.count)
        stats = recorder.finish()
    journal.remove()
    return stats
