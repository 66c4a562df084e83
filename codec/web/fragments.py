"""A file as fragments of ordinary video, which are made when they are asked for; and their playlist for HLS."""

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise
from threading import Event

from obvc.core.cache import Cache
from obvc.core.picture import Timed
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.ffmpeg.packets import end_of
from obvc.media.outputs.fragments import (
    LEAD_IN,
    LONGEST_FRAGMENT,
    Placement,
    fragment_file,
    hls_packaging,
    initialisation_section,
)
from obvc.media.outputs.transcoding import FMP4, TRANSPORT, Packaging

SECONDS = 2  # that a fragment lasts, unless its frames do not add up to that

CACHE_BYTES = 64 << 20
TRANSPORT_START = 1  # seconds; MPEG-TS needs room before its first frame


@dataclass(frozen=True)
class Fragment:
    """Some frames and their seconds. The first frame shows from the start, and the last until the end."""

    frames: range
    start: Fraction
    end: Fraction
    is_lost: bool = False  # to damage
    paused: Fraction = Fraction(0)  # seconds before its start that no fragment covers


@dataclass(frozen=True)
class Cut:
    """Where a fragment starts."""

    frame: int
    second: Fraction
    is_lost: bool = False


def cuts_of(stream: Stream) -> Iterator[Cut]:
    """Yields the start of each fragment, then the end of the last. Damaged segments get one of their own."""
    base = stream.header.time_base
    due = -math.inf  # tick
    end = Fraction(0)
    was_lost = False
    for entry in stream.reader.segments:
        ticks = []
        with stream.at(entry, lenient=True):
            ticks = stream.segments.timing(entry).ticks.tolist()
        if not ticks and not was_lost:
            yield Cut(entry.start, end, is_lost=True)
            due = -math.inf
        for number, tick in enumerate(ticks[:-1], entry.start):
            if tick >= due:
                yield Cut(number, tick * base)
                due = tick + math.ceil(SECONDS / base)
        end = ticks[-1] * base if ticks else end + entry.frames / stream.header.rate
        was_lost = not ticks
    yield Cut(stream.frames, end)


def plan_fragments(stream: Stream) -> list[Fragment]:
    """Returns the fragments. They start at second 0 or earlier, as sound may come before the first frame."""
    first, *rest = cuts_of(stream)
    cuts = [replace(first, second=min(first.second, Fraction(0))), *rest]
    if first.second > SECONDS:
        cuts.insert(1, first)
    plan: list[Fragment] = []
    for cut, later in pairwise(cuts):
        paused = plan[-1].paused + cut.second - plan[-1].end if plan else Fraction(0)
        frames = range(cut.frame, max(later.frame, cut.frame + 1))
        end = min(max(later.second, cut.second), cut.second + LONGEST_FRAGMENT)
        plan.append(Fragment(frames, cut.second, end, cut.is_lost, paused))
    return plan


class Fragments:
    """Transcodes a file in fragments, for one thread. Those asked for in order decode each frame once."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        stream.skips_side_damage = True  # silence is better than no picture
        self.hls_packaging = hls_packaging(stream.header)
        self.cache = Cache[tuple[int, Packaging, int | None], bytes](CACHE_BYTES, len)
        self.frames: Iterator[Timed] = iter(())
        self.position = -1  # the number of the next of those

    @cached_property
    def plan(self) -> list[Fragment]:
        return plan_fragments(self.stream)

    @cached_property
    def default_track(self) -> int | None:
        return self.stream.default_audio_track()

    def listing(self) -> dict[str, object]:
        """Returns what the page needs to play the fragments: their media type, and the seconds of each."""
        codecs = "avc1.640028" if self.default_track is None else "avc1.640028,mp4a.40.2"
        origin = self.plan[0].start
        spans = [(float(fragment.start - origin), float(fragment.end - origin)) for fragment in self.plan]
        return {"type": f'video/mp4; codecs="{codecs}"', "spans": spans}

    def initialisation(self) -> bytes:
        return initialisation_section(self.stream.header, has_sound=self.default_track is not None)

    def decoded(self, span: range, abandoned: Event) -> Iterator[Timed]:
        """Yields these frames, going on from the last ones if they lie before them in the same segment."""
        if not self.stream.entries(span)[0].start <= self.position <= span.start:
            self.frames = self.stream.pictures(self.stream.span(span.start))
            self.position = span.start
        for number in range(self.position, span.stop):
            if abandoned.is_set():
                raise CancelledError
            self.position = -1  # unless this succeeds
            frame = next(self.frames)
            self.position = number + 1
            if number in span:
                yield frame

    def shift(self, fragment: Fragment, packaging: Packaging) -> Fraction:
        """Returns the seconds that are added to a fragment's times.

        FFmpeg ignores a playlist's discontinuities, so the times of HLS also close up over the pauses.
        """
        shift = -self.plan[0].start
        if packaging.is_hls:
            shift -= fragment.paused
        if packaging is TRANSPORT:
            shift += TRANSPORT_START
        return shift

    def make(self, index: int, packaging: Packaging, track: int | None, abandoned: Event) -> bytes:
        fragment = self.plan[index]
        sound = None
        sound_end = fragment.end
        if track is not None:
            around = range(max(fragment.frames.start - 1, 0), fragment.frames.stop)
            packets = partial(self.stream.audio_packets, around, track)
            if fragment is self.plan[-1]:  # the sound may outlast the frames
                sound_end = max([sound_end, *map(end_of, AudioTrack(None, packets, fragment.start, None).read())])
            sound = AudioTrack(None, packets, fragment.start - LEAD_IN, sound_end + LEAD_IN).read()
        placement = Placement(index, fragment.start, fragment.end, sound_end, self.shift(fragment, packaging))
        return fragment_file(packaging, self.stream.header, self.decoded(fragment.frames, abandoned), sound, placement)

    def fragment(
        self, index: int, packaging: Packaging, track: int | None = None, abandoned: Event | None = None
    ) -> bytes | None:
        """Returns a fragment with that sound track or the default one; or None if there is no such fragment.

        Once `abandoned` is set, the work ends with CancelledError.
        """
        if index >= len(self.plan):
            return None
        if track is None or self.default_track is None:
            track = self.default_track
        make = partial(self.make, index, packaging, track, abandoned or Event())
        return self.cache.get((index, packaging, track), make)


def hls_playlist(plan: list[Fragment], packaging: Packaging) -> str:
    """Returns the playlist. A discontinuity follows each lost fragment, and each pause that is left out."""
    has_map = packaging is FMP4
    lines = [
        "#EXTM3U",
        f"#EXT-X-VERSION:{6 if has_map else 3}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        "#EXT-X-INDEPENDENT-SEGMENTS",
        f"#EXT-X-TARGETDURATION:{math.ceil(max(each.end - each.start for each in plan))}",
    ]
    if has_map:
        lines.append('#EXT-X-MAP:URI="pieces/init.mp4"')
    for index, fragment in enumerate(plan):
        if index and (plan[index - 1].is_lost or plan[index - 1].end != fragment.start):
            lines.append("#EXT-X-DISCONTINUITY")
        if fragment.is_lost:
            lines.append("#EXT-X-GAP")  # from the RFC's second edition; older players ask, and get an error
        lines.append(f"#EXTINF:{float(fragment.end - fragment.start):.6f},")
        lines.append(f"pieces/{index}.{packaging.suffix}")
    return "\n".join([*lines, "#EXT-X-ENDLIST", ""])
