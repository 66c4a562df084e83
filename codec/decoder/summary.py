"""The figures that `--stats` and `obvc info` give."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from obvc.bitstream.chunks import AUDIO, METADATA, TIMED_TEXT
from obvc.bitstream.header import Header
from obvc.bitstream.interleaved_segment import ParsedSegment
from obvc.bitstream.metadata import FLAGS, Label, Metadata, read_metadata
from obvc.bitstream.timed_text import CAPTIONS, read_timed_text
from obvc.media.colour.tone_mapping import HLG, PQ
from obvc.texture.framing import is_picture


def runs_of(numbers: np.ndarray) -> list[range]:
    """Returns rising numbers as runs without gaps."""
    return [range(run[0], run[-1] + 1) for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)]


def named_runs(runs: Sequence[range]) -> str:
    return ", ".join(f"{run[0]} to {run[-1]}" for run in runs[:5]) + " and more" * (len(runs) > 5)


@dataclass(frozen=True)
class SegmentFacts:
    """What is worth keeping of a parsed substream, so that it need not be parsed again."""

    runs: list[range]  # of its frames
    ticks: int  # that they last
    mode: str
    texture: str
    sprites: tuple[tuple[int, int, int], ...]  # id, width and height
    references: tuple[tuple[int, int, int], ...]  # a sprite's id, that of its reference, and the bytes saved
    outlines: bool
    cameras: dict[int, list[range]]  # the frames of each
    restart: int  # about the bytes that starting afresh after a cut would cost
    sizes: dict[str, int]  # bytes of each stream

    @classmethod
    def of(cls, stored: ParsedSegment, substream: int) -> "SegmentFacts":
        segment = stored.interleaved.substreams[substream]
        numbers = stored.interleaved.numbers(substream)
        cameras = np.zeros(0, int) if segment.cameras is None else segment.cameras
        sizes = stored.sizes[substream]
        key_frame = next((len(unit) for unit in segment.layer if is_picture(segment.texture, unit)), 0)
        return cls(
            runs=runs_of(numbers),
            ticks=int(np.diff(stored.interleaved.ticks)[numbers - stored.interleaved.start].sum()),
            mode=segment.mode,
            texture=segment.texture,
            sprites=tuple((sprite.id, sprite.width, sprite.height) for sprite in segment.sprites),
            references=tuple(
                (sprite.id, sprite.reference.id, sprite.reference.saved)
                for sprite in segment.sprites
                if sprite.reference
            ),
            outlines=bool(segment.outlines),
            cameras={
                camera: runs_of(numbers[cameras == camera]) for camera in np.unique(cameras[cameras > 0]).tolist()
            },
            restart=sizes["sprites"] // len(segment.sprites) if segment.sprites else key_frame,
            sizes=sizes,
        )


def facts_of(stored: ParsedSegment) -> list[SegmentFacts]:
    return [SegmentFacts.of(stored, substream) for substream in range(len(stored.interleaved.substreams))]


def track_facts(label: Label) -> dict[str, Any]:
    flags = [name for bit, name in enumerate(FLAGS) if label.flags >> bit & 1]
    return {"codec": label.codec, "language": label.language, "title": label.title, "flags": flags}


class Summary:
    """Adds up the chunks of a file."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.frames = self.ticks = 0
        self.bytes = dict.fromkeys(("sprites", "layer", "masks", "warps", "audio"), 0)
        self.segments: list[dict[str, Any]] = []
        self.cameras: dict[int, dict[str, Any]] = {}
        self.metadata = Metadata()
        self.has_captions = False

    def add_side_chunk(self, tag: bytes, payload: bytes, size: int) -> None:
        if tag == AUDIO:
            self.bytes["audio"] += size
        elif tag == METADATA and self.header.version > 1:
            self.metadata = read_metadata(payload)
        elif tag == TIMED_TEXT and self.header.version > 1:
            self.has_captions |= any(cue.track == CAPTIONS for cue in read_timed_text(payload))

    def holdings(self) -> dict[str, Any]:
        """Returns what the file holds beside its frames. Version 1 says nothing of its one audio track."""
        metadata = self.metadata
        return {
            "tags": metadata.tags,
            "chapters": [
                {"start": each.start / 1000, "end": (each.start + each.length) / 1000, "title": each.title}
                for each in metadata.chapters
            ],
            "audio": list(map(track_facts, metadata.audio or [Label()] * bool(self.bytes["audio"]))),
            "subtitles": list(map(track_facts, metadata.subtitles)),
            "captions": self.has_captions,
        }

    def add_segment(self, facts: SegmentFacts) -> None:
        """Lists each run of the segment's frames by itself, with a share of its bytes."""
        ends = np.cumsum([0, *map(len, facts.runs)]).tolist()
        frames = ends[-1]
        self.frames += frames
        self.ticks += facts.ticks
        for stream, size in facts.sizes.items():
            self.bytes[stream] += size
        for run, (before, after) in zip(facts.runs, pairwise(ends)):
            shares = {name: size * after // frames - size * before // frames for name, size in facts.sizes.items()}
            self.segments.append(
                {
                    "start": run.start,
                    "frames": len(run),
                    "continues": facts.runs[0].start if before else None,
                    "mode": facts.mode,
                    "texture": facts.texture,
                    "sprites": len(facts.sprites),
                    "sprite_sizes": [[width, height] for _, width, height in facts.sprites],
                    "outlines": facts.outlines,
                    "bytes": shares,
                }
            )
        for camera, runs in facts.cameras.items():
            self.add_camera(camera, runs, facts)

    def add_camera(self, camera: int, runs: list[range], facts: SegmentFacts) -> None:
        """Notes a camera's frames in one segment, and what was reused there."""
        entry = self.cameras.setdefault(camera, {"camera": camera, "frames": 0, "runs": [], "reuses": []})
        entry["frames"] += sum(map(len, runs))
        entry["runs"] += [[run.start, len(run)] for run in runs]
        if len(facts.cameras) == 1:
            entry["reuses"] += [{"frame": run.start, "kind": "stream", "saved": facts.restart} for run in runs[1:]]
        for name, reference, saved in facts.references:
            if any(name in run for run in runs):
                entry["reuses"].append({"frame": name, "kind": "sprite", "base": reference, "saved": saved})

    def report(self, file_size: int) -> dict[str, Any]:
        """Returns the figures. `kbps` counts every byte but the audio's."""
        seconds = float(self.ticks * self.header.time_base)
        return {
            "width": self.header.width,
            "height": self.header.height,
            "depth": self.header.depth,
            "hdr": {PQ: "PQ", HLG: "HLG"}.get(self.header.transfer),
            "display": {name: list(values) for name, values in asdict(self.header.display).items() if values},
            "rotation": 90 * self.header.turns,
            "mirrored": self.header.mirrored,
            "pixel_aspect": float(self.header.aspect) or None,
            "fps": float(self.header.rate),
            "frames": self.frames,
            "seconds": seconds,
            "kbps": (file_size - self.bytes["audio"]) / 125 / seconds,
            "bytes": self.bytes | {"other": file_size - sum(self.bytes.values())},
            "segments": sorted(self.segments, key=lambda segment: segment["start"]),
            "cameras": [entry for _, entry in sorted(self.cameras.items())],
            **self.holdings(),
        }
