"""A file as fragments of ordinary video, which are decoded and made when they are asked for."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from fractions import Fraction
from functools import cached_property, partial
from threading import Event

from obvc.api.fragment_plan import Fragment, plan_fragments
from obvc.api.sound import audio_packets, default_track
from obvc.core.cache import Cache
from obvc.core.picture import Timed
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.ffmpeg.packets import end_of
from obvc.media.outputs.fragments import LEAD_IN, Placement, fragment_file, hls_packaging, initialisation_section
from obvc.media.outputs.packaging import TRANSPORT, Packaging

CACHE_BYTES = 64 << 20
TRANSPORT_START = 1  # seconds; MPEG-TS needs room before its first frame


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
        return default_track(self.stream)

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
            packets = partial(audio_packets, self.stream, around, track)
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
