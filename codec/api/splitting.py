"""`--split`: a file for each period of the clock, from frames as they come or from a recorder's files."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import starmap
from pathlib import Path
from typing import Any

from obvc.api.pipelines import collecting
from obvc.api.recovery import finish_series
from obvc.bitstream.errors import NoFrames, ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.core.notices import Notify, notifier
from obvc.core.times import MICROSECONDS, next_period, period_of
from obvc.encoder.options import Options
from obvc.jobs.cluster import Cluster
from obvc.jobs.journal import Journal
from obvc.jobs.pipeline import Pipeline, file_pipeline
from obvc.jobs.run_options import RunOptions
from obvc.jobs.series import Coverage, Series
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import is_obvc_name
from obvc.media.sources.addresses import is_address
from obvc.media.sources.clocks import LONGEST_PAUSE
from obvc.media.sources.collector import Collector, FileStart
from obvc.media.sources.input import SourceLike, is_pipe
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import is_in_parts, open_recording, paths_of, recording_of
from obvc.media.sources.part import Recording
from obvc.media.sources.parts.periods import NO_CLOCK, by_period
from obvc.media.sources.source import SourceFrame

SETBACK = 10  # seconds by which the clock may go back into the period before, and the file goes on
SKIPPED = "what earlier files of this pattern hold is skipped; it is known by its clock time"

Stats = dict[str, Any]


def figures_of(path: Path, stats: Stats) -> Stats:
    return {"file": os.fspath(path)} | {key: stats[key] for key in ("clock", "frames", "seconds", "bytes")}


def summed(files: list[Stats]) -> Stats:
    sizes = Counter[str]()
    for each in files:
        sizes.update(each["bytes"])
    sums = {key: sum(each[key] for each in files) for key in ("frames", "seconds")}
    return sums | {"bytes": dict(sizes), "files": files}


class Splitter:
    """Takes the frames of one source as a pipeline does, and starts a new file where a period ends."""

    def __init__(self, series: Series, collector: Collector, options: Options, run_options: RunOptions) -> None:
        self.series = series
        self.collector = collector
        self.source = collector.source
        self.options = options
        self.run_options = replace(run_options, overwrite=False)
        self.length = Fraction(str(run_options.split))
        self.is_recording = self.source.input.is_recording
        if self.source.first_clock is None and not self.is_recording:
            raise ObvcError(NO_CLOCK)
        self.clock = round(time.time() * MICROSECONDS)  # for frames that have none
        self.coverage = None if self.is_recording else Coverage(series)
        self.period = Fraction(0), Fraction(0)  # its start and its end, in seconds from 1970
        self.done = Fraction(0)  # up to when earlier files hold that period
        self.count = 0  # of the source's frames so far
        self.stack = ExitStack()
        self.open: tuple[Path, Pipeline] | None = None
        self.files: list[Stats] = []

    @property
    def stats(self) -> Stats:
        return summed(self.files)

    def push(self, frame: SourceFrame) -> None:
        time_base = self.source.header.time_base
        self.clock = self.clock if frame.clock is None else frame.clock
        second = Fraction(self.clock, MICROSECONDS) + frame.tick * time_base + Fraction(1, MICROSECONDS)
        if not self.period[0] - SETBACK <= second < self.period[1]:
            self.end_file(frame)
            self.begin_period(second)
        if self.coverage and second + frame.duration * time_base / 2 < self.done:
            self.source.notify(SKIPPED)
            self.collector.take_sound(self.source.clock.origin + (frame.tick + frame.duration) * time_base, False)
        else:
            _, pipeline = self.open or self.begin_file(frame, second)
            start = self.collector.start
            pipeline.push(replace(frame, tick=frame.tick - start.tick, clock=self.clock_at(start.tick)))
            self.series.make_room(pipeline.muxer.writer.size)
        self.count += 1

    def clock_at(self, tick: int) -> int:
        return self.clock + round(tick * self.source.header.time_base * MICROSECONDS)

    def begin_period(self, second: Fraction) -> None:
        start = period_of(second, self.length, self.series.zone)
        self.period = start, next_period(start, self.length, self.series.zone)
        if self.coverage:
            self.done = self.coverage.done_until(second, self.period[1], slack=0) or self.period[1]

    def begin_file(self, frame: SourceFrame, second: Fraction) -> tuple[Path, Pipeline]:
        path, tags = self.series.next_file(second)
        self.series.measure()
        tick = frame.tick if self.count else 0  # sound may come before the first frame
        self.collector.begin_file(FileStart(self.count, tick, self.clock_at(tick), tags))
        pipeline = file_pipeline(path, self.options, self.run_options, Journal(), self.collector)
        self.open = path, self.stack.enter_context(pipeline)
        return self.open

    def end_file(self, following: SourceFrame | None) -> None:
        if not self.open:
            return
        (path, pipeline), self.open = self.open, None
        if following and (last := pipeline.latest):
            pipeline.goes_on = True
            if (duration := following.tick - self.collector.start.tick - last.tick) < LONGEST_PAUSE:
                pipeline.latest = replace(last, duration=duration)
        self.stack.close()
        self.files.append(figures_of(path, pipeline.stats))
        self.series.add(path)
        self.series.measure()
        self.series.make_room(0)


@contextmanager
def open_splitter(
    source: SourceLike,
    pattern: PathLike,
    options: Options,
    input_options: InputOptions,
    run_options: RunOptions,
    has_given_objects: bool,
) -> Iterator[Splitter]:
    """What a killed run has left is made whole meanwhile, so that the recording need not wait for that."""
    if options.is_live and run_options.scheduler:
        raise OptionError("with the live preset, a scheduler takes only a recorder's files, whole")
    notify = notifier()
    with as_obvc_errors(), ThreadPoolExecutor(1) as background:
        series = Series(pattern, input_options.zone, run_options.most_bytes, notify)
        finishing = background.submit(finish_series, series, list(series.named()))
        with collecting(source, options, input_options, run_options, notify, has_given_objects) as collector:
            splitter = Splitter(series, collector, options, run_options)
            with splitter.stack:
                yield splitter
                finishing.result()
                splitter.end_file(None)


def can_split_by_parts(source: SourceLike, input_options: InputOptions, run_options: RunOptions) -> bool:
    """Whether each file can be made from the files of the source, without reading those before."""
    paths = paths_of(source)
    if not (paths and run_options.split) or input_options.seek or input_options.frames:
        return False
    if any(path == "-" or is_address(path) or is_pipe(path) or is_obvc_name(Path(path)) for path in paths):
        return False
    return is_in_parts(paths, input_options) or (bool(run_options.scheduler) and os.path.isfile(paths[0]))


def encode_period(
    recording: Recording,
    path: Path,
    tags: dict[str, str],
    options: tuple[Options, InputOptions, RunOptions],
    notify: Notify | None = None,
) -> tuple[Stats | None, list[str]]:
    """Writes one file, unless its parts have no frame in it. Without `notify`, it returns the notices."""
    notices: dict[str, None] = {}
    notify = notify or notices.setdefault
    coding, input_options, run_options = options
    with as_obvc_errors(), suppress(NoFrames):
        with collecting(open_recording(recording, input_options, notify), *options, notify) as collector:
            collector.begin_file(FileStart(clock=collector.source.first_clock, tags=tags))
            with file_pipeline(path, coding, run_options, Journal(), collector) as pipeline:
                for frame in collector.source:
                    pipeline.push(frame)
        return figures_of(path, pipeline.stats), list(notices)
    return None, list(notices)


def split_parts(
    source: SourceLike, pattern: PathLike, options: Options, input_options: InputOptions, run_options: RunOptions
) -> Stats:
    """Encodes the periods of a recorder's files that are not done yet, here or each as one task of a cluster."""
    notify = notifier()
    paths: list[PathLike] = list(map(os.path.abspath, paths_of(source)))
    with as_obvc_errors(), ExitStack() as stack:
        series = Series(os.path.abspath(pattern), input_options.zone, run_options.most_bytes, notify)
        coverage = Coverage(series)
        recording = recording_of(paths, input_options, notify)
        periods = by_period(recording, Fraction(str(run_options.split)), input_options, coverage.done_until)
        if coverage.used:
            notify(SKIPPED)
        own = replace(run_options, overwrite=False, scheduler=None, progress=None)
        each_file = options, replace(input_options, start_time=None, stop=None), own
        tasks = [(parts, *series.next_file(start), each_file) for start, parts in periods]
        results: Iterator[tuple[Stats | None, list[str]]]
        results = starmap(encode_period, ((*task, notify) for task in tasks))
        if run_options.scheduler:
            results = stack.enter_context(closing(Cluster(run_options.scheduler))).run_each(encode_period, tasks)
        files = []
        for (_, path, *_), (figures, notices) in zip(tasks, results):
            for notice in notices:
                notify(notice)
            files += [figures] if figures else []
            series.add(path)
            series.measure()
            series.make_room(0)
            if run_options.progress:
                run_options.progress(summed(files)["frames"], sum(part.count for part in recording.parts))
    return summed(files)
