"""The files that one pattern of `--split` names: finding them, naming the next, and removing the oldest."""

import glob
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from fractions import Fraction
from itertools import count, islice
from pathlib import Path

from obvc.bitstream.chunk_file import ChunkFile
from obvc.bitstream.chunks import METADATA
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.metadata import read_metadata
from obvc.bitstream.salvage import intact_chunks
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.system import open_descriptor, remove
from obvc.core.times import MICROSECONDS, date_of, in_zone
from obvc.decoder.opening import open_file
from obvc.decoder.timeline import Timeline
from obvc.media.metadata.tags import SPLIT_TAG
from obvc.media.outputs.files import finished_name, unfinished_names
from obvc.media.outputs.working_files import locked

CODES = "aAbBdfFGHIjmMpsSuUVwWyYzZ"  # of strftime, that every system has and that give no slash
CODE = re.compile("%(.?)", re.DOTALL)
INSTANT = 0.001  # seconds
SLACK = 2  # seconds by which a file's clock may differ from the dates of its source


def check_pattern(pattern: PathLike) -> None:
    codes = set(CODE.findall(os.fspath(pattern))) - {"%"}
    if not codes or not codes <= set(CODES):
        raise OptionError("with --split, name the output with strftime's codes, as in %Y-%m-%d/%H-%M-%S.obvc")


class Series:
    """A file is its own only if both its name and its tag say so. The tag also gives the order, as a clock may not."""

    def __init__(self, pattern: PathLike, zone: tzinfo | None, most_bytes: int | None, notify: Notify) -> None:
        self.pattern = os.fspath(pattern)
        check_pattern(pattern)
        self.zone = zone
        self.most_bytes = most_bytes
        self.notify = notify
        self.root = Path(self.pattern.partition("%")[0] + "name").parent  # the folder that holds them all
        self.mark = os.fsencode(Path(self.pattern).name).decode(errors="replace")
        self.serials = {path: serial for path in self.named() if (serial := self.serial_of(path)) is not None}
        self.last_serial = max(self.serials.values(), default=0)
        self.sizes: dict[Path, int] = {}  # of the finished files, the oldest first
        self.total = 0
        self.taken: set[Path] = set()  # by files that are yet to be written

    def named(self) -> Iterator[Path]:
        """Yields the files whose names fit, with a number or unfinished too."""
        stem, suffix = os.path.splitext(
            CODE.sub(lambda code: "%" if code[1] == "%" else "*", glob.escape(self.pattern))
        )
        names = glob.iglob(re.sub(r"\*+", "*", f"{stem}*{suffix}*"))
        return (path for path in map(Path, names) if path.is_file() and not path.is_symlink() and self.fits(path))

    def fits(self, path: Path) -> bool:
        suffix = Path(self.pattern).suffix
        return "%" in suffix or finished_name(path).name.endswith(suffix)

    def serial_of(self, path: Path) -> int | None:
        """Returns the place of an own file in the order of writing. Its tags are the first thing after its header."""
        with suppress(OSError, ObvcError, ValueError), open(path, "rb", opener=open_descriptor) as file:
            for tag, content, _ in islice(intact_chunks(ChunkFile(file)), 2):
                if tag == METADATA:
                    serial, _, mark = read_metadata(content).tags.get(SPLIT_TAG, "").partition(" ")
                    return int(serial) if mark == self.mark else None
        return None

    def finished(self) -> list[Path]:
        """Returns the whole files, the oldest first."""
        serials = self.serials.copy()
        return sorted((path for path in serials if path == finished_name(path)), key=serials.__getitem__)

    def free_name(self, wanted: Path) -> Path:
        """After a.obvc come a_2.obvc and so on, which sort after it."""
        names = (wanted if number == 1 else wanted.with_stem(f"{wanted.stem}_{number}") for number in count(1))
        return next(
            name
            for name in names
            if name not in self.taken and not any(map(os.path.lexists, (name, next(unfinished_names(name)))))
        )

    def next_file(self, second: Fraction) -> tuple[Path, dict[str, str]]:
        """Returns the name and the tags for a file that starts so many seconds after 1970, and makes its folder."""
        date = in_zone(date_of(math.floor(second * MICROSECONDS)), self.zone)
        name = CODE.sub(
            lambda code: str(math.floor(second)) if code[1] == "s" else date.strftime(code[0]), self.pattern
        )
        path = self.free_name(Path(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        self.taken.add(path)
        self.last_serial += 1
        return path, {SPLIT_TAG: f"{self.last_serial} {self.mark}"}

    def add(self, path: Path) -> None:
        """Takes a file that has become whole."""
        self.taken.discard(path)
        if (serial := self.serial_of(path)) is not None:
            self.serials[path] = serial

    def measure(self) -> None:
        """Looks at the sizes again, since thinning changes them."""
        self.sizes = {}
        for path in self.finished() if self.most_bytes else ():
            try:
                self.sizes[path] = path.stat().st_size
            except FileNotFoundError:
                del self.serials[path]
        self.total = sum(self.sizes.values())

    def make_room(self, growing: int) -> None:
        """Removes the oldest files, for one that has so many bytes by now. Without such a one, the newest stays."""
        excess = self.total + growing - (self.most_bytes or math.inf)
        for path in list(self.sizes)[: None if growing else -1] if excess > 0 else ():
            if excess > 0 and self.remove(path):
                self.total -= self.sizes[path]
                excess -= self.sizes.pop(path)
        if excess > 0:
            self.notify(
                "--max-size is passed, since no older file can be removed; a shorter --split makes smaller ones"
            )

    def remove(self, path: Path) -> bool:
        """Returns whether it no longer counts. A file that has been replaced by another's stays."""
        try:
            if self.serial_of(path) is not None:
                with locked(path):
                    remove(path)
        except (OSError, ObvcError):
            return False
        del self.serials[path]
        in_use = {folder for each in self.taken.copy() for folder in each.parents}
        with suppress(OSError):
            for folder in path.parents[: len(path.parents) - len(self.root.parents) - 1]:
                if folder not in in_use:
                    folder.rmdir()
        return True


class Coverage:
    """The clock times that the files of a series hold, in seconds from 1970."""

    def __init__(self, series: Series) -> None:
        self.spans: list[tuple[Fraction, Fraction]] = []
        self.used: set[tuple[Fraction, Fraction]] = set()  # since the source's clock last went back
        self.latest: Fraction | None = None
        for path in series.finished():
            with suppress(ObvcError), open_file(path) as stream:
                timeline = Timeline(stream)
                for run, clock in timeline.clock_runs():
                    ticks = timeline.first_tick(run.start), timeline.run_end(run)
                    self.add(*(Fraction(clock, MICROSECONDS) + tick * timeline.time_base for tick in ticks))

    def add(self, start: Fraction, end: Fraction) -> None:
        follows = self.spans and abs(start - self.spans[-1][1]) < SLACK
        self.spans.append((self.spans.pop()[0] if follows else start, end))

    def done_until(self, start: Fraction, end: Fraction, slack: int = SLACK) -> Fraction | None:
        """Returns up to when the files hold a stretch of the source, or None if they hold all of it.

        Ask in the source's order. After its clock has gone back, the same times are other footage.
        """
        if self.latest is not None and start < self.latest:
            self.spans = [span for span in self.spans if span not in self.used]
        self.latest = start
        probe = start + (min(Fraction(slack), (end - start) / 2) or slack)
        done = start
        for span in sorted(self.spans):
            if span[0] - max(slack / 2, INSTANT) <= max(probe, done) < span[1]:
                self.used.add(span)
                done = span[1]
        return None if done > start and done >= end - slack else done
