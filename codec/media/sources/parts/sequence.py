"""Inputs that are read one after another, with picture and sound running on."""

from collections.abc import Iterator
from fractions import Fraction

import av

from obvc.core.notices import Notify
from obvc.media.audio.coding import coding_of
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.sources.input import Input, Sound
from obvc.media.sources.parts.joined_sound import SOUND_OVERLAP, JoinedSound


class InputSequence(Input):
    """Puts the frames and tracks of its current input on one clock. Its subclasses say which input comes next."""

    def __init__(self, first: Input, frames: Iterator[av.VideoFrame], time_base: Fraction, notify: Notify) -> None:
        super().__init__(first.name, frames, first.rate)
        self.current = first
        self.notify = notify
        self.time_base = self.stamp_base = time_base
        self.timed = True
        self.aspect = first.aspect
        self.crop = first.crop
        self.siting = first.siting
        self.keeps_audio: bool | None = None  # None if no tracks are kept
        self.tracks: list[JoinedSound] = []
        self.templates: list[Input] = []  # stay open, since their tracks stand for all
        self.joins: dict[Sound, JoinedSound | None] = {}  # for the tracks of the current input
        self.has_begun = False  # whether any of its frames is kept
        self.shift = Fraction(0)  # seconds added to its times
        self.earliest: Fraction | None = None  # the second before which it is left out
        self.latest: Fraction | None = None  # and that from which on it is
        self.end = Fraction(0)  # of the last frame

    def current_name(self) -> str:
        return self.current.name

    def keep_tracks(self, audio: bool) -> None:
        self.keeps_audio = audio
        self.current.keep_tracks(audio)

    def export_vectors(self) -> None:
        self.current.export_vectors()
        self.has_vectors = self.current.has_vectors

    def go_on_with(self, opened: Input) -> None:
        if self.current not in self.templates:
            self.current.close()
        self.current = opened
        self.joins = {}
        if self.keeps_audio is not None:
            opened.keep_tracks(self.keeps_audio)
        if self.has_vectors:
            opened.export_vectors()

    def placed(self, frame: av.VideoFrame, start: Fraction, end: Fraction) -> av.VideoFrame:
        """Takes a frame of the current input with its own seconds, and the other tracks as far as they are read."""
        opened = self.current
        self.aspect, self.crop, self.turns_each = opened.aspect, opened.crop, opened.turns_each
        frame.time_base = self.time_base
        frame.pts = round((start + self.shift) / self.time_base)
        frame.duration = round((end - start) / self.time_base)
        self.end = end + self.shift
        self.take_tracks()
        return frame

    def is_past(self, second: Fraction) -> bool:
        """Whether a second of the current input lies after what is kept of it."""
        return self.latest is not None and second + self.shift >= self.latest

    def shift_for(self, first_frame: Fraction, end: Fraction) -> Fraction:
        """Returns the shift that starts an input where the one before ended; or later, if its sound needs that."""
        shifts = [end - first_frame]
        for track, sound in zip(self.tracks, self.current.sounds):
            if sound.stream.start_time is not None and track.end is not None:
                shifts.append(track.end - SOUND_OVERLAP - sound.stream.start_time * fraction(sound.stream.time_base))
        return max(shifts)

    def take_tracks(self) -> None:
        """Moves the current input's audio and subtitles onto the common clock."""
        opened = self.current
        for index, sound in enumerate(opened.sounds):
            track = self.joined(index, sound)
            while sound.packets:
                packet = sound.packets.popleft()
                if track and not self.is_past((start_of(packet) + end_of(packet)) / 2):
                    track.take(packet, sound, self.shift, self.earliest)
        while opened.cues:
            index, (start, length, data) = opened.cues.popleft()
            if index >= len(self.subtitles) or opened.subtitles[index].codec != self.subtitles[index].codec:
                self.notify(f"{opened.name}: its subtitles are of another kind than before, and are dropped")
            elif (self.earliest is None or start + self.shift >= self.earliest) and not self.is_past(start):
                self.cues.append((index, (start + self.shift, length, data)))

    def track_for(self, index: int, sound: Sound) -> int:
        """Returns the place among all tracks for one of the current input."""
        return index

    def joined(self, index: int, sound: Sound) -> JoinedSound | None:
        """Returns the track that one of the current input goes on with, if it can. A new one is added."""
        if sound not in self.joins:
            if (place := self.track_for(index, sound)) == len(self.tracks):
                self.tracks.append(JoinedSound(sound))
                self.sounds.append(self.tracks[-1].sound)
                self.templates.append(self.current)
            self.joins[sound] = self.tracks[place] if coding_of(sound.stream) == self.tracks[place].coding else None
            if not self.joins[sound]:  # it began too late for the survey
                self.notify(f"{self.current.name}: its sound is coded unlike the earlier sound, and is dropped")
        return self.joins[sound]

    def read_audio_until(self, seconds: Fraction) -> None:
        self.current.read_audio_until(seconds - self.shift)
        if self.has_begun:
            self.take_tracks()

    def close(self) -> None:
        for opened in {self.current, *self.templates}:
            opened.close()
