"""Names what a stream uses of the syntax that version 3 adds, as the reference decoder reads it."""

from itertools import pairwise

import reference
import reference_container
import reference_metadata
from reference_entropy import Bytes
from reference_segments import segment_header
from reference_shared import Shared, read_parameters
from reference_syntax import CLASSIC, FIXED, SPRITE

MODES, CODERS = ("plain", "sprite", "classic", "motion", "fixed"), ("h264", "hevc", "av1")

WANTED = {
    *(f"{mode} mode" for mode in MODES),
    *(f"key sprite of {coder}" for coder in CODERS),
    *(f"sprite of {coder} in sprite mode" for coder in CODERS),
    *(f"lead of {count}" for count in range(3)),
    *("fine key sprite", "key sprite at depth 10", "key sprite that is shown", "filter in fixed mode"),
    *(f"patches in {mode} mode" for mode in MODES),
    *(f"patch over the edges of plane {plane}" for plane in range(3)),
    *("patches at depth 8", "patches at depth 10", "patches after the filter", "patches in a fine substream"),
    *("patches that overlap", "patch on a hidden picture", "patch on a repeated picture"),
    *("no layer", "outlines", "overlays", "several sprites", "fields", "hides 0", "hides 1"),
    *("reference sprite", "reference sprite with a negative id", "chain of reference sprites"),
    *("sprite of several segments", "shared units", "examples of heads", "only shared units"),
    *("3 substreams", "hidden pictures first", "hidden pictures last", "hidden neighbours"),
    *("repeat", "repeat across a cut", "camera", "unknown camera", "variable durations", "pause"),
    *("no clock", "clock", "negative clock", "clock that jumps", "CRF", "no CRF", "verdicts"),
    *("several boxes in a frame", "box at the edge", "track of several segments"),
    *("3 parts of the index", "no index", "segment after the index", "torn chunk", "longer chunk header"),
    *("chunk note", "chunk cues", "chunk cont", "audio track 0", "audio track 1", "audio gap", "audio overlap"),
}


def holding(conditions):
    return {name for name, holds in conditions.items() if holds}


def substream_features(substream, shown, head):
    """`shown` has the picture of each of the substream's frames."""
    is_fixed = substream.mode == FIXED
    references = [sprite.reference.sprite for sprite in substream.sprites if sprite.reference]
    conditions = {
        f"{MODES[substream.mode]} mode": True,
        f"lead of {substream.lead}": True,
        f"key sprite of {CODERS[substream.coder]}": is_fixed,
        f"key sprite at depth {head.depth}": is_fixed,
        "fine key sprite": is_fixed and substream.fine,
        "key sprite that is shown": is_fixed and substream.lead == shown[0] == 0,
        "filter in fixed mode": is_fixed and substream.restoration,
        "no layer": not substream.layer,
        "outlines": substream.outlines,
        "overlays": substream.overlays,
        "several sprites": len(substream.sprites) > 1,
        "fields": any(sprite.fields for sprite in substream.sprites),
        f"hides {substream.hides:d}": substream.mode == SPRITE and substream.layer,
        "reference sprite": references,
        "reference sprite with a negative id": any(sprite.id < 0 for sprite in references),
        "chain of reference sprites": any(sprite.reference for sprite in references),
        "hidden pictures first": shown[0] > 0,
        "hidden pictures last": shown[-1] < substream.frames - 1,
        "hidden neighbours": substream.restoration and len(set(shown)) < substream.frames,
        "repeat": len(set(shown)) < len(shown),
    }
    mode = MODES[substream.mode]
    return holding(conditions) | {f"sprite of {CODERS[sprite.coder]} in {mode} mode" for sprite in substream.sprites}


def patch_features(substream, shown, head):
    if not substream.patches:
        return set()
    uses = [
        (each.first + t, each.plane, each.column, each.row) for each in substream.patches for t in range(each.pictures)
    ]
    conditions = {
        f"patches in {MODES[substream.mode]} mode": True,
        f"patches at depth {head.depth}": True,
        "patches after the filter": substream.restoration,
        "patches in a fine substream": substream.fine,
        "patches that overlap": len(set(uses)) < len(uses),
        "patch on a hidden picture": any(picture not in shown for picture, *_ in uses),
        "patch on a repeated picture": any(shown.count(picture) > 1 for picture, *_ in uses),
    }
    return holding(conditions) | {
        f"patch over the edges of plane {plane}"
        for _, plane, column, row in uses
        if (side := 16 if plane else 8) * (column + 1) > head.width + 1 and side * (row + 1) > head.height + 1
    }


def segment_features(segment, head):
    frames = list(zip(segment.owners, segment.pictures))
    conditions = {
        f"{len(segment.substreams)} substreams": True,
        "repeat across a cut": any(
            frames[t] in frames[: t - 1] and frames[t] != frames[t - 1] for t in range(1, len(frames))
        ),
        "camera": any(segment.cameras),
        "unknown camera": not all(segment.cameras),
        "variable durations": len(set(segment.durations)) > 1,
        "no clock" if segment.clock is None else "clock": True,
        "negative clock": (segment.clock or 0) < 0,
        "several boxes in a frame": any(len(boxes) > 1 for boxes in segment.boxes),
        "box at the edge": any(box.right == head.width for boxes in segment.boxes for box in boxes),
    }
    found = holding(conditions)
    for index, substream in enumerate(segment.substreams):
        shown = [picture for owner, picture in frames if owner == index]
        found |= substream_features(substream, shown, head) | patch_features(substream, shown, head)
    return found


def neighbour_features(before, after):
    """Names what shows only in two segments in a row."""

    def sprite_ids(segment):
        return {sprite.id for substream in segment.substreams for sprite in substream.sprites}

    def tracks(segment):
        return {box.track for boxes in segment.boxes for box in boxes}

    conditions = {
        "sprite of several segments": sprite_ids(before) & sprite_ids(after),
        "track of several segments": tracks(before) & tracks(after),
        "pause": after.tick > before.tick + sum(before.durations),
        "clock that jumps": None not in (before.clock, after.clock) and before.clock != after.clock,
    }
    return holding(conditions)


def chunk_features(tag, content, head):
    yield f"chunk {tag.decode()}"
    if tag == b"audi":
        track, packets = reference_metadata.audio_packets(content)
        gaps = [later.start - packet.start - packet.duration for packet, later in pairwise(packets)]
        yield f"audio track {track}"
        yield from ("audio gap" if gap > 0 else "audio overlap" for gap in gaps if gap)
    elif tag == b"PARM":
        read_parameters(content, head, shared := Shared())
        (parameters,) = shared.parameters.values()
        yield from holding({"shared units": parameters.shared_units, "examples of heads": parameters.examples})
    elif tag == b"SEGM":
        stated = Bytes(Bytes(content).blob())
        header = segment_header(stated)
        substreams = header.substreams
        yield "no CRF" if header.crf is None else "CRF"
        only_shared = any(each.mode == CLASSIC and each.parameters and not each.layer_bytes for each in substreams)
        yield from holding(
            {
                "longer chunk header": stated.left() and not header.verdicts,
                "verdicts": header.verdicts,
                "only shared units": only_shared,
            }
        )


def features(data):
    head, segments = reference.parse(data)
    chunks = list(reference_container.whole_chunks(data))
    tags = [chunk.tag for chunk in chunks]
    conditions = {
        f"{tags.count(b'INDX')} parts of the index": True,
        "no index": b"INDX" not in tags,
        "segment after the index": b"INDX" in tags and tags[-1] == b"SEGM",
        "torn chunk": 5 + sum(chunk.size for chunk in chunks) < len(data),
    }
    return holding(conditions).union(
        *(chunk_features(chunk.tag, chunk.content, head) for chunk in chunks),
        *(segment_features(segment, head) for segment in segments),
        *map(neighbour_features, segments, segments[1:]),
    )
