"""Looks into each part once, so that a wrong file fails before any work."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.notices import Loss, Notify
from obvc.core.parallel import check_interrupt
from obvc.media.audio.coding import coding_of
from obvc.media.ffmpeg.files import orientation
from obvc.media.sources.input import Input
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.name_time import name_time
from obvc.media.sources.part import OpenPart, Part, Recording
from obvc.media.sources.parts.chaining import chained
from obvc.media.sources.parts.folders import folder_parts, holds_videos
from obvc.media.sources.parts.ordering import in_clock_order, without_repeated_dates
from obvc.media.sources.parts.overlaps import repeats
from obvc.media.sources.parts.playlists import is_plain, is_playlist, playlist_parts


def has_parts(path: Path) -> bool:
    """Whether this is a folder of videos, or a playlist whose files obvc opens itself."""
    return holds_videos(path) if path.is_dir() else is_playlist(path) and is_plain(path)


def leave_out(error: ObvcError, input_options: InputOptions, notify: Notify) -> None:
    """Gives notice of a part that cannot be read if the user allows that, and else raises."""
    if isinstance(error, OptionError):
        raise error
    if not input_options.skip_unreadable:
        raise ObvcError(f"{error}; `obvc encode --skip-unreadable` goes on without it") from None
    notify(Loss(f"{error}; it is left out"))


def start_hints(part: Part, opened: Input) -> list[float]:
    """Returns when a part began, in seconds from 1970: by when its file was last written, and by its own date."""
    written = part.files[-1].stat().st_mtime - float(opened.length)
    return [written, opened.date[0].timestamp()] if opened.date else [written]


def surveyed(part: Part, open_part: OpenPart, input_options: InputOptions) -> Part:
    """Its notices are given later, when it is read."""
    with closing(open_part(part, lambda _: None)) as opened:
        opened.keep_tracks(audio=True)
        if (frame := next(iter(opened.frames), None)) is None:
            raise ObvcError(f"{part.name}: no frames that can be read")
        date = part.date or (opened.date[0] if opened.date else None)
        if pattern := input_options.name_time:
            date = name_time(part.files[0], pattern, input_options.zone, start_hints(part, opened))
        return replace(
            part,
            date=date,
            start=opened.start,
            length=opened.length,
            count=opened.count,
            time_bases=(opened.time_base, opened.stamp_base or opened.time_base),
            orientation=orientation(frame),
            codings=tuple(coding_of(sound.stream) for sound in opened.sounds),
            subtitles=tuple(opened.subtitles),
        )


def survey(paths: Sequence[Path], open_part: OpenPart, input_options: InputOptions, notify: Notify) -> Recording:
    """Returns the parts that files, folders and playlists hold, in the order in which they are coded."""

    def readable(parts: Iterable[Part]) -> Iterator[Part]:
        for part in parts:
            check_interrupt()
            try:
                yield surveyed(part, open_part, input_options)
            except ObvcError as error:
                leave_out(error, input_options, notify)

    def parts_in(path: Path) -> Iterable[Part]:
        if path.is_dir():
            return in_clock_order(list(readable(folder_parts(path, notify))), partial(repeats, open_part))
        return readable(playlist_parts(path, notify))

    parts: list[Part] = []
    for are_collections, group in groupby(paths, has_parts):
        named = list(group)
        if are_collections:
            parts += chain.from_iterable(map(parts_in, named))
        else:
            parts += readable([Part((path,)) for path in named] if input_options.size else chained(named))
    if not parts:
        raise ObvcError(f"{paths[0]}: no part can be read")
    for part in parts:
        if part.orientation != parts[0].orientation:
            raise ObvcError(f"{part.name}: it is turned or mirrored unlike {parts[0].name}; encode them apart")
    return Recording(list(without_repeated_dates(parts, notify)), all(map(Path.is_dir, paths)))
