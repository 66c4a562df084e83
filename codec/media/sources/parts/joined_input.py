"""Several files as one source, with picture and sound running on."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import av

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Notify
from obvc.core.times import common_base, parse_clock_time
from obvc.media.audio.coding import coding_of
from obvc.media.colour.conversion import implied_range
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.clocks import PartClock, Placing, as_date
from obvc.media.sources.input import Input, Sound, timed_frames
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.part import OpenPart, Part
from obvc.media.sources.parts.joined_sound import SOUND_OVERLAP, JoinedSound
from obvc.media.sources.parts.overlaps import repeats
from obvc.media.sources.parts.survey import leave_out, survey


class JoinedInput(Input):
    """Several inputs in a row, on the clock of the first. Each later one is opened when its turn comes."""

    def __init__(self, paths: list[Path], open_part: OpenPart, input_options: InputOptions, notify: Notify) -> None:
        self.parts = survey(paths, open_part, input_options, notify)
        self.open_part = open_part
        self.input_options = input_options
        self.notify = notify
        self.current = first = open_part(self.parts[0], notify)
        counts = [part.count for part in self.parts]
        super().__init__(first.name, self.joined_frames(), first.rate, sum(counts) if all(counts) else 0)
        self.time_base = self.stamp_base = common_base([base for part in self.parts for base in part.time_bases])
        self.timed = True
        self.clock_breaks = first.clock_breaks
        self.aspect = first.aspect
        self.crop = first.crop
        self.siting = first.siting
        start_time = input_options.start_time
        first_date = None if start_time is None else parse_clock_time("start_time", start_time)
        self.clock = PartClock(
            partial(repeats, open_part) if all(map(Path.is_dir, paths)) else None, first_date, notify
        )
        self.keeps_audio: bool | None = None  # None if no tracks are kept
        self.tracks: list[JoinedSound] = []
        self.templates: list[Input] = []  # stay open, since their tracks stand for all
        self.fitting: dict[Sound, bool] = {}  # whether each track of the current part is coded as those before
        self.has_begun = False  # whether any of its frames is kept
        self.shift = Fraction(0)  # seconds added to the times of the current part
        self.earliest: Fraction | None = None  # the second before which it is an overlap
        self.end = Fraction(0)  # of the last frame

    def current_name(self) -> str:
        return self.current.name

    def keep_tracks(self, audio: bool) -> None:
        """Takes the tracks of all parts by their order, and the tags of the first."""
        self.keeps_audio = audio
        firsts: dict[int, Part] = {}  # that have each audio track
        for part in self.parts:
            for index, coding in enumerate(part.codings if audio else ()):
                if coding != (first := firsts.setdefault(index, part)).codings[index]:
                    raise ObvcError(
                        f"{part.name}: its sound is coded unlike that of {first.name}; "
                        "encode them apart, or give --no-audio"
                    )
            self.subtitles += part.subtitles[len(self.subtitles) :]
        self.current.keep_tracks(audio)
        self.tags = self.current.tags

    def export_vectors(self) -> None:
        self.current.export_vectors()
        self.has_vectors = self.current.has_vectors

    def joined_frames(self) -> Iterator[av.VideoFrame]:
        for index, part in enumerate(self.parts):
            if not index or self.open_next(part):
                yield from self.frames_of(part, is_first=not index)

    def open_next(self, part: Part) -> bool:
        """Returns whether the part can still be read. A recorder may have removed it since the survey."""
        try:
            opened = self.open_part(part, self.notify)
        except ObvcError as error:
            leave_out(error, self.input_options, self.notify)
            return False
        if self.current not in self.templates:
            self.current.close()
        self.current = opened
        self.fitting = {}
        if self.keeps_audio is not None:
            opened.keep_tracks(self.keeps_audio)
        if self.has_vectors:
            opened.export_vectors()
        return True

    def frames_of(self, part: Part, is_first: bool) -> Iterator[av.VideoFrame]:
        """Yields the current part's frames on the common clock, without those that are coded already."""
        opened = self.current
        placing = None
        self.has_begun = False
        for frame, start, end in timed_frames(opened):
            if placing is None:
                first = start
                placing = self.clock.place(part, first, end - start)
            if not self.has_begun:
                if (start + end) / 2 < first + placing.overlap:
                    continue
                self.has_begun = True
                self.clock.begin(part, placing, first, opened.timed and not opened.assumes_rate)
                self.begin(placing, first, start, is_first)
            self.clock.advance(start, end)
            self.aspect, self.crop, self.turns_each = opened.aspect, opened.crop, opened.turns_each
            if not is_first:
                frame.color_range = implied_range(frame)
            frame.time_base = self.time_base
            frame.pts = round((start + self.shift) / self.time_base)
            frame.duration = round((end - start) / self.time_base)
            self.end = end + self.shift
            self.take_tracks()
            yield frame
        if self.has_begun:
            self.take_tracks()

    def begin(self, placing: Placing, first: Fraction, start: Fraction, is_first: bool) -> None:
        """Puts the current part on the common clock. Its frames begin at `first`, and are kept from `start` on."""
        if placing.overlap:
            self.shift = self.end - start
        elif not is_first:
            self.shift = self.shift_for(start, self.end + placing.pause)
        self.earliest = self.end if placing.overlap else None
        if placing.date is not None:
            self.date = as_date(placing.date + start - first), start + self.shift
        later = round(self.shift / MILLISECOND)
        chapters = (each for each in self.current.chapters if not placing.overlap or each.start * MILLISECOND >= start)
        self.chapters += [replace(each, start=each.start + later) for each in chapters]

    def shift_for(self, first_frame: Fraction, end: Fraction) -> Fraction:
        """Returns the shift that starts a part where the one before ended; or later, if its sound needs that."""
        shifts = [end - first_frame]
        for track, sound in zip(self.tracks, self.current.sounds):
            if sound.stream.start_time is not None and track.end is not None:
                shifts.append(track.end - SOUND_OVERLAP - sound.stream.start_time * fraction(sound.stream.time_base))
        return max(shifts)

    def take_tracks(self) -> None:
        """Moves the current part's audio and subtitles onto the common clock."""
        opened = self.current
        for index, sound in enumerate(opened.sounds):
            if not self.fits(index, sound):
                sound.packets.clear()
            while sound.packets:
                self.tracks[index].take(sound.packets.popleft(), sound, self.shift, self.earliest)
        while opened.cues:
            index, (start, length, data) = opened.cues.popleft()
            if opened.subtitles[index].codec != self.subtitles[index].codec:
                self.notify(f"{opened.name}: its subtitles are of another kind than before, and are dropped")
            elif self.earliest is None or start + self.shift >= self.earliest:
                self.cues.append((index, (start + self.shift, length, data)))

    def fits(self, index: int, sound: Sound) -> bool:
        """Whether a track of the current part can go on from the earlier ones. A new one is added."""
        if index == len(self.tracks):
            self.tracks.append(JoinedSound(sound))
            self.sounds.append(self.tracks[-1].sound)
            self.templates.append(self.current)
        if sound not in self.fitting:
            self.fitting[sound] = coding_of(sound.stream) == self.tracks[index].coding
            if not self.fitting[sound]:  # it began too late for the survey
                self.notify(f"{self.current.name}: its sound is coded unlike the earlier sound, and is dropped")
        return self.fitting[sound]

    def read_audio_until(self, seconds: Fraction) -> None:
        self.current.read_audio_until(seconds - self.shift)
        if self.has_begun:
            self.take_tracks()

    def close(self) -> None:
        for opened in {self.current, *self.templates}:
            opened.close()
