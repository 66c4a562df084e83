"""The way of a frame into the file, in every preset. Start reading the encoder here.

The calling thread cuts the frames into windows, and shows them to the tracker in batches.
Each window is then coded in a worker thread: by the look-ahead once it is whole, or live as its batches come.
One more thread writes, so a finished window does not wait for a camera's next frame.
"""

import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from obvc.analysis.tracking.tracker import Tracker
from obvc.bitstream.chunks import SPRITE, Chunk
from obvc.bitstream.header import Header
from obvc.bitstream.sprite_chunk import read_sprite
from obvc.core.checks import PathLike
from obvc.core.frames import FULL_HD_AREA, HD_AREA, Frames, Vectors, Window
from obvc.core.importance import Importance
from obvc.core.memory import release_freed_memory
from obvc.core.parallel import check_interrupt, core_count, result_of
from obvc.core.store import FrameStore
from obvc.encoder.live import LiveWindow
from obvc.encoder.look_ahead import encode_window
from obvc.encoder.options import Options
from obvc.encoder.packing import CodedWindow
from obvc.encoder.plan import most_frames
from obvc.encoder.progress import Progress, Runner
from obvc.encoder.reference_store import Handover, ReferenceStore, handovers
from obvc.jobs.cluster import Cluster
from obvc.jobs.journal import Journal
from obvc.jobs.muxer import Muxer, open_muxer
from obvc.jobs.run_options import RunOptions
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source, SourceFrame
from obvc.media.sources.windows import USUAL_LENGTH, WindowCutter, usual_length
from obvc.objects.visits import LIKELY

BATCH_BYTES = 96 << 20  # of the frames that are tracked together; as many again may wait for each worker
LARGE_BATCH_BYTES = 48 << 20  # for large frames, whose texture coder needs the memory
STORED_BATCH_BYTES = 16 << 20  # for the look-ahead, whose window waits in a store
SHORTEST_BATCH = 8  # frames
HINDSIGHT = 1  # seconds that live's frames wait where objects come first, since those are known only after a while
THREADS_A_WINDOW = 3  # about what the look-ahead keeps busy
LIVE_JOBS = 2  # more would wait for reading and tracking
GIVING_UP_POLL = 0.1  # seconds
BITRATE_TOLERANCE = 0.03  # share by which the file may miss a bitrate without a notice
CHECKED_ROWS = 4  # one in so many of a frame goes into the checksum

Result = TypeVar("Result")


def usual_jobs(source: Source, options: Options, threads: int) -> int:
    """Returns how many windows are coded at once, if the user does not say."""
    area = source.header.width * source.header.height
    if source.input.is_recording:  # a kill loses every window that is under way
        return 1
    if options.is_live:  # the texture coder of a large frame has several threads
        return 1 if area >= FULL_HD_AREA else min(threads, LIVE_JOBS)
    return 1 if area > HD_AREA else max(threads // THREADS_A_WINDOW, 1)  # a large window takes a gigabyte


def window_length(source: Source, options: Options) -> int:
    """Returns the most frames of a window: a whole number of key-frame intervals, where those are shorter."""
    header = source.header
    if options.is_live:  # its windows are measured in seconds
        most = most_frames(header.width, header.height)
        return min(options.segment_frames or most, most)
    if options.segment_frames:
        return options.segment_frames
    # Long-term references are lost between windows, so a coder that has them gets longer ones, in small frames.
    gains = options.profile.has_long_term_references and header.width * header.height <= HD_AREA and not options.keyint
    length = usual_length(source.count, 2 if gains else 1)
    interval = round(options.keyint * header.rate)
    return -(-length // interval) * interval if 0 < interval <= length else length


class WindowJob:
    """One window on its way. Its worker thread calls `push` and `finish`."""

    def __init__(self, pipeline: "Pipeline", worker: ThreadPoolExecutor, handover: Handover) -> None:
        self.pipeline = pipeline
        self.worker = worker
        self.handover = handover
        self.is_recalled = pipeline.journal.has_next
        self.store = FrameStore.for_header(pipeline.source.header)
        self.vectors: list[Vectors | None] = []
        self.live: LiveWindow | None = None

    def push(self, batch: Window, frames: Frames) -> None:
        pipeline = self.pipeline
        is_live = pipeline.options.is_live
        if pipeline.run_options.measures or not (is_live or self.is_recalled):
            for picture in frames.store:
                self.store.append(picture)
            self.vectors += frames.vectors
        if is_live and not self.is_recalled:
            frames = frames.at_depth(batch.header.depth)
            self.live = self.live or LiveWindow(batch, frames, pipeline.options, self.handover)
            self.live.push(frames)

    def finish(self, window: Window, importance: list[Importance], recalled: CodedWindow | None) -> CodedWindow:
        pipeline = self.pipeline
        if recalled:
            self.handover.send(references_after(self.handover.receive(), recalled, window.header))
            return recalled
        if self.live:
            return self.live.finish(window)
        frames = Frames.of(self.store, self.vectors, max(pipeline.threads // pipeline.jobs, 1), importance)
        if pipeline.cluster:
            return pipeline.cluster.encode(window, frames, pipeline.options, self.handover)
        progress = Progress(window.count, lambda done: pipeline.report(window.start + done))
        return encode_window(Runner(), window, frames, pipeline.options, self.handover, progress)

    def run(self, step: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Runs a step in the worker thread. If it fails, the next window does not wait for this one."""

        def after(future: Future[Result]) -> None:
            if future.cancelled() or future.exception():
                self.handover.give_up()

        future = self.worker.submit(step, *arguments)
        future.add_done_callback(after)
        return future


def references_after(references: ReferenceStore, recalled: CodedWindow, header: Header) -> ReferenceStore:
    """Returns the reference store as it was after a window of an earlier run."""
    sprites = (read_sprite(content, header) for tag, content in recalled.chunks if tag == SPRITE)
    warped = [sprite for sprite in sprites if not sprite.is_key]
    return references.after(warped, recalled.keys, recalled.views, (header.width, header.height))


class Pipeline:
    """Encodes the frames that are pushed into it, and gives the coded windows to the muxer in order."""

    def __init__(
        self,
        source: Source,
        options: Options,
        run_options: RunOptions,
        journal: Journal,
        muxer: Muxer,
        collector: Collector,
        cluster: Cluster | None = None,
    ) -> None:
        self.source = source
        self.options = options
        self.run_options = run_options
        self.journal = journal
        self.muxer = muxer
        self.cluster = cluster
        self.threads = run_options.threads or core_count()
        self.jobs = run_options.jobs or (
            len(cluster.workers()) if cluster else usual_jobs(source, options, self.threads)
        )
        self.cutter = WindowCutter(source.header, window_length(source, options), options.window_seconds)
        self.tracker = Tracker(options.is_live, source.hidden, source.input.verdicts)
        self.collector = collector
        self.first = collector.start.frame  # of the source, that is the file's first
        self.goes_on = False  # whether the source does so in another file
        room = LARGE_BATCH_BYTES if source.header.width * source.header.height >= FULL_HD_AREA else BATCH_BYTES
        room = room if options.is_live else STORED_BATCH_BYTES
        self.batch_length = max(room // FrameStore.for_header(source.header).frame_bytes, SHORTEST_BATCH)

        self.latest: SourceFrame | None = None  # which waits to learn when it ends
        self.batch: list[SourceFrame] = []
        self.tracked: list[tuple[Window, Frames]] = []  # batches that wait to learn what comes after them
        self.checksum = 0  # of the window under way
        self.job: WindowJob | None = None
        self.workers = deque(ThreadPoolExecutor(1) for _ in range(self.jobs))
        self.writer = ThreadPoolExecutor(1)
        self.handovers = handovers()
        self.pushes = deque[Future[None]]()  # of batches
        self.writes = deque[Future[None]]()  # of windows
        self.is_given_up = threading.Event()

    def push(self, frame: SourceFrame | None) -> None:
        """Takes the next frame, or None after the last."""
        latest, self.latest = self.latest, frame
        if latest is None:
            return
        self.batch.append(latest)
        for plane in latest.picture:
            self.checksum = zlib.crc32(plane[len(self.batch) % CHECKED_ROWS :: CHECKED_ROWS].tobytes(), self.checksum)
        if latest.boxes is not None:  # so that a resumed encode notices other boxes
            objects = latest.boxes.track.tobytes() + latest.boxes.edges.tobytes() + latest.mask
            self.checksum = zlib.crc32(objects, self.checksum)
        ends_window = self.cutter.add(latest, frame)
        if ends_window or len(self.batch) == self.batch_length:
            self.pass_on_batch(ends_window)
        if ends_window:
            self.end_window()

    def pass_on_batch(self, ends_window: bool) -> None:
        """Has the batch tracked, and hands it to its window's worker."""
        check_interrupt()
        batch = self.cutter.latest(len(self.batch))
        frames = Frames.of([each.picture for each in self.batch], [each.vectors for each in self.batch])
        self.tracker.watch(frames, batch.moment, batch.seconds, [(each.boxes, each.mask) for each in self.batch])
        self.batch = []
        if not self.options.is_live:
            self.hand_over(batch, frames)
            return
        if ends_window:
            self.tracker.catch_up()
        self.tracked.append((replace(batch, last=batch.last or self.is_stated_last(batch)), frames))
        importance = self.importance(sum(batch.count for batch, _ in self.tracked))
        delay = HINDSIGHT * batch.header.rate if self.options.tune == "objects" and not ends_window else 0
        while self.tracked and len(importance) - self.tracked[0][0].count >= delay:
            batch, frames = self.tracked.pop(0)
            self.hand_over(batch, replace(frames, importance=importance[: batch.count]))
            del importance[: batch.count]

    def importance(self, count: int) -> list[Importance]:
        """Returns the maps of the last so many frames."""
        if self.options.tune == "objects":
            return self.tracker.visitors_first(count, LIKELY)
        return self.tracker.importance(count)

    def hand_over(self, batch: Window, frames: Frames) -> None:
        if self.job is None:
            self.workers.rotate()
            self.job = WindowJob(self, self.workers[0], next(self.handovers))
        self.pushes.append(self.job.run(self.job.push, batch, frames))
        wait_for_all_but(self.jobs if self.options.is_live else 1, self.pushes)

    def is_stated_last(self, opening: Window) -> bool:
        """Whether the source says that it ends within the window. A fragmented MP4 states too few frames."""
        rest = self.source.count - self.first - opening.start
        return opening.count < rest <= min(self.cutter.length, round(self.options.window_seconds * opening.header.rate))

    def end_window(self) -> None:
        job, self.job = self.job, None
        assert job
        window = self.cutter.take()
        self.tracker.catch_up()
        importance = [] if self.options.is_live else self.importance(window.count)
        steps = self.tracker.viewer.take_steps()
        boxes, verdicts = self.tracker.take()
        window = replace(window, checksum=self.checksum, boxes=boxes, verdicts=verdicts, steps=steps)
        window = replace(window, is_judged=self.tracker.can_judge, has_stored_boxes=self.tracker.carried is not None)
        self.checksum = 0
        before, after = self.collector.take(window, self.goes_on)
        coded = job.run(job.finish, window, importance, self.journal.recall(window))
        earlier = [*self.pushes, *self.writes]

        def write() -> None:
            while earlier:
                earlier.pop().result()  # nothing is written after a failure
            while not wait([coded], GIVING_UP_POLL).done:
                if self.is_given_up.is_set() and not self.options.is_live:
                    raise CancelledError
            self.write(job, window, before, coded.result(), after)

        self.writes.append(self.writer.submit(write))
        # The look-ahead stores its window, so the next is read only once a worker is free for it.
        wait_for_all_but(self.jobs if self.options.is_live else self.jobs - 1, self.writes)

    def write(
        self, job: WindowJob, window: Window, before: list[Chunk], coded: CodedWindow, after: list[Chunk]
    ) -> None:
        if not job.is_recalled:
            self.journal.keep(window, coded)
        self.muxer.add(window, job.store, before, coded, after)
        job.store.close()
        for notice in coded.notices:
            self.source.notify(notice)
        if self.run_options.progress:
            done = self.first + self.muxer.summary.frames
            self.run_options.progress(done, done if window.last and not self.goes_on else self.source.count)
        if not self.options.is_live or window.start % USUAL_LENGTH < window.count:  # faulting it in again is slow
            release_freed_memory()

    def report(self, done: int) -> None:
        """Is told how far the look-ahead has come, which is also its chance to end early."""
        if self.is_given_up.is_set():
            raise CancelledError
        if self.run_options.progress and self.jobs == 1:
            self.run_options.progress(self.first + done, self.source.count)

    @property
    def stats(self) -> dict[str, Any]:
        """The figures of the file, once it is ended."""
        return self.muxer.stats

    def finish(self) -> None:
        """Returns once all frames are written."""
        self.push(None)
        wait_for_all_but(0, self.writes)

    def close(self) -> None:
        """Ends the threads. After a failure, live windows that are whole are still written; others are given up."""
        self.is_given_up.set()
        if self.job:
            self.job.handover.give_up()
        self.writer.shutdown()
        for worker in self.workers:
            worker.shutdown(wait=False, cancel_futures=True)


@contextmanager
def file_pipeline(
    path: PathLike, options: Options, run_options: RunOptions, journal: Journal, collector: Collector
) -> Iterator[Pipeline]:
    """Opens the outputs for the collector's source. The file is ended, and gets its name, when the block ends well."""
    source = collector.source
    with open_muxer(source, path, run_options, options, collector.start.frame) as muxer, ExitStack() as workers:
        cluster = workers.enter_context(closing(Cluster(run_options.scheduler))) if run_options.scheduler else None
        pipeline = Pipeline(source, options, run_options, journal, muxer, collector, cluster)
        yield workers.enter_context(closing(pipeline))
        pipeline.finish()
    if options.bitrate and abs((kbps := muxer.stats["kbps"]) / options.bitrate - 1) > BITRATE_TOLERANCE:
        source.notify(f"{options.bitrate:g} kb/s is out of reach; the nearest result is {kbps:.1f} kb/s")


def wait_for_all_but(count: int, futures: deque[Future[None]]) -> None:
    """Waits until at most so many are under way, and raises any failure of those that are done."""
    while futures and (len(futures) > count or futures[0].done()):
        result_of(futures.popleft())
