"""Runs `--preset live`: frames stream through, and each segment is written as soon as it is coded.

The calling thread reads, tracks and holds the frames. Each segment's texture coder has a thread, which a queue feeds.
One more thread writes, so a finished segment does not wait for a pipe's next frame.
"""

import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np

from obvc.bitstream.substream import Substream
from obvc.core.heap import release_freed_memory
from obvc.core.interrupts import check_interrupt
from obvc.core.parallel import core_count, result_of
from obvc.core.picture import Picture
from obvc.core.queues import BoundedQueues
from obvc.encoder.live import LiveEncoder, LiveSegment
from obvc.encoder.settings import EncoderSettings
from obvc.jobs.job import Job, WriteJob
from obvc.jobs.journal import Journal
from obvc.jobs.live_reader import LiveReader, has_large_frames
from obvc.jobs.run_options import RunOptions
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source
from obvc.media.sources.windows import USUAL_LENGTH, MarkedFrame, checksum_after, frames_by_window, marked_frames

USUAL_JOBS = 2  # more would wait for reading and tracking
SEGMENT_SECONDS = 20  # with `--keyint 0`


@dataclass(frozen=True, eq=False)
class LiveJob:
    """A segment that has been read, and that may still be in its texture coder."""

    job: Job
    segment: LiveSegment
    substream: Future[Substream] | None  # None if the journal has the segment


def usual_jobs(source: Source, threads: int) -> int:
    """Returns how many segments are coded at once, if the user does not say."""
    if source.input.is_pipe:  # a kill loses every segment that is under way
        return 1
    if has_large_frames(source.header):  # one texture coder then has several threads
        return 1
    return min(threads, USUAL_JOBS)


def run_live(
    source: Source,
    length: int,
    settings: EncoderSettings,
    run_options: RunOptions,
    collector: Collector,
    journal: Journal,
    write: WriteJob,
) -> None:
    """Encodes the source in segments of at most `length` frames, and writes each."""
    seconds = settings.policy.keyint or SEGMENT_SECONDS
    jobs = run_options.jobs or usual_jobs(source, run_options.threads or core_count())
    reader = LiveReader(source, run_options.measures)
    encoder = LiveEncoder(source.header, settings, seconds)
    queues = BoundedQueues[tuple[Picture, np.ndarray | None]](reader.batch_length)

    def read(frames: Iterator[MarkedFrame], coders: ThreadPoolExecutor) -> LiveJob:
        """Reads a segment, and feeds its texture coder meanwhile."""
        batches = reader.batches(frames)
        opening = next(batches)
        stated_rest = source.count - reader.start  # a fragmented MP4 states too few frames, and a pipe none
        is_last = reader.latest.is_last or len(opening) < stated_rest <= min(
            length, round(seconds * source.header.rate)
        )
        segment = encoder.begin(opening, reader.ticks[0], goes_on=not is_last)
        pictures = chain(segment.pictures(opening), chain.from_iterable(map(segment.pictures, batches)))
        del opening  # so that only one batch is in memory
        checksum = 0
        with queues.open() as queue:
            substream = None if journal.has_next else coders.submit(queue.feed, segment.code)
            for picture, offsets in pictures:
                checksum = checksum_after(checksum, picture)
                if substream:
                    queue.put((picture, offsets))
        window = reader.window(zlib.crc32(bytes(segment.is_new), checksum))
        return LiveJob(Job(window, *collector.take(window), journal.recall(window)), segment, substream)

    def finish(live: LiveJob, last_write: Future[None] | None) -> None:
        """Waits for a segment's texture coder, and writes the segment."""
        if last_write:
            last_write.result()  # nothing is written after a failure
        window = live.job.window
        if coded := live.job.recalled:
            encoder.recall(live.segment, coded)
        else:
            assert live.substream
            coded = encoder.finish(live.segment, window, live.substream.result())
        write(live.job, coded)
        if window.start % USUAL_LENGTH < window.count:  # after every segment, faulting it in again would be slow
            release_freed_memory()

    writes = deque[Future[None]]()
    with ThreadPoolExecutor(jobs) as coders, ThreadPoolExecutor(1) as writer:
        for frames in frames_by_window(marked_frames(source, length, seconds)):
            check_interrupt()
            writes.append(writer.submit(finish, read(frames, coders), writes[-1] if writes else None))
            while writes and (len(writes) > jobs or writes[0].done()):
                result_of(writes.popleft())
        for each in writes:
            result_of(each)
