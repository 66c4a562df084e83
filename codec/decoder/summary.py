"""The figures that `--stats` and `obvc info` give."""

from dataclasses import dataclass
from typing import Any

from obvc.bitstream.header import Header
from obvc.bitstream.segment import StoredSegment


@dataclass(frozen=True)
class SegmentFacts:
    """What is worth keeping of a parsed segment, so that it need not be parsed again."""

    start: int
    frames: int
    ticks: int  # that it lasts
    mode: str
    texture: str
    sprites: tuple[tuple[int, int, int], ...]  # id, width and height
    outlines: bool
    sizes: dict[str, int]  # bytes of each stream

    @classmethod
    def of(cls, stored: StoredSegment) -> "SegmentFacts":
        segment = stored.segment
        sprites = segment.background.sprites if segment.background else ()
        return cls(
            start=segment.start,
            frames=segment.frames,
            ticks=int(segment.ticks[-1] - segment.ticks[0]),
            mode=segment.mode,
            texture=segment.texture,
            sprites=tuple((sprite.id, sprite.width, sprite.height) for sprite in sprites),
            outlines=bool(segment.outlines),
            sizes=stored.sizes,
        )


class Summary:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.frames = self.ticks = 0
        self.bytes = dict.fromkeys(("sprites", "layer", "masks", "warps", "audio"), 0)
        self.segments: list[dict[str, Any]] = []

    def add_audio(self, size: int) -> None:
        self.bytes["audio"] += size

    def add_segment(self, facts: SegmentFacts) -> None:
        self.frames += facts.frames
        self.ticks += facts.ticks
        for stream, size in facts.sizes.items():
            self.bytes[stream] += size
        self.segments.append(
            {
                "start": facts.start,
                "frames": facts.frames,
                "mode": facts.mode,
                "texture": facts.texture,
                "sprites": len(facts.sprites),
                "sprite_sizes": [[width, height] for _, width, height in facts.sprites],
                "outlines": facts.outlines,
                "bytes": dict(facts.sizes),
            }
        )

    def report(self, file_size: int) -> dict[str, Any]:
        """Returns the figures. `kbps` counts every byte but the audio's."""
        seconds = float(self.ticks * self.header.time_base)
        return {
            "width": self.header.width,
            "height": self.header.height,
            "rotation": 90 * self.header.turns,
            "mirrored": self.header.mirrored,
            "pixel_aspect": float(self.header.aspect) or None,
            "fps": float(self.header.rate),
            "frames": self.frames,
            "seconds": seconds,
            "kbps": (file_size - self.bytes["audio"]) / 125 / seconds,
            "bytes": self.bytes | {"other": file_size - sum(self.bytes.values())},
            "segments": self.segments,
        }
