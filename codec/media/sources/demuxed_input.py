"""A file or pipe that FFmpeg reads."""

import re
from collections.abc import Iterator
from datetime import timedelta
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Loss, Notify
from obvc.media.ffmpeg.boxes import has_route
from obvc.media.ffmpeg.chained_file import ChainedFile
from obvc.media.ffmpeg.files import reason
from obvc.media.ffmpeg.matroska import CROPS, SITINGS
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pipe_reader import PipeReader
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.ffmpeg.truncation import looked_at
from obvc.media.metadata.display import video_numbers
from obvc.media.metadata.subtitles import subtitle_label, timed_data
from obvc.media.metadata.tags import chapters_of, label_of, own_tags, recording_date, tags_of
from obvc.media.sources import vectors
from obvc.media.sources.damage_monitor import DamageMonitor, Origin
from obvc.media.sources.frame_rate import FEWEST_STEPS, nominal_rate, states_no_rate
from obvc.media.sources.input import Input, Sound
from obvc.media.sources.late_sound.late_sound import LateSound, is_usable, sifter_for

OPTIONS = {"merge_pmt_versions": "1"}  # follows a broadcast's track to its new identifier
RATE_SLACK = 0.0005  # lets 29.97 pass for 30000/1001
DECODER_THREADS = 3  # fixed, because the decoder's delay decides which audio packets a window has seen
UNTHREADED = ("h264", "mpeg1video", "mpeg2video")  # with slice threads, lost data is not concealed
PEEKED_FRAMES, PEEKED_BYTES = 60, 16 << 20
PEEKED_SECONDS = 4  # of a pipe, where they are a delay
LEAD_IN = Fraction(1, 10)  # seconds of sound before an edit list's start that its decoder may need
LONGEST_DELAY = 20  # packets that a decoder may hold back
PATIENCE = 30  # seconds by which audio may trail the video in a file
NOT_VIDEO = av.stream.Disposition.attached_pic | av.stream.Disposition.timed_thumbnails
PICTURE_CODECS = ("mjpeg", "png", "bmp", "webp")
ANDROID = "com.android.version"
UNSEEKABLE = "an MP4 or MOV with its index at the end does not stream through a pipe"


def is_cover(stream: av.VideoStream) -> bool:
    """Whether the track is one picture. Matroska counts no frames, but tags a track with its duration."""
    clock = re.fullmatch(r"00:00:([0-9]+\.[0-9]+)", own_tags(stream.metadata).get("duration", ""))
    is_brief = clock is not None and float(clock[1]) * min(fraction(stream.average_rate) or 10, 10) < 1.5
    return stream.frames == 1 or (is_brief and stream.codec_context.name in PICTURE_CODECS)


def is_unknown(track: Any) -> bool:
    return track.name in (None, "bin_data")


def spans(packets: list[av.Packet], seconds: float) -> bool:
    """Whether the packets last that long, and are enough to show a rate."""
    return len(packets) > FEWEST_STEPS and start_of(packets[-1]) - start_of(packets[0]) >= seconds


def main_video(name: str, container: av.container.InputContainer) -> av.VideoStream:
    """Returns the default track, or else the largest; but a single picture only if there is nothing else."""

    def rank(stream: av.VideoStream) -> tuple[bool, bool, int]:
        area = stream.codec_context.width * stream.codec_context.height
        return not is_cover(stream), bool(stream.disposition & av.stream.Disposition.default), area

    videos = [stream for stream in container.streams.video if not stream.disposition & NOT_VIDEO]
    if not (readable := [stream for stream in videos if stream.codec_context]):
        raise ObvcError(f"{name}: no video that FFmpeg can decode")
    return max(readable, key=rank)


class DemuxedInput(Input):
    """Demuxes and decodes the main video track, and puts the packets of the other tracks aside."""

    def __init__(
        self,
        name: str,
        container: av.container.InputContainer,
        rate: Fraction | None,
        notify: Notify,
        origin: Origin = None,
    ) -> None:
        self.container = container
        self.notify = notify
        self.origin = origin
        self.late_sound: LateSound | None = None
        self.failure: str | None = None  # that ended the reading
        try:
            self.video = main_video(name, container)
            first_packets = self.peek(name)
        except BaseException:
            container.close()
            raise
        self.own_rate = nominal_rate(self.video, first_packets)
        super().__init__(name, self.decode(), rate or self.own_rate, self.video.frames)
        self.stamp_base = fraction(self.video.time_base)
        if not rate and self.stamp_base:
            self.time_base = self.stamp_base
            self.timed = True
        self.clock_breaks = bool(av.format.Flags(container.format.flags) & av.format.Flags.ts_discont)
        self.assumes_rate = not rate and states_no_rate(self.video)
        if container.start_time is not None:
            self.start = Fraction(container.start_time, av.time_base)
        self.length = Fraction(container.duration or 0, av.time_base)
        self.aspect = fraction(self.video.sample_aspect_ratio)
        stated = video_numbers(self.video)
        self.crop = tuple(stated.get(side, 0) for side in CROPS)
        self.siting = tuple(stated[axis] for axis in SITINGS) if SITINGS[0] in stated else None
        self.monitor = DamageMonitor(container, self.video, notify, origin)
        self.sound_of: dict[int, Sound] = {}  # by the index of its track, as is the next
        self.subtitle_of: dict[int, int] = {}
        self.begun: set[int] = set()  # the audio tracks that are past their lead-in
        if own_tags(self.video.metadata).get("alpha_mode") == "1":  # which FFmpeg's own decoders do not read
            notify("alpha is dropped")
        context = self.video.codec_context
        context.thread_type = "SLICE"  # frame threads would change which frames of a damaged stream come out
        context.thread_count = 1 if context.name in UNTHREADED else DECODER_THREADS

    @property
    def is_live(self) -> bool:
        """Whether reading ahead means waiting."""
        return isinstance(self.origin, PipeReader)

    def read(self) -> Iterator[av.Packet]:
        try:
            yield from (packet for packet in self.container.demux() if packet.size)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            self.failure = reason(error)
        except IndexError:  # PyAV's, after the last packet, if a track has appeared since it opened the file
            pass
        if isinstance(self.origin, PipeReader):
            self.origin.check_interrupt()

    def peek(self, name: str) -> list[av.Packet]:
        """Reads ahead, and returns the first video packets. Refuses a source whose packets cannot be had."""
        rest = self.read()
        ahead = []
        videos: list[av.Packet] = []
        size = 0
        while len(videos) < PEEKED_FRAMES and size < PEEKED_BYTES and (packet := next(rest, None)) is not None:
            ahead.append(packet)
            if packet.stream.index == self.video.index:
                videos.append(packet)
            size += packet.size
            if self.is_live and spans(videos, PEEKED_SECONDS):
                break
        self.unread = chain(iter(ahead), rest)
        if not ahead and "mp4" in self.container.format.name and (self.container.size or 0) <= 0:
            raise ObvcError(f"{name}: {UNSEEKABLE}; name the file, or send MPEG-TS, Matroska or NUT")
        if any(packet.has_sidedata("encryption_info") for packet in videos) or "enc_key_id" in self.video.metadata:
            raise ObvcError(f"{name}: the video is encrypted, and cannot be read without its key")
        return videos

    def keep_tracks(self, audio: bool) -> None:
        streams = self.container.streams
        self.tags = tags_of(self.container, self.notify)
        if date := recording_date(self.tags):
            is_end = ANDROID in self.tags  # which dates a video when the recording stops
            self.date = date - timedelta(seconds=float(self.length) * is_end), None
        self.chapters = chapters_of(self.container)
        for stream in streams.subtitles:
            if len(self.subtitles) < limits.TRACKS and (label := subtitle_label(stream)):
                self.subtitle_of[stream.index] = len(self.subtitles)
                self.subtitles.append(label)
        tracks = [track for track in streams.audio if audio and is_usable(track)]
        self.sound_of = {track.index: Sound(track, label_of(track)) for track in tracks[: limits.TRACKS]}
        self.sounds = list(self.sound_of.values())
        if self.sounds and self.own_rate and abs(self.rate / self.own_rate - 1) > RATE_SLACK:
            self.notify("--fps changes the pace of the video but not of the audio; --no-audio leaves that out")
        if audio and self.origin and (sifter := sifter_for(self.container, self.video)):
            raw = ChainedFile([self.origin]) if isinstance(self.origin, Path) else self.origin
            self.late_sound = LateSound(sifter, raw, self.sounds, self.notify)
        self.report_dropped(audio)

    def report_dropped(self, audio: bool) -> None:
        streams = self.container.streams
        is_chapters = bool(self.chapters) and "mp4" in self.container.format.name  # which it holds as a track
        data = [each for each in streams.data if "timecode" not in each.metadata]
        unread = [each for each in streams.audio if audio and each.index not in self.sound_of]
        if self.late_sound:  # it takes those that have only not begun yet
            unread = [each for each in unread if is_usable(each) or not each.codec_context]
        dropped = {
            "further video tracks and cover pictures": len(streams.video) - 1,
            "audio tracks that are unreadable or too many": len(unread),
            "subtitles that are unreadable or too many": len(streams.subtitles) - len(self.subtitles),
            "data tracks, such as a camera's sensors": len(data) - is_chapters,
            "attachments, such as fonts": len(streams.attachments),
        }
        for kind, count in dropped.items():
            if count > 0:
                self.notify(f"dropped: {kind} ({count})")
        if audio and self.container.format.name == "mpegts" and not streams.audio and any(map(is_unknown, data)):
            self.notify(
                "a track of unknown kind may be sound, such as G.711; Matroska keeps that, and MPEG-TS does not"
            )
        if "mp4" in self.container.format.name and isinstance(self.origin, Path) and looked_at(self.origin, has_route):
            self.notify("dropped: the GPS route that the camera recorded")

    def export_vectors(self) -> None:
        self.has_vectors = self.video.codec_context.name in vectors.CODECS
        self.video.codec_context.options = {"flags2": "+export_mvs"}

    def demux(self) -> Iterator[av.Packet]:
        """Yields video packets, and puts those of the other tracks aside."""
        if isinstance(self.origin, PipeReader) and not self.late_sound:
            self.origin.kept = None
        for packet in self.unread:
            self.monitor.see(packet, self.rate)
            track = packet.stream.index
            if track == self.video.index:
                if self.late_sound:
                    self.late_sound.follow(packet, self.rate)
                yield packet
            elif track in self.sound_of:
                self.take_sound(packet)
            elif track in self.subtitle_of:
                self.cues.extend((self.subtitle_of[track], timed) for timed in timed_data(packet, self.notify))
        if self.late_sound:
            self.late_sound.finish()
        self.finish()

    def finish(self) -> None:
        """Gives notice if the end has come too early."""
        if self.failure:
            self.monitor.damaged(self.failure)
        else:
            self.monitor.finish(self.rate)

    def take_sound(self, packet: av.Packet) -> None:
        """Puts a packet aside, unless an edit list hides it and it is no part of the track's lead-in."""
        track = packet.stream.index
        if not packet.is_discard:
            self.begun.add(track)
        elif track in self.begun or not -LEAD_IN < end_of(packet) <= 0:
            return
        self.sound_of[track].packets.append(packet)

    def decode(self) -> Iterator[av.VideoFrame]:
        """Yields the video's frames."""
        self.packets = self.demux()
        if self.assumes_rate:
            self.notify(f"the source states no frame rate, so {float(self.rate):g} is assumed; --fps gives another")
        context = self.video.codec_context
        coded_aspect = fraction(context.sample_aspect_ratio)
        delay = None
        has_begun = False
        fruitless = 0  # packets in a row that gave no frame
        count = 0
        for passed, packet in enumerate(chain(self.packets, [None])):
            if not has_begun and packet is not None and packet.is_keyframe:
                has_begun = True
                if passed:
                    self.notify(
                        Loss(f"the source starts between key frames; its first {passed} frames cannot be decoded")
                    )
            frames = self.decoded(packet, has_begun)
            count += len(frames)
            fruitless = 0 if frames and packet else fruitless + 1
            for frame in frames:
                has_begun = True
                if coded_aspect != (coded_aspect := fraction(context.sample_aspect_ratio)):
                    self.aspect = coded_aspect or self.aspect
                # AVI has only the times of decoding, which run ahead of B frames.
                if self.container.format.name == "avi":
                    delay = (frame.dts or 0) - (self.video.start_time or 0) if delay is None else delay
                    frame.pts = None if frame.dts is None else frame.dts - delay
                yield frame
        if count and fruitless > LONGEST_DELAY:
            self.notify(
                Loss(f"the video ends after {count} frames; the rest cannot be decoded, and may have another codec")
            )

    def decoded(self, packet: av.Packet | None, has_begun: bool) -> list[av.VideoFrame]:
        """Returns the frames that a packet gives. Before the first key frame, a failure is no damage."""
        try:
            frames = self.video.codec_context.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            if has_begun:
                self.monitor.damaged(reason(error))
            return []
        if any(frame.is_corrupt for frame in frames):
            self.monitor.damaged("lost parts of pictures are concealed")
        return frames

    def read_audio_until(self, seconds: Fraction) -> None:
        for packet in self.packets:
            is_read = all(sound.packets and start_of(sound.packets[-1]) >= seconds for sound in self.sounds)
            if is_read or start_of(packet) > seconds + PATIENCE:
                return

    def close(self) -> None:
        self.container.close()
        if self.late_sound:
            self.late_sound.close()
        if isinstance(self.origin, PipeReader):
            self.origin.close()
