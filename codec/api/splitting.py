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
from obvc.jobs.series import Series, fingerprint, head_of
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import is_obvc_name
from obvc.media.sources.addresses import is_address
from obvc.media.sources.clocks import LONGEST_PAUSE
from obvc.media.sources.collector import Collector, FileStart
from obvc.media.sources.input import SourceLike, is_pipe
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import is_in_parts, open_recording, paths_of, recording_of
from obvc.media.sources.part import Part, Recording
from obvc.media.sources.parts.periods import NO_CLOCK, by_period
from obvc.media.sources.source import SourceFrame

SETBACK = 10  # seconds by which the clock may go back into the period before, and the file goes on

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

    def __init__(
        self, series: Series, collector: Collector, options: Options, run_options: RunOptions, identity: str
    ) -> None:
        """`identity` is the fingerprint of a source that a later run may be given again, or is empty."""
        self.series = series
        self.identity = identity
        self.collector = collector
        self.source = collector.source
        self.options = options
        self.run_options = replace(run_options, overwrite=False)
        self.length = Fraction(str(run_options.split))
        if self.source.first_clock is None and not self.source.input.is_recording:
            raise ObvcError(NO_CLOCK)
        self.clock = round(time.time() * MICROSECONDS)  # for frames that have none
        self.period = Fraction(0), Fraction(0)  # its start and its end, in seconds from 1970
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
            self.begin_period(frame, second)
        if not self.open:  # an earlier run has done this period
            self.collector.take_sound(self.source.clock.origin + (frame.tick + frame.duration) * time_base, False)
        else:
            pipeline, start = self.open[1], self.collector.start
            pipeline.push(replace(frame, tick=frame.tick - start.tick, clock=self.clock_at(start.tick)))
            self.series.make_room(pipeline.muxer.writer.size)
        self.count += 1

    def clock_at(self, tick: int) -> int:
        return self.clock + round(tick * self.source.header.time_base * MICROSECONDS)

    def begin_period(self, frame: SourceFrame, second: Fraction) -> None:
        start = period_of(second, self.length, self.series.zone)
        self.period = start, next_period(start, self.length, self.series.zone)
        sources = [fingerprint(self.identity, self.count, self.period)] if self.identity else []
        if sources and self.series.is_done(sources[0], second):
            return
        path, tags = self.series.next_file(second, sources)
        self.series.measure()
        tick = frame.tick if self.count else 0  # sound may come before the first frame
        self.collector.begin_file(FileStart(self.count, tick, self.clock_at(tick), tags))
        pipeline = file_pipeline(path, self.options, self.run_options, Journal(), self.collector)
        self.open = path, self.stack.enter_context(pipeline)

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
            files = [] if collector.source.input.is_recording else list(filter(os.path.isfile, paths_of(source)))
            facts = [(head_of(path), os.path.getsize(path)) for path in files]
            identity = fingerprint(facts, input_options.seek, input_options.frames) if files else ""
            splitter = Splitter(series, collector, options, run_options, identity)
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


def fingerprint_of(share: Part) -> str:
    """Stands for what one file holds of a part. It changes if that grows."""
    size = sum(map(os.path.getsize, share.files)) if share.kept_until is None else None
    return fingerprint(head_of(share.files[0]), share.kept_from, share.kept_until, size)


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
        whole_pattern = os.path.join(os.getcwd().replace("%", "%%"), pattern)  # for workers, whose folder is another
        series = Series(whole_pattern, input_options.zone, run_options.most_bytes, notify)
        recording = recording_of(paths, input_options, notify)
        periods = by_period(
            recording,
            Fraction(str(run_options.split)),
            input_options,
            lambda share, second: series.is_done(fingerprint_of(share), second),
        )
        own = replace(run_options, overwrite=False, scheduler=None, progress=None)
        each_file = options, replace(input_options, start_time=None, stop=None), own
        tasks = [
            (parts, *series.next_file(start, list(map(fingerprint_of, parts.parts))), each_file)
            for start, parts in periods
        ]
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
