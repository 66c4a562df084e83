"""Runs an encode: opens the outputs, has the source coded window by window, and ends the file."""

from contextlib import ExitStack
from typing import Any

from obvc.bitstream.writer import Writer
from obvc.core.parallel import core_count
from obvc.core.paths import PathLike
from obvc.encoder.coded_window import CodedWindow
from obvc.encoder.settings import EncoderSettings
from obvc.jobs.job import Job
from obvc.jobs.journal import Journal
from obvc.jobs.live import run_live
from obvc.jobs.muxer import Muxer
from obvc.jobs.recording import counting_losses
from obvc.jobs.run_options import RunOptions
from obvc.jobs.windowed import run_windowed
from obvc.media.outputs.files import whole_file
from obvc.media.outputs.sinks import y4m_writer
from obvc.media.sources.collector import Collector
from obvc.media.sources.source import Source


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
        muxer = Muxer(writer, header, recon, run_options.measures, run_options.threads or core_count())
        stack.enter_context(counting_losses(source, lambda: muxer.summary.frames))
        collector = Collector(source, run_options.audio_bitrate, run_options.metadata, settings.policy.keyint)

        def write(job: Job, coded: CodedWindow) -> None:
            if not job.recalled:
                journal.keep(job.window, coded)
            muxer.add(job.window, job.before, coded, job.after)
            job.window.store.close()
            for notice in coded.notices:
                source.notify(notice)
            if run_options.progress:
                done = muxer.summary.frames
                run_options.progress(done, done if job.window.last else source.count)

        run = run_live if settings.is_live else run_windowed
        run(source, length, settings, run_options, collector, journal, write)
        stats = muxer.finish()
    journal.remove()
    return stats
