"""The files that one pattern of `--split` names: finding them, naming the next, and removing the oldest."""

import glob
import hashlib
import json
import math
import os
import re
from base64 import b85encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from obvc.bitstream.chunk_file import ChunkFile
from obvc.bitstream.chunks import METADATA
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.metadata import read_metadata
from obvc.bitstream.salvage import intact_chunks
from obvc.core.checks import PathLike
from obvc.core.notices import Notify
from obvc.core.system import open_descriptor, remove
from obvc.core.times import MICROSECONDS, date_of, in_zone
from obvc.media.metadata.tags import SPLIT_TAG
from obvc.media.outputs.files import finished_name, unfinished_names
from obvc.media.outputs.working_files import locked

CODES = "aAbBdfFGHIjmMpsSuUVwWyYzZ"  # of strftime, that every system has and that give no slash
CODE = re.compile("%(.?)", re.DOTALL)
FINGERPRINT = 10  # letters, which hold 64 bits
TAG_LETTERS, MOST_TAGS = 400 * FINGERPRINT, 200
HEAD_BYTES = 1 << 16  # by which a source is known


class Mark(NamedTuple):
    """What a file's tags say of its place in the series."""

    serial: int  # in the order of writing
    second: int  # of its start, from 1970
    sources: str  # the fingerprints of what it holds


NO_MARK = Mark(0, 0, "")


def fingerprint(*facts: object) -> str:
    return b85encode(hashlib.sha256(repr(facts).encode(errors="replace")).digest()[:8]).decode()


def head_of(path: PathLike) -> bytes:
    with open(path, "rb") as file:
        return file.read(HEAD_BYTES)


def batched(text: str, size: int) -> Iterator[str]:
    return (text[start : start + size] for start in range(0, len(text), size))


def check_pattern(pattern: PathLike) -> None:
    codes = set(CODE.findall(os.fspath(pattern))) - {"%"}
    if not codes or not codes <= set(CODES):
        raise OptionError("with --split, name the output with strftime's codes, as in %Y-%m-%d/%H-%M-%S.obvc")


class Series:
    """A file is its own only if its tags name it. They also give the order, as a clock may not."""

    def __init__(self, pattern: PathLike, zone: tzinfo | None, most_bytes: int | None, notify: Notify) -> None:
        self.pattern = os.fspath(pattern)
        check_pattern(pattern)
        self.zone = zone
        self.most_bytes = most_bytes
        self.notify = notify
        self.root_pattern = Path(re.sub("(?s)^((?:[^%]|%%)*)%.*", r"\1x", self.pattern)).parent
        self.root = Path(str(self.root_pattern).replace("%%", "%"))  # the folder that holds them all
        self.marks = {path: mark for path in self.named() if (mark := self.mark_of(path))}
        self.last_serial = max(self.marks.values(), default=NO_MARK).serial
        oldest = min(self.marks.values(), default=NO_MARK)
        self.removed_until = oldest.second if most_bytes and oldest.serial > 1 else -math.inf
        self.sizes: dict[Path, int] = {}  # of the finished files, the oldest first
        self.total = 0
        self.taken: set[Path] = set()  # by files that are yet to be written

    def named(self) -> Iterator[Path]:
        """Yields the files whose names fit, with a number or unfinished too."""
        stem, suffix = os.path.splitext(
            CODE.sub(lambda code: "%" if code[1] == "%" else "*", glob.escape(self.pattern))
        )
        names = glob.iglob(re.sub(r"\*+", "*", f"{stem}*{suffix}*"))
        return (path for path in map(Path, names) if path.is_file() and not path.is_symlink())

    def mark_of(self, path: Path) -> Mark | None:
        """Returns what the tags of an own file say. They are the first thing after its header."""
        with (
            suppress(OSError, ObvcError, ValueError, KeyError, TypeError),
            open(path, "rb", opener=open_descriptor) as file,
        ):
            for tag, content, _ in islice(intact_chunks(ChunkFile(file)), 2):
                if tag == METADATA:
                    tags = read_metadata(content).tags
                    serial, second, name = json.loads(tags[SPLIT_TAG])
                    sources = "".join(text for key, text in tags.items() if key.startswith(f"{SPLIT_TAG}_"))
                    return Mark(int(serial), int(second), sources) if name == self.digest_of(path) else None
        return None

    def digest_of(self, path: Path) -> str:
        """Stands for the pattern and a name that it gave. A copy under any other name is the user's."""
        name = finished_name(path).relative_to(self.root)
        return fingerprint(
            Path(self.pattern).relative_to(self.root_pattern).as_posix(),
            name.with_stem(re.sub("_[0-9]+$", "", name.stem)).as_posix(),
        )

    def finished(self) -> list[Path]:
        """Returns the whole files, the oldest first."""
        marks = self.marks.copy()
        return sorted((path for path in marks if path == finished_name(path)), key=marks.__getitem__)

    def is_done(self, source: str, second: Fraction) -> bool:
        """Whether an earlier run has coded what has that fingerprint and starts then. It gives notice of that."""
        if source in self.done:
            self.notify("what earlier files of this pattern hold is skipped")
        elif second < self.removed_until:
            self.notify("what is older than all that --max-size has left is skipped")
        return source in self.done or second < self.removed_until

    @cached_property
    def done(self) -> set[str]:
        return {source for path in self.finished() for source in batched(self.marks[path].sources, FINGERPRINT)}

    def free_name(self, wanted: Path) -> Path:
        """After a.obvc come a_2.obvc and so on, which sort after it."""
        names = (wanted if number == 1 else wanted.with_stem(f"{wanted.stem}_{number}") for number in count(1))
        return next(
            name
            for name in names
            if name not in self.taken and not any(map(os.path.lexists, (name, next(unfinished_names(name)))))
        )

    def next_file(self, second: Fraction, sources: Sequence[str]) -> tuple[Path, dict[str, str]]:
        """Returns the name and the tags for a file that starts so many seconds after 1970, and makes its folder.

        `sources` are the fingerprints of what it will hold.
        """
        date = in_zone(date_of(math.floor(second * MICROSECONDS)), self.zone)
        name = CODE.sub(
            lambda code: str(math.floor(second)) if code[1] == "s" else date.strftime(code[0]), self.pattern
        )
        path = self.free_name(Path(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        self.taken.add(path)
        self.last_serial += 1
        texts = islice(batched("".join(sources), TAG_LETTERS), MOST_TAGS)
        tags = {f"{SPLIT_TAG}_{number}": text for number, text in enumerate(texts)}
        return path, {SPLIT_TAG: json.dumps([self.last_serial, math.floor(second), self.digest_of(path)]), **tags}

    def add(self, path: Path) -> None:
        """Takes a file that has become whole."""
        self.taken.discard(path)
        if mark := self.mark_of(path):
            self.marks[path] = mark

    def measure(self) -> None:
        """Looks at the sizes again, since thinning changes them."""
        self.sizes = {}
        for path in self.finished() if self.most_bytes else ():
            try:
                self.sizes[path] = path.stat().st_size
            except FileNotFoundError:
                del self.marks[path]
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
            if self.mark_of(path):
                with locked(path):
                    remove(path)
        except (OSError, ObvcError):
            return False
        del self.marks[path]
        in_use = {folder for each in self.taken.copy() for folder in each.parents}
        with suppress(OSError):
            for folder in path.parents[: len(path.parents) - len(self.root.parents) - 1]:
                if folder not in in_use:
                    folder.rmdir()
        return True
