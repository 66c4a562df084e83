"""The figures that `--stats` and `obvc info` give."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from obvc.bitstream.chunks import CHECKSUM_BYTES, TAG_BYTES
from obvc.bitstream.header import Header
from obvc.bitstream.metadata import FLAGS, Label, Metadata
from obvc.bitstream.parity import column_count
from obvc.bitstream.sprite_chunk import SpriteHeader, write_sprite_header
from obvc.bitstream.timed_text import CAPTIONS, Cue
from obvc.core.times import date_of
from obvc.decoder.segment_facts import SegmentFacts, append_run
from obvc.media.colour.transfers import HLG, PQ
from obvc.media.metadata.tags import public_tags

KEY_FRAME_SHARE = 0.6  # of a key sprite's bytes that an ordinary key frame takes at least, being coarser


def track_facts(label: Label) -> dict[str, Any]:
    flags = [name for bit, name in enumerate(FLAGS) if label.flags >> bit & 1]
    return {"codec": label.codec, "language": label.language, "title": label.title, "flags": flags}


def describe_reuse(reuse: dict[str, Any]) -> str:
    what = {
        "sprite": f"builds on sprite {reuse.get('base')}",
        "stream": "goes on with its stream",
        "key": "starts a sprite that serves as the key frame of its segments",
    }[reuse["kind"]]
    saving = f", which saves {'at least' if reuse['kind'] == 'key' else 'about'} {reuse['saved']:,} bytes"
    return f"frame {reuse['frame']} {what}{saving if reuse['saved'] else ''}"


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
        self.unlisted: dict[int, dict[str, int]] = {}  # by id, the bytes of sprites that no segment has named yet
        self.key_reuses: dict[int, dict[str, Any]] = {}  # by id
        self.key_balances: dict[int, int] = {}  # by id, the bytes saved less those of the sprite
        self.thinned: list[range] = []  # of ticks
        self.clock: int | None = None  # of the first segment that has one

    def add_sprite_chunk(self, head: SpriteHeader, size: int) -> None:
        """Counts a sprite of version 3. Its bytes are listed with the first segment that names it."""
        framing = TAG_BYTES + len(write_sprite_header(head)) + column_count(size) + CHECKSUM_BYTES
        sizes = {"sprites": head.picture_bytes} | (
            {} if head.is_key else {"warps": max(size - framing - head.picture_bytes, 0)}
        )
        self.unlisted[head.id] = sizes
        for stream, count in sizes.items():
            self.bytes[stream] += count

    def add_audio_chunk(self, size: int) -> None:
        self.bytes["audio"] += size

    def add_timed_text(self, cues: Iterable[Cue]) -> None:
        self.has_captions |= any(cue.track == CAPTIONS for cue in cues)

    def holdings(self) -> dict[str, Any]:
        """Returns what the file holds beside its frames. Version 1 says nothing of its one audio track."""
        metadata = self.metadata
        return {
            "tags": public_tags(metadata.tags),
            "chapters": [
                {"start": each.start / 1000, "end": (each.start + each.length) / 1000, "title": each.title}
                for each in metadata.chapters
            ],
            "audio": list(map(track_facts, metadata.audio or ([Label()] if self.bytes["audio"] else []))),
            "subtitles": list(map(track_facts, metadata.subtitles)),
            "captions": self.has_captions,
        }

    def add_segment(self, facts: SegmentFacts) -> None:
        """Lists each run of the substream's frames by itself, with a share of its bytes."""
        frames = sum(map(len, facts.runs))
        self.frames += frames
        self.ticks += facts.ticks
        sizes = facts.sizes
        for stream, size in sizes.items():
            self.bytes[stream] += size
        for sprite in facts.sprites:
            if sprite.id in self.unlisted:
                added = self.unlisted.pop(sprite.id)
                sizes = sizes | {stream: sizes.get(stream, 0) + size for stream, size in added.items() if size}
        before = 0
        for run in facts.runs:
            after = before + len(run)
            self.segments.append(
                {
                    "start": run.start,
                    "frames": len(run),
                    "continues": facts.runs[0].start if before else None,
                    "mode": facts.mode,
                    "texture": facts.texture,
                    "sprites": len(facts.sprites),
                    "sprite_sizes": [[sprite.width, sprite.height] for sprite in facts.sprites],
                    "sprite_ids": [sprite.id for sprite in facts.sprites],
                    "outlines": facts.outlines,
                    "bytes": {name: size * after // frames - size * before // frames for name, size in sizes.items()},
                }
            )
            before = after
        for camera, runs in facts.cameras.items():
            self.add_camera(camera, runs, facts)
        self.add_reuses(facts)
        if facts.thinned:
            append_run(self.thinned, facts.thinned)
        if self.clock is None:
            self.clock = facts.clock

    def add_camera(self, camera: int, runs: list[range], facts: SegmentFacts) -> None:
        """Notes a camera's frames in one substream."""
        entry = self.cameras.get(camera) or {"camera": camera, "frames": 0, "runs": [], "reuses": []}
        self.cameras[camera] = entry
        for run in runs:
            entry["frames"] += len(run)
            if entry["runs"] and sum(entry["runs"][-1]) == run.start:
                entry["runs"][-1][1] += len(run)
            else:
                entry["runs"].append([run.start, len(run)])
        if len(facts.cameras) == 1:
            entry["reuses"] += [{"frame": run.start, "kind": "stream", "saved": facts.restart} for run in runs[1:]]

    def add_reuses(self, facts: SegmentFacts) -> None:
        """Notes what each sprite saves: once by its reference, or as a key sprite in each segment."""
        for sprite in facts.sprites:
            if sprite.is_key and sprite.id in self.key_reuses:
                self.add_key_saving(sprite.id, sprite.picture_bytes, facts)
            elif sprite.is_key:
                self.key_reuses[sprite.id] = {"frame": facts.runs[0].start, "kind": "key", "saved": 0}
                self.key_balances[sprite.id] = -sprite.picture_bytes
                self.add_key_saving(sprite.id, sprite.picture_bytes, facts)
                if facts.cameras:
                    self.cameras[next(iter(facts.cameras))]["reuses"].append(self.key_reuses[sprite.id])
            elif sprite.reference is not None:
                for camera, runs in facts.cameras.items():
                    if any(sprite.id in run for run in runs):
                        reuse = {"frame": sprite.id, "kind": "sprite", "base": sprite.reference, "saved": sprite.saved}
                        self.cameras[camera]["reuses"].append(reuse)

    def add_key_saving(self, name: int, size: int, facts: SegmentFacts) -> None:
        """Counts only what is sure: a key frame is spared, but all of the layer may have gone into making up for it."""
        self.key_balances[name] += max(round(KEY_FRAME_SHARE * size) - facts.sizes["layer"], 0)
        self.key_reuses[name]["saved"] = max(self.key_balances[name], 0)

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
            "clock": None if self.clock is None else date_of(self.clock).isoformat(),
            "format": self.header.version,
            "kbps": (file_size - self.bytes["audio"]) / 125 / seconds,
            "bytes": self.bytes | {"other": file_size - sum(self.bytes.values())},
            "segments": sorted(self.segments, key=lambda segment: segment["start"]),
            "thinned": [
                [float(tick * self.header.time_base) for tick in (run.start, run.stop)] for run in self.thinned
            ],
            "cameras": [entry for _, entry in sorted(self.cameras.items())],
            **self.holdings(),
        }
