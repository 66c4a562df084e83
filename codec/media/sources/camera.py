"""A camera on the network, which is read for as long as it takes, over one connection after another."""

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import NothingRead, ObvcError
from obvc.core.notices import Notify
from obvc.core.parallel import check_interrupt
from obvc.core.times import local_text
from obvc.media.audio.coding import coding_of
from obvc.media.ffmpeg.files import reason
from obvc.media.ffmpeg.pyav import fraction, open_container
from obvc.media.sources.addresses import PASSWORD_VARIABLE, host_of, with_password
from obvc.media.sources.clocks import Lag, RunningStamps, as_date
from obvc.media.sources.demuxed_input import DemuxedInput, main_video
from obvc.media.sources.frame_rate import states_no_rate
from obvc.media.sources.input import Sound, timed_frames
from obvc.media.sources.parts.sequence import InputSequence
from obvc.media.sources.pipes import POLL, Backlog

STALL = 10.0  # seconds without a picture, after which a connection is given up
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0  # seconds before another attempt; each is twice the last
TIME_BASE = Fraction(1, 90_000)
# No playlist is among the formats, so what a server sends cannot lead to a file or to another address.
FORMATS = "rtsp,mpegts,mpeg,flv,matroska,mov,nut,asf,avi,ogg,mpjpeg,mjpeg,jpeg_pipe,h264,hevc,yuv4mpegpipe"
OPTIONS = {
    "protocol_whitelist": "http,https,tcp,tls",
    "format_whitelist": FORMATS,
    "rtsp_transport": "tcp",  # UDP loses packets
    "analyzeduration": "5000000",  # microseconds
    "fpsprobesize": "0",  # the frames of a stream without timestamps must be seen as they come
}
REFUSED = av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError
UNKNOWN = av.error.InvalidDataError, av.error.ArgumentError


class Arrival(NamedTuple):
    """A packet, with the machine's time when it came. No packet marks the end."""

    packet: av.Packet | None
    time: float = 0

    @property
    def size(self) -> int:
        return self.packet.size if self.packet else 0


class Connection(DemuxedInput):
    """One connection. A thread reads it ahead of the encoder, so that the camera never waits."""

    def __init__(
        self, name: str, container: av.container.InputContainer, stop: threading.Event, notify: Notify
    ) -> None:
        self.container = container
        self.stop = stop
        self.lag = Lag()
        self.stamps = RunningStamps(STALL)
        self.has_end = bool(container.duration) and (container.size or 0) > 0  # as a file on a server has
        self.ending = "it has closed the connection"
        self.backlog = Backlog[Arrival](notify, lambda arrival: arrival.size)
        self.is_closed = threading.Event()
        try:
            self.video = main_video(name, container)
        except ObvcError:
            container.close()
            raise
        self.is_stamped_here = states_no_rate(self.video) and not self.has_end
        threading.Thread(target=self.fill, daemon=True).start()
        super().__init__(name, container, None, notify)
        if self.is_stamped_here:
            self.time_base = self.stamp_base = TIME_BASE
            self.assumes_rate = False

    @property
    def is_live(self) -> bool:
        return True

    def fill(self) -> None:
        """Reads until the connection ends. FFmpeg cannot be stopped within a read, so this thread also closes it."""
        first = seen = time.monotonic()
        stamp = -1
        try:
            for packet in self.container.demux():
                if packet.size and packet.stream.index == self.video.index:
                    seen = time.monotonic()
                    if self.is_stamped_here:
                        stamp = max(round((seen - first) / TIME_BASE), stamp + 1)
                        packet.time_base, packet.pts, packet.dts, packet.duration = TIME_BASE, stamp, stamp, 0
                if packet.size:
                    before = time.monotonic()
                    self.backlog.put(Arrival(packet, time.time()))
                    seen += time.monotonic() - before
                if time.monotonic() > seen + STALL:
                    raise TimeoutError
                if self.stop.is_set() or self.is_closed.is_set():
                    break
        except (av.error.ExitError, TimeoutError):
            self.ending = f"it has sent no picture for {STALL:g} s"
        except (av.FFmpegError, IndexError) as error:
            self.ending = reason(error)
        finally:
            self.backlog.put(Arrival(None))
            self.is_closed.wait()
            self.container.close()

    def read(self) -> Iterator[av.Packet]:
        while (arrival := self.backlog.get(POLL)) or not self.stop.is_set():
            check_interrupt()
            if not arrival:
                continue
            if (packet := arrival.packet) is None:
                return
            is_video = packet.stream.index == self.video.index
            if not self.has_end:
                self.stamps.mend(packet, is_video)
            if is_video and packet.pts is not None:
                self.lag.see(float(packet.pts * fraction(packet.time_base)), arrival.time)
            yield packet

    def finish(self) -> None:
        if self.has_end and not self.stop.is_set():
            super().finish()

    def close(self) -> None:
        self.is_closed.set()
        while self.backlog.get(0):  # the thread may be waiting for room
            pass


class Dialler:
    """Connects to a camera, with growing pauses between its attempts."""

    def __init__(self, address: str, stop: threading.Event, notify: Notify) -> None:
        self.address = with_password(address)
        self.name = host_of(address)
        self.stop = stop
        self.notify = notify
        self.pause = 0.0
        self.has_connected = False

    def attempt(self) -> av.container.InputContainer | None:
        """Opening cannot be stopped. So a thread does it, and is left behind if need be."""
        opening = Future[av.container.InputContainer]()

        def work() -> None:
            try:
                opening.set_result(open_container(self.address, None, dict(OPTIONS), STALL))
            except Exception as error:
                opening.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        while not wait([opening], POLL).done:
            if self.stop.is_set():
                return None
        return opening.result()

    def cause_of(self, error: Exception) -> str:
        """Raises an ObvcError for what waiting will not mend. FFmpeg's own message would hold the password."""
        if isinstance(error, REFUSED):
            cause = f"wrong user name or password; {PASSWORD_VARIABLE} gives that of the user in the address"
        elif isinstance(error, UNKNOWN) and self.address.startswith("http"):
            cause = "it sends no video stream, but a page or a playlist perhaps"
        else:
            return (
                "no answer" if isinstance(error, av.error.ExitError) else reason(error).removeprefix(f"{self.name}: ")
            )
        if not self.has_connected:
            raise ObvcError(f"{self.name}: {cause}") from None
        return cause

    def connect(self) -> Connection | None:
        """Returns None only once the recording is stopped."""
        told = ""
        while not self.rest():
            self.pause = min(max(2 * self.pause, FIRST_PAUSE), LONGEST_PAUSE)
            try:
                if container := self.attempt():
                    connection = Connection(self.name, container, self.stop, self.notify)
                    self.has_connected = True
                    return connection
            except (av.FFmpegError, ObvcError) as error:
                if told != (told := self.cause_of(error)):
                    self.tell(f"waiting for {self.name} ({told})")
        return None

    def rest(self) -> bool:
        """Waits for the pause. Returns whether the recording is stopped."""
        return any(self.stop.wait(POLL) for _ in range(math.ceil(self.pause / POLL))) or self.stop.is_set()

    def tell(self, news: str) -> None:
        self.notify(f"{local_text(datetime.now(UTC))}: {news}")


class CameraInput(InputSequence):
    """Its frames run on over each gap, and their clock is the machine's."""

    def __init__(self, address: str, stop: threading.Event | None, notify: Notify) -> None:
        self.dialler = Dialler(address, stop or threading.Event(), notify)
        if (first := self.dialler.connect()) is None:
            raise NothingRead("the encode was stopped before its first frame")
        super().__init__(first, self.all_frames(first), TIME_BASE, notify)
        self.is_pipe = True

    def all_frames(self, first: Connection) -> Iterator[av.VideoFrame]:
        connection: Connection | None = first
        while connection:
            yield from self.frames_of(connection)
            if connection.has_end or self.dialler.stop.is_set():
                return
            self.dialler.tell(f"{self.name} is lost ({connection.ending})")
            if connection := self.dialler.connect():
                self.go_on_with(connection)
                self.dialler.tell(f"{self.name} is back")

    def track_for(self, index: int, sound: Sound) -> int:
        """A camera that has been set to another coding of its sound gets a new track."""
        coding = coding_of(sound.stream)
        earlier = sum(coding_of(each.stream) == coding for each in self.current.sounds[:index])
        alike = [place for place, track in enumerate(self.tracks) if track.coding == coding][earlier:]
        return alike[0] if alike else min(len(self.tracks), limits.TRACKS - 1)

    def frames_of(self, connection: Connection) -> Iterator[av.VideoFrame]:
        is_first = not self.has_begun and not self.end
        self.has_begun = False
        lag = None
        for frame, start, end in timed_frames(connection):
            if not self.has_begun:
                self.shift = Fraction(0) if is_first else self.shift_for(start, self.end)
                self.has_begun = True
            self.dialler.pause = FIRST_PAUSE
            if lag is None or not connection.has_end:
                lag = connection.lag.least
            self.date = as_date(start + Fraction(lag)), start + self.shift
            yield self.placed(frame, start, end)
        if self.has_begun:
            self.take_tracks()
