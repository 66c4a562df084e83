"""The subtitles and captions of an open file."""

from collections import defaultdict

from obvc.bitstream.allowance import Cost
from obvc.bitstream.budget import Budget
from obvc.bitstream.chunks import Entry
from obvc.bitstream.container import Reader
from obvc.bitstream.timed_text import Cue, read_timed_text
from obvc.core.cache import Cache

PARSED_BYTES = 64 << 20  # of cues that stay parsed
CUE_BYTES = 200  # that a parsed cue takes beside its data

CuesByTrack = dict[int, list[Cue]]


def parsed_bytes(tracks: CuesByTrack) -> int:
    return CUE_BYTES + sum(CUE_BYTES + len(cue.data) for cues in tracks.values() for cue in cues)


class TimedText:
    """Parses each chunk of cues once for all its tracks."""

    def __init__(self, reader: Reader, budget: Budget) -> None:
        self.reader = reader
        self.budget = budget
        self.most = budget.room[Cost.CUES]
        self.recent = Cache[Entry, CuesByTrack](PARSED_BYTES, parsed_bytes)

    def cues(self, entry: Entry, track: int) -> list[Cue]:
        return self.recent.get(entry, lambda: self.parse(entry)).get(track, [])

    def parse(self, entry: Entry) -> CuesByTrack:
        self.budget.require_room([Cost.CUES])
        cues = read_timed_text(self.reader.read(entry)[1], self.most + 1)
        self.budget.spend(entry, {Cost.CUES: len(cues)})
        tracks = defaultdict(list)
        for cue in cues:
            tracks[cue.track].append(cue)
        return tracks
