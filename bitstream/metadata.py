"""What a file holds beside its frames: tags, chapters, and the names of its other tracks."""

from dataclasses import dataclass, field

from . import limits
from .errors import check
from .wire import Cursor, blob, numbers, signed

FLAGS = (  # of a track, from the lowest bit
    "default",
    "dub",
    "original",
    "comment",
    "lyrics",
    "karaoke",
    "forced",
    "hearing_impaired",
    "visual_impaired",
)


@dataclass(frozen=True)
class Chapter:
    """A titled stretch of the video."""

    start: int  # milliseconds
    length: int
    title: str


@dataclass(frozen=True)
class Label:
    """Describes a track of audio or subtitles."""

    codec: str = ""
    language: str = ""
    title: str = ""
    flags: int = 0
    setup: bytes = b""  # what the codec needs before the first cue or packet


@dataclass(frozen=True)
class Metadata:
    """Tags, chapters, and the labels of the audio and subtitle tracks."""

    tags: dict[str, str] = field(default_factory=dict)
    chapters: tuple[Chapter, ...] = ()
    audio: tuple[Label, ...] = ()
    subtitles: tuple[Label, ...] = ()


def write_text(text: str) -> bytes:
    """Writes text, cut to the limit at a whole letter."""
    return blob(text.encode(errors="replace")[: limits.TEXT_BYTES].decode(errors="ignore").encode())


def read_text(cursor: Cursor) -> str:
    return cursor.take(cursor.number("length of a text", 0, limits.TEXT_BYTES)).decode(errors="replace")


def write_label(label: Label) -> bytes:
    texts = map(write_text, (label.codec, label.language, label.title))
    return b"".join(texts) + numbers(label.flags) + blob(label.setup)


def read_label(cursor: Cursor) -> Label:
    codec, language, title = (read_text(cursor) for _ in range(3))
    flags = cursor.number("track flags", 0, (1 << len(FLAGS)) - 1)
    setup = cursor.blob()
    check(len(setup) <= limits.SETUP_BYTES, "a track's setup is outside the limits")
    return Label(codec, language, title, flags, setup)


def read_time(cursor: Cursor) -> tuple[int, int]:
    """Returns a start and a length."""
    start = cursor.signed()
    check(abs(start) < limits.MILLISECONDS, "a time is out of range")
    return start, cursor.number("length of time", 0, limits.MILLISECONDS - 1)


def write_metadata(metadata: Metadata) -> bytes:
    lists = (
        [write_text(key) + write_text(value) for key, value in metadata.tags.items()],
        [signed(each.start) + numbers(each.length) + write_text(each.title) for each in metadata.chapters],
        [write_label(label) for label in metadata.audio],
        [write_label(label) for label in metadata.subtitles],
    )
    return b"".join(numbers(len(items)) + b"".join(items) for items in lists)


def read_metadata(payload: bytes) -> Metadata:
    cursor = Cursor(payload)

    def counted(name: str, most: int) -> range:
        return range(cursor.number(f"count of {name}", 0, most))

    return Metadata(
        {read_text(cursor): read_text(cursor) for _ in counted("tags", limits.TAGS)},
        tuple(Chapter(*read_time(cursor), read_text(cursor)) for _ in counted("chapters", limits.CHAPTERS)),
        tuple(read_label(cursor) for _ in counted("audio tracks", limits.TRACKS)),
        tuple(read_label(cursor) for _ in counted("subtitle tracks", limits.TRACKS)),
    )
