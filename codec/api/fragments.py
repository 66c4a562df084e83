"""A file as fragments of ordinary video, which are decoded and made when they are asked for."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice, pairwise

from obvc.api.sound import audio_packets
from obvc.core.picture import Timed
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.ffmpeg.packets import end_of
from obvc.media.outputs.fragments import LEAD_IN, fragment_file

SECONDS = 2  # that a fragment lasts at least
CACHE_BYTES = 64 << 20
DEFAULT = 1  # the flag of a track
TRANSPORT_START = 1  # seconds; MPEG-TS needs room before its first frame


@dataclass(frozen=True)
class Cut:
    """Where a fragment starts."""

    frame: int
    second: Fraction


class Fragments:
    """Transcodes a file in fragments, for one thread. Those asked for in order decode each frame once."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        stream.skips_side_damage = True  # silence is better than no picture
        self.cache: OrderedDict[tuple[int, str], bytes] = OrderedDict()
        self.frames: Iterator[Timed] = iter(())
        self.position = -1  # the number of the next of those

    @cached_property
    def cuts(self) -> list[Cut]:
        """The start of each fragment, then the end of the last."""
        stream = self.stream
        base = stream.header.time_base
        cuts: list[Cut] = []
        due = -math.inf  # tick
        end = Fraction(0)
        for entry in stream.reader.segments:
            ticks = []
            with stream.at(entry, lenient=True):
                ticks = stream.segments.timing(entry).ticks.tolist()
            if not ticks:  # a damaged segment gets a fragment of its own, so that no other is lost
                cuts.append(Cut(entry.start, end))
                due = -math.inf
            for number, tick in enumerate(ticks[:-1], entry.start):
                if tick >= due:
                    cuts.append(Cut(number, tick * base if cuts else min(tick * base, Fraction(0))))
                    due = tick + math.ceil(SECONDS / base)
            end = ticks[-1] * base if ticks else end + 1 / stream.header.rate
        return [*cuts, Cut(stream.frames, end)]

    @cached_property
    def track(self) -> int | None:
        """The default sound track, if there is any."""
        flagged = [track for track, label in enumerate(self.stream.metadata.audio) if label.flags & DEFAULT]
        present = self.stream.audio_tracks(self.stream.span())
        return next((track for track in (*flagged, *present) if track in present), None)

    def playlist(self) -> str:
        """Returns the playlist for HTTP Live Streaming."""
        lengths = [float(later.second - cut.second) for cut, later in pairwise(self.cuts)]
        head = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-PLAYLIST-TYPE:VOD", "#EXT-X-INDEPENDENT-SEGMENTS"]
        head.append(f"#EXT-X-TARGETDURATION:{math.ceil(max(lengths))}")
        items = (f"#EXTINF:{length:.6f},\npieces/{index}.ts" for index, length in enumerate(lengths))
        return "\n".join([*head, *items, "#EXT-X-ENDLIST", ""])

    def listing(self) -> dict[str, object]:
        """Returns what the page needs to play the fragments as MP4."""
        codecs = "avc1.640028" + ",mp4a.40.2" * (self.track is not None)
        starts = [float(cut.second - self.cuts[0].second) for cut in self.cuts]
        return {"type": f'video/mp4; codecs="{codecs}"', "starts": starts}

    def decoded(self, span: range) -> Iterator[Timed]:
        """Yields these frames, going on from the last ones if they lie before them in the same segment."""
        position, self.position = self.position, -1  # until this has succeeded
        if position != span.start and not self.stream.entries(span)[0].start <= position < span.start:
            self.frames = self.stream.pictures(self.stream.span(span.start))
            position = span.start
        yield from islice(self.frames, span.start - position, span.stop - position)
        self.position = span.stop

    def make(self, index: int, format_name: str) -> bytes:
        cut, later = self.cuts[index : index + 2]
        span = range(cut.frame, later.frame)
        sound = None
        end = later.second
        if self.track is not None:
            packets = partial(audio_packets, self.stream, range(max(span.start - 1, 0), span.stop), self.track)
            if later is self.cuts[-1]:  # the sound may outlast the frames
                end = max([end, *map(end_of, AudioTrack(None, packets, cut.second, None).read())])
            sound = AudioTrack(None, packets, cut.second - LEAD_IN, end + LEAD_IN).read()
        shift = TRANSPORT_START * (format_name == "mpegts") - self.cuts[0].second
        return fragment_file(format_name, self.stream.header, self.decoded(span), sound, (cut.second, end), shift)

    def fragment(self, index: int, format_name: str) -> bytes | None:
        """Returns a fragment as MPEG-TS or MP4, or None if there is no such fragment."""
        if index >= len(self.cuts) - 1:
            return None
        with as_obvc_errors():
            data = self.cache.pop((index, format_name), None) or self.make(index, format_name)
        self.cache[index, format_name] = data
        while sum(map(len, self.cache.values())) > CACHE_BYTES:
            self.cache.popitem(last=False)
        return data
