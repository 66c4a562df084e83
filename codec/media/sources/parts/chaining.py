"""Finds the files that decode only in a row: pieces of one stream, and fragments with their init file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from obvc.media.ffmpeg.boxes import fragment_numbers, is_fragment, is_init
from obvc.media.ffmpeg.matroska import CLUSTER
from obvc.media.ffmpeg.transport import PACKET, SYNC_RUN
from obvc.media.ffmpeg.truncation import is_cut_short, looked_at
from obvc.media.sources.parts.glance import HEADERLESS_FORMATS, Glance, glance_at
from obvc.media.sources.parts.part import Part

LONGEST_SEAM = 3  # seconds between two pieces; the frames at a cut belong to neither
LONGEST_REORDERING = 1  # seconds by which a frame may be shown before one that came earlier


def follows_in_time(before: Glance, piece: Glance) -> bool:
    if not (before.span and piece.span):
        return True
    return -LONGEST_REORDERING < piece.span[0] - before.span[1] < LONGEST_SEAM


def is_next_piece(first: Path, format_name: str, before: Glance, piece: Glance) -> bool:
    """Whether a file goes on with the stream of that format that starts in `first`."""
    if piece.starts_whole:
        return False
    if format_name == "mpegts":
        is_transport = piece.format_name == "mpegts" or len(piece.head) < (SYNC_RUN + 1) * PACKET
        return is_transport and follows_in_time(before, piece)
    if format_name in HEADERLESS_FORMATS:
        return piece.format_name != "mpegts" and follows_in_time(before, piece)
    if format_name == "matroska" and piece.head.startswith(CLUSTER):
        return True
    return format_name in ("flv", "yuv4mpegpipe") or is_cut_short(first, format_name)


def is_next_fragment(before: Path, fragment: Path) -> bool:
    earlier, later = looked_at(before, fragment_numbers), looked_at(fragment, fragment_numbers)
    return bool(earlier and later and later[0] == earlier[-1] + 1)


def chained(paths: Sequence[Path]) -> Iterator[Part]:
    """Yields the parts that these files make, in their order."""
    run: list[Path] = []
    init = run_init = None
    format_name = ""
    before = Glance()
    for path in paths:
        glance = glance_at(path)
        if looked_at(path, is_fragment):
            has_header = bool(run) and (run_init is not None or not looked_at(run[0], is_fragment))
            goes_on = has_header and (run[-1] == init or is_next_fragment(run[-1], path))
            own_init = init
        else:
            goes_on = bool(run) and is_next_piece(run[0], format_name, before, glance)
            own_init = None
        if not goes_on:
            if run:
                yield Part(tuple(run), run_init)
            run, run_init, format_name = [], own_init, glance.format_name
        elif run == [init]:
            run, run_init = [], init
        if looked_at(path, is_init):
            init = path
        run.append(path)
        before = glance
    if run:
        yield Part(tuple(run), run_init)
