"""A file as fragments of ordinary video, which are made when they are asked for; and their playlist for HLS."""

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise
from threading import Event

from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.substream import MODE_SYNTAX
from obvc.core.cache import Cache
from obvc.core.picture import Timed
from obvc.decoder.copying import Copy
from obvc.decoder.opening import grown
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.audio.stored import Packets
from obvc.media.ffmpeg.packets import end_of
from obvc.media.outputs.fragments import (
    LEAD_IN,
    LONGEST_FRAGMENT,
    Placement,
    copied_file,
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


class Planner:
    """Finds where fragments start, and goes on from there when the file has grown.

    With `by_segment`, each segment starts a fragment. Later segments then change none of the earlier fragments.
    """

    def __init__(self, seconds: float, by_segment: bool) -> None:
        self.seconds = seconds
        self.by_segment = by_segment
        self.cuts: list[Cut] = []
        self.last = Cut(0, Fraction(0))  # where the last fragment ends
        self.planned: list[Fragment] = []

    def add(self, stream: Stream, entry: Entry) -> None:
        """A run of damaged segments gets a fragment of its own."""
        base = stream.header.time_base
        ticks = []
        with stream.at(entry, lenient=True):
            ticks = stream.segments.timing(entry).ticks.tolist()
        was_lost = bool(self.cuts) and self.cuts[-1].is_lost
        if not ticks and not was_lost:
            self.cuts.append(Cut(entry.start, self.last.second, is_lost=True))
        due = -math.inf if was_lost or self.by_segment or not self.cuts else self.cuts[-1].second + self.seconds
        for number, tick in enumerate(ticks[:-1], entry.start):
            if tick * base >= due:
                self.cuts.append(Cut(number, tick * base))
                due = tick * base + self.seconds
        end = ticks[-1] * base if ticks else self.last.second + entry.frames / stream.header.rate
        self.last = Cut(entry.start + entry.frames, end)

    def plan(self, stream: Stream) -> list[Fragment]:
        """Returns the fragments. They start at second 0 or earlier, as sound may come before the first frame."""
        if self.last.frame < stream.frames:
            for entry in stream.entries(range(self.last.frame, stream.frames)):
                self.add(stream, entry)
            self.planned = list(self.fragments())
        return self.planned

    def fragments(self) -> Iterator[Fragment]:
        first, *rest = self.cuts
        cuts = [replace(first, second=min(first.second, Fraction(0))), *rest, self.last]
        if first.second > self.seconds:
            cuts.insert(1, first)
        is_whole = self.seconds == math.inf  # nothing is made for its pauses, so none need be left out
        paused = Fraction(0)
        for cut, later in pairwise(cuts):
            end = max(later.second, cut.second)
            end = end if is_whole else min(end, cut.second + LONGEST_FRAGMENT)
            yield Fragment(range(cut.frame, max(later.frame, cut.frame + 1)), cut.second, end, cut.is_lost, paused)
            paused += later.second - end


class Fragments:
    """Transcodes a file in fragments, for one thread. Those asked for in order decode each frame once."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        stream.skips_side_damage = True  # silence is better than no picture
        self.hls_packaging = hls_packaging(stream.header)
        self.cache = Cache[tuple[int, Packaging, int | None], bytes](CACHE_BYTES, len)
        self.planner = Planner(SECONDS, by_segment=not stream.reader.has_end)
        self.copy_planner = Planner(math.inf, by_segment=True)
        self.frames: Iterator[Timed] = iter(())
        self.position = -1  # the number of the next of those

    def follow(self) -> None:
        """Takes in what a recording has gained."""
        if (later := grown(self.stream)) is not self.stream:
            self.stream = later
            self.position = -1

    @property
    def plan(self) -> list[Fragment]:
        return self.planner.plan(self.stream)

    @cached_property
    def default_track(self) -> int | None:
        return self.stream.default_audio_track()

    def listing(self) -> dict[str, object]:
        """Returns what the page needs to play the fragments: their media type, and the seconds of each."""
        self.follow()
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

    def sound_of(self, fragment: Fragment, track: int | None) -> tuple[Packets | None, Fraction]:
        """Returns the packets that play with a fragment, and the second at which its sound ends."""
        end = fragment.end
        if track is None:
            return None, end
        around = range(max(fragment.frames.start - 1, 0), fragment.frames.stop)
        packets = partial(self.stream.audio_packets, around, track)
        if self.stream.reader.has_end and fragment.end >= self.plan[-1].end:  # the sound may outlast the frames
            end = max([end, *map(end_of, AudioTrack(None, packets, fragment.start, None).read())])
        return AudioTrack(None, packets, fragment.start - LEAD_IN, end + LEAD_IN).read(), end

    def make(self, index: int, packaging: Packaging, track: int | None, abandoned: Event) -> bytes:
        fragment = self.plan[index]
        sound, sound_end = self.sound_of(fragment, track)
        placement = Placement(index, fragment.start, fragment.end, sound_end, self.shift(fragment, packaging))
        return fragment_file(packaging, self.stream.header, self.decoded(fragment.frames, abandoned), sound, placement)

    def playlist(self) -> str:
        self.follow()
        return hls_playlist(self.plan, self.hls_packaging, "pieces", self.stream.reader.has_end)

    def copy_playlist(self) -> str:
        """Returns the playlist of the stored AV1 pictures, with a fragment for each segment."""
        self.follow()
        for facts in self.stream.facts(self.stream.reader.segments, lenient=True):
            if facts.texture != "av1" or MODE_SYNTAX[facts.mode].has_background:
                raise ObvcError(f"{self.stream.name} is not all plain or fixed AV1; open /index.m3u8 instead")
        return hls_playlist(self.copy_planner.plan(self.stream), FMP4, "av1", self.stream.reader.has_end)

    def copied(self, index: int | None) -> bytes | None:
        """Returns a fragment of that playlist, if it has one; or, for None, their initialisation section."""
        plan = self.copy_planner.plan(self.stream)
        at = next((at for at, each in enumerate(plan) if not each.is_lost), 0) if index is None else index
        if at >= len(plan):
            return None
        fragment = plan[at]
        base = self.stream.header.time_base
        origin = math.floor((plan[0].start - TRANSPORT_START) / base)  # a sprite comes before its first frame
        copy = Copy(self.stream, fragment.frames, parts_keys=True, origin=origin)
        sound, sound_end = self.sound_of(fragment, self.default_track)
        placement = Placement(at, fragment.start, fragment.end, sound_end, -origin * base)
        return copied_file(self.stream.header, copy.format, copy.samples(), sound, placement)[index is not None]

    def fragment(
        self, index: int, packaging: Packaging, track: int | None = None, abandoned: Event | None = None
    ) -> bytes | None:
        """Returns a fragment with that sound track or the default one; or None if there is no such fragment.

        Once `abandoned` is set, the work ends with CancelledError.
        """
        if index >= len(self.plan):
            self.follow()
        if index >= len(self.plan):
            return None
        if track is None or self.default_track is None:
            track = self.default_track
        make = partial(self.make, index, packaging, track, abandoned or Event())
        return self.cache.get((index, packaging, track), make)


def hls_playlist(plan: list[Fragment], packaging: Packaging, folder: str = "pieces", has_end: bool = True) -> str:
    """Returns the playlist. A discontinuity follows each lost fragment, and each pause that is left out."""
    has_map = packaging is FMP4
    lines = [
        "#EXTM3U",
        f"#EXT-X-VERSION:{6 if has_map else 3}",
        f"#EXT-X-PLAYLIST-TYPE:{'VOD' if has_end else 'EVENT'}",
        "#EXT-X-INDEPENDENT-SEGMENTS",
        f"#EXT-X-TARGETDURATION:{math.ceil(max(each.end - each.start for each in plan))}",
    ]
    if has_map:
        lines.append(f'#EXT-X-MAP:URI="{folder}/init.mp4"')
    for index, fragment in enumerate(plan):
        if index and (plan[index - 1].is_lost or plan[index - 1].end != fragment.start):
            lines.append("#EXT-X-DISCONTINUITY")
        if fragment.is_lost:
            lines.append("#EXT-X-GAP")  # from the RFC's second edition; older players ask, and get an error
        lines.append(f"#EXTINF:{float(fragment.end - fragment.start):.6f},")
        lines.append(f"{folder}/{index}.{packaging.suffix}")
    return "\n".join([*lines, *["#EXT-X-ENDLIST"] * has_end, ""])
