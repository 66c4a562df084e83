"""The figures that `--stats` and `obvc info` give."""

from typing import Any

from .bitstream.header import Header
from .bitstream.segment import Segment


class Summary:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.frames = self.ticks = 0
        self.bytes = dict.fromkeys(("sprites", "layer", "masks", "warps", "audio"), 0)
        self.segments: list[dict[str, Any]] = []

    def add_audio(self, size: int) -> None:
        self.bytes["audio"] += size

    def add_segment(self, segment: Segment, sizes: dict[str, int]) -> None:
        self.frames += segment.frames
        self.ticks += int(segment.ticks[-1] - segment.ticks[0])
        for stream, size in sizes.items():
            self.bytes[stream] += size
        sprites = segment.background.sprites if segment.background else ()
        self.segments.append(
            {
                "start": segment.start,
                "frames": segment.frames,
                "mode": segment.mode,
                "texture": segment.texture,
                "sprites": len(sprites),
                "sprite_sizes": [[sprite.width, sprite.height] for sprite in sprites],
                "outlines": bool(segment.outlines),
                "bytes": sizes,
            }
        )

    def report(self, file_size: int) -> dict[str, Any]:
        """`kbps` counts every byte but the audio's."""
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
