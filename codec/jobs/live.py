"""Runs `--preset live`: frames stream through, and each segment is written as soon as it is coded.

The calling thread reads, tracks and holds the frames, a batch at a time. Each segment's texture coder has a thread,
which a queue feeds. One more thread writes, so a finished segment does not wait for a pipe's next frame.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice

import numpy as np

from obvc.analysis.tracking.tracker import Tracker
from obvc.analysis.tracking.views import LIVE_VIEW_RATE
from obvc.bitstream.header import Header
from obvc.bitstream.substream import Substream
from obvc.core.frames import FULL_HD_AREA, Frames, Window, moment_of
from obvc.core.heap import release_freed_memory
from obvc.core.parallel import core_count, result_of
from obvc.core.picture import Picture
from obvc.core.queues import BoundedQueues
from obvc.core.store import FrameStore
from obvc.encoder.live import LiveEncoder, LiveSegment
from obvc.encoder.settings import EncoderSettings
from obvc.jobs.job import Job, WriteJob
from obvc.jobs.journal import Journal
from obvc.jobs.run_options import RunOptions
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source
from obvc.media.sources.windows import USUAL_LENGTH, MarkedFrame, checksum_after, frames_by_window, marked_frames

BATCH_BYTES = 96 << 20  # of the frames that are tracked together; as many again may wait for the texture coders
LARGE_BATCH_BYTES = 48 << 20  # for large frames, whose texture coder needs the memory
SHORTEST_BATCH = 8  # frames
USUAL_JOBS = 2  # more would wait for reading and tracking
SEGMENT_SECONDS = 20  # with `--keyint 0`


def has_large_frames(header: Header) -> bool:
    return header.width * header.height >= FULL_HD_AREA


class LiveReader:
    """Reads one segment after another, and finds the objects on the way."""

    def __init__(self, source: Source, keeps_frames: bool) -> None:
        self.header = source.header
        self.keeps_frames = keeps_frames  # in the window's store, which is otherwise left empty
        self.tracker = Tracker(LIVE_VIEW_RATE, source.hidden)
        self.start = 0  # of the segment, as are the next two
        self.ticks: list[int] = []
        self.store = self.new_store()
        self.latest: MarkedFrame
        room = LARGE_BATCH_BYTES if has_large_frames(self.header) else BATCH_BYTES
        self.batch_length = max(room // self.store.frame_bytes, SHORTEST_BATCH)

    def new_store(self) -> FrameStore:
        return FrameStore(self.header.width, self.header.height, self.header.depth)

    def batches(self, frames: Iterator[MarkedFrame]) -> Iterator[Frames]:
        """Yields a segment's frames in batches, with the boxes that are known so far."""
        while batch := list(islice(frames, self.batch_length)):
            first = batch[0].frame
            self.latest = batch[-1]
            self.ticks += [each.frame.tick for each in batch]
            pictures = Frames.of([each.frame.picture for each in batch])
            if self.keeps_frames:
                for picture in pictures.store:
                    self.store.append(picture)
            seconds = float((self.latest.end - first.tick) * self.header.time_base)
            self.tracker.watch(pictures, moment_of(self.header, first.clock, first.tick), seconds)
            yield pictures.with_boxes(self.tracker.latest_boxes(len(batch))).at_depth(self.header.depth)
            del batch, first, pictures  # before the next are read

    def window(self, checksum: int) -> Window:
        """Returns the segment that has been read, and starts the next."""
        latest = self.latest
        ticks = np.array([*self.ticks, latest.end])
        boxes = self.tracker.take_boxes()
        window = Window(
            self.header, self.start, ticks, self.store, [], latest.is_last, latest.frame.clock, checksum, boxes
        )
        self.start += len(self.ticks)
        self.ticks = []
        self.store = self.new_store()
        return window


def usual_jobs(source: Source, threads: int) -> int:
    """Returns how many segments are coded at once, if the user does not say."""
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
    writes = deque[Future[None]]()

    def stream(frames: Iterator[MarkedFrame]) -> tuple[Job, LiveSegment, Future[Substream] | None]:
        """Reads a segment, and feeds its texture coder meanwhile."""
        batches = reader.batches(frames)
        opening = next(batches)
        is_last = reader.latest.is_last or 0 < source.count <= reader.start + round(seconds * source.header.rate)
        segment = encoder.begin(opening, reader.ticks[0], goes_on=not is_last)
        pictures = chain.from_iterable(map(segment.pictures, chain(iter([opening]), batches)))
        del opening
        checksum = 0
        with closing(queues.open()) as queue:
            coding = None if journal.has_next else coders.submit(queue.feed, segment.code)
            for picture, offsets in pictures:
                checksum = checksum_after(checksum, picture)
                if coding:
                    queue.put((picture, offsets))
        window = reader.window(checksum)
        return Job(window, *collector.take(window), journal.recall(window)), segment, coding

    def finish(job: Job, segment: LiveSegment, coding: Future[Substream] | None, before: Future[None] | None) -> None:
        if before:
            before.result()  # nothing is written after a failure
        if job.recalled:
            encoder.recall(segment, job.recalled)
            write(job, job.recalled)
        else:
            assert coding
            write(job, encoder.finish(segment, job.window, coding.result()))
        if job.window.start % USUAL_LENGTH < job.window.count:  # after every segment it would cost a tenth of the time
            release_freed_memory()

    with ThreadPoolExecutor(jobs) as coders, ThreadPoolExecutor(1) as writer:
        for frames in frames_by_window(marked_frames(source, length, seconds)):
            writes.append(writer.submit(finish, *stream(frames), writes[-1] if writes else None))
            while writes and (len(writes) > jobs or writes[0].done()):
                result_of(writes.popleft())
        for each in writes:
            result_of(each)
