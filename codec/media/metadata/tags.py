"""Tags, chapters and the labels of tracks, between FFmpeg's containers and ours."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import islice
from typing import Any

import av

from obvc.bitstream import limits
from obvc.bitstream.metadata import FLAGS, Chapter, Label, Metadata
from obvc.core.notices import Notify
from obvc.core.times import microseconds_of, parse_date
from obvc.media.ffmpeg.pyav import fraction

# These describe the source's container or coder, and would be false of any other.
TECHNICAL = re.compile(r"encode[rd].*|major_brand|minor_version|compatible_brands|duration|software|.*-[a-z]{3}")
APPLE_PLACE = "com.apple.quicktime.location.ISO6709"
TIMECODE = re.compile(r"([0-9]{2}):([0-9]{2}):([0-9]{2})([:;.])([0-9]{2,3})")
APPLE_DATE = "com.apple.quicktime.creationdate"
SPLIT_TAG = "obvc_split"  # starts the names of the tags by which --split knows its own files
MILLISECOND = Fraction(1, 1000)


def own_tags(metadata: dict[str, str]) -> dict[str, str]:
    """Returns tags under the names that FFmpeg uses for most containers; Matroska writes them in capitals."""
    return {key.lower() if key.isupper() else key: value for key, value in metadata.items()}


def tags_of(container: av.container.InputContainer, notify: Notify) -> dict[str, str]:
    tags = {key: value for key, value in own_tags(container.metadata).items() if not TECHNICAL.fullmatch(key)}
    for stream in container.streams:
        if timecode := own_tags(stream.metadata).get("timecode"):
            tags.setdefault("timecode", timecode)
    for key in {"creation_time", APPLE_DATE} & tags.keys():  # newer FFmpeg joins the values of a tag that comes twice
        tags[key] = tags[key].partition(";")[0]
    if place := tags.get(APPLE_PLACE):
        tags.setdefault("location", place)
    if len(tags) > limits.TAGS or any(len(each.encode(errors="replace")) > limits.TEXT_BYTES for each in tags.values()):
        notify(f"only {limits.TAGS} tags are kept, and of each the first {limits.TEXT_BYTES} bytes")
    return dict(islice(tags.items(), limits.TAGS))


def chapters_of(container: av.container.InputContainer) -> list[Chapter]:
    chapters = []
    for each in container.chapters():
        start, end = (round(time * fraction(each["time_base"]) / MILLISECOND) for time in (each["start"], each["end"]))
        chapters.append(Chapter(start, max(end - start, 0), own_tags(each["metadata"]).get("title", "")))
    return chapters


def label_of(stream: Any) -> Label:
    flags = sum(1 << bit for bit, name in enumerate(FLAGS) if stream.disposition & av.stream.Disposition[name])
    tags = own_tags(stream.metadata)
    language = "" if tags.get("language") == "und" else tags.get("language", "")
    return Label(stream.codec_context.codec.canonical_name, language, tags.get("title") or tags.get("name", ""), flags)


def later_timecode(text: str, frames: int, rate: Fraction) -> str:
    """Returns the timecode so many frames on. With drop-frame counting, most minutes skip their first numbers."""
    if not (match := TIMECODE.fullmatch(text)):
        return text
    hours, minutes, seconds, frame = map(int, match.group(1, 2, 3, 5))
    fps = max(round(rate), 1)
    skipped = fps // 15 if match[4] != ":" else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * fps + frame - skipped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * fps - 9 * skipped)
    count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * fps - skipped))
    seconds, frame = divmod(count, fps)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{match[4]}{frame:02}"


def recording_date(tags: dict[str, str]) -> datetime | None:
    """Returns when the first frame was taken, if the tags say. Containers without a date state 1904 or 1970."""
    dates = (parse_date(tags.get(key, "")) for key in (APPLE_DATE, "creation_time", "date"))
    return next((date for date in dates if date and microseconds_of(date) > 0), None)


def with_date(metadata: Metadata, date: datetime) -> Metadata:
    """Returns the metadata of a recording that starts at that date. A tag that named a zone keeps it."""
    tags = dict(metadata.tags)
    for key in APPLE_DATE, "date":
        if old := parse_date(tags.get(key, "")):
            tags[key] = date.astimezone(old.tzinfo).strftime("%Y-%m-%dT%H:%M:%S%z")
    tags["creation_time"] = date.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return replace(metadata, tags=tags)


def public_tags(tags: dict[str, str]) -> dict[str, str]:
    """Returns those that are shown, and that copies get."""
    return {key: text for key, text in tags.items() if not key.startswith(SPLIT_TAG)}


def part_of(metadata: Metadata, start: Fraction, end: Fraction | None, frames: int, rate: Fraction) -> Metadata:
    """Returns the metadata of the part between two seconds, whose first frame has the number `frames`."""
    first = round(start / MILLISECOND)
    last = limits.MILLISECONDS - 1 + min(first, 0) if end is None else round(end / MILLISECOND)
    spans = ((max(each.start, first), min(each.start + each.length, last), each) for each in metadata.chapters)
    chapters = [
        Chapter(low - first, high - low, each.title)
        for low, high, each in spans
        if low < high or (low == high and not each.length)
    ]
    tags = public_tags(metadata.tags)
    if "timecode" in tags and frames:
        tags["timecode"] = later_timecode(tags["timecode"], frames, rate)
    return replace(metadata, tags=tags, chapters=tuple(chapters[: limits.CHAPTERS]))


def apply_label(stream: Any, label: Label) -> None:
    stream.metadata.update({key: text for key, text in (("language", label.language), ("title", label.title)) if text})
    stream.disposition = sum(av.stream.Disposition[name] for bit, name in enumerate(FLAGS) if label.flags >> bit & 1)


def apply_metadata(container: av.container.OutputContainer, metadata: Metadata) -> None:
    container.metadata.update({key: value for key, value in metadata.tags.items() if key.strip("\0")})
    chapters: list[Any] = [
        {
            "id": number,
            "start": max(each.start, 0),
            "end": max(each.start + each.length, 0),
            "time_base": MILLISECOND,
            "metadata": {"title": each.title},
        }
        for number, each in enumerate(metadata.chapters, 1)
    ]
    container.set_chapters(chapters)
