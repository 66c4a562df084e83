import hashlib
import shlex
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import reference
import reference_container
import reference_entropy
import reference_metadata
import reference_restoration
import reference_syntax
import run

import obvc
from obvc.decoder import frames

NAMES = run.stream_names()
OLD_NAMES = [name for name in NAMES if not name.startswith("v3-")]
NAMES_AND_DEPTHS = [(name, depth) for name in NAMES for depth in sorted({8, run.depth_of(name)})]
FOLDER = run.STREAMS.parent
MODES, CODERS = ("plain", "sprite", "classic", "motion"), ("h264", "hevc", "av1")
FLAGS = "default", "dub", "original", "comment", "lyrics", "karaoke", "forced", "hearing_impaired", "visual_impaired"


def stream(name):
    return (run.STREAMS / f"{name}.obvc").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_reference_decoder(name):
    head, decoded = reference.decode(stream(name))
    assert head.depth == run.depth_of(name)
    assert [run.checksum(head.width, head.height, frame) for frame in decoded] == run.expected(name, head.depth)
    if head.depth == 10:
        narrowed = (reference.narrow(np.frombuffer(frame, "<u2")).astype(np.uint8) for frame in decoded)
        assert [run.checksum(head.width, head.height, frame.tobytes()) for frame in narrowed] == run.expected(name)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("name", "depth"), NAMES_AND_DEPTHS)
def test_product(name, depth, threads, path, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_AREA", 0)  # else frames this small would never reach a second thread
    decoded = obvc.decode(run.STREAMS / f"{name}.obvc", format="yuv", threads=threads, depth=depth)
    found = [run.checksum(*y.shape[::-1], y.tobytes() + u.tobytes() + v.tobytes()) for y, u, v in decoded]
    assert found == run.expected(name, depth)


def test_timestamps_agree_with_the_reference():
    _, interleaved = reference.parse(stream("chunks"))
    ticks = [each.tick + sum(each.durations[:index]) for each in interleaved for index in range(each.frames)]
    with obvc.open(run.STREAMS / "chunks.obvc") as video:
        assert list(video.times) == [tick / 1000 for tick in ticks]


def test_outlines_agree_with_the_reference():
    _, (interleaved,) = reference.parse(stream("outlines"))
    with obvc.open(run.STREAMS / "outlines.obvc") as video:
        assert np.array_equal(list(video.masks), interleaved.substreams[0].outlines)


def payloads(name, wanted):
    return [payload for tag, payload in reference_container.chunks(stream(name)) if tag == wanted]


def track_info(track):
    """Describes a track as `info` does."""
    flags = [flag for bit, flag in enumerate(FLAGS) if track.flags >> bit & 1]
    return {"codec": track.codec, "language": track.language, "title": track.title, "flags": flags}


def chapter_info(chapter):
    """Describes a chapter as `info` does."""
    return {"start": chapter.start / 1000, "end": (chapter.start + chapter.length) / 1000, "title": chapter.title}


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith(("v2-", "v3-"))])
def test_metadata_agree_with_the_reference(name):
    head = reference_syntax.header(*payloads(name, b"HEAD"))
    metadata = reference_metadata.final_metadata(reference_container.chunks(stream(name)))
    cues = [cue for payload in payloads(name, b"cues") for cue in reference_metadata.cues(payload)]
    subtitles = [track for track in metadata.subtitles if track.codec in reference_metadata.SUBTITLE_CODECS]
    expected = {
        "depth": head.depth,
        "display": reference_metadata.IF_ABSENT | head.properties,
        "tags": dict(metadata.tags),
        "chapters": [chapter_info(chapter) for chapter in metadata.chapters],
        "audio": [track_info(track) for track in metadata.audio],
        "subtitles": [track_info(track) for track in subtitles],
        "captions": any(cue.track == reference_metadata.CAPTIONS for cue in cues),
    }
    with obvc.open(run.STREAMS / f"{name}.obvc") as video:
        info = video.info()
    assert {key: info[key] for key in expected} == expected


def warp_features(sprite, head):
    patterns = [pattern for planes in sprite.fields for pattern in reference.patterns(planes)]
    for values in sprite.curves.tolist():
        matrix = reference.matrix(values[:8], head.width, head.height)
        x, y = reference.mesh(matrix, head.width, head.height)
        across, down = np.diff(x), np.diff(y)
        table = reference.displacements(patterns, values[19:]) if patterns else np.zeros(1)
        conditions = {
            "inside": min(x.min(), y.min()) > 0 and x.max() < 128 * sprite.width and y.max() < 128 * sprite.height,
            "leaves left": x.min() < 0,
            "leaves top": y.min() < 0,
            "leaves right": x.min() > 128 * sprite.width,
            "leaves bottom": y.min() > 128 * sprite.height,
            "strong rotation": (abs(down) > abs(across)).all(),
            "strong zoom out": across.min() > 3 * 1024,
            "strong zoom in": 0 < across.min() <= across.max() < 1024 / 8,
            "mirrored": values[2] * values[5] < values[3] * values[4],
            "horizon": matrix[2][0] * (x.shape[1] - 1) + matrix[2][2] < 0,
            "clamped node": abs(x).max() == reference.REACH,
            "clamped table": table.min() == -32768 and table.max() == 32767,
            "clamped shading": max(values[8:19]) > 32767,
        }
        yield from (name for name, holds in conditions.items() if holds)


def segment_features(segment, head):
    mode, coder = MODES[segment.mode], CODERS[segment.coder]
    yield from (f"{mode} {coder}", f"{mode} layer" if segment.layer else "no layer")
    yield from ["variable durations"] * (len(set(segment.durations)) > 1) + ["negative tick"] * (segment.tick < 0)
    yield from ("short unit" if len(unit) < 24 else "long unit" for unit in segment.layer)
    yield from ["outlines"] * bool(np.any(segment.outlines)) + [f"{len(segment.overlays)} overlays"]
    yield from ["sprites out of order"] * (segment.shown != sorted(segment.shown))
    if segment.layer and np.any(segment.masks):
        yield f"{'hiding' if mode == 'sprite' else 'pasting'} with cell_log2 {segment.cell_log2}"
        yield from ("repeated mask" for a, b in zip(segment.masks, segment.masks[1:]) if a.any() and (a == b).all())
    for sprite in segment.sprites:
        yield from (f"curve {index}" for index in np.flatnonzero(sprite.curves.any(0)))
        yield from ["zero curve"] * (not sprite.curves.any(0).all()) + [f"{len(sprite.fields)} fields"]
        for planes in sprite.fields:
            yield from ("polar field" if len(planes) == 4 else "plain field", f"spacing_log2 {sprite.spacing_log2}")
        yield from warp_features(sprite, head)


def version_2_features(segment):
    """Names what a segment uses of the fields that version 2 adds."""
    if segment.fine:
        yield f"fine {CODERS[segment.coder]}"
    if segment.mode == reference_syntax.SPRITE and segment.layer and np.any(segment.masks):
        yield f"hides {segment.hides:d}"
    for sprite in segment.sprites:
        yield "no gains" if sprite.gains is None else f"gains in {MODES[segment.mode]} mode"
    if segment.restoration:
        yield f"{len(segment.restoration.distances)} neighbours"


def depth_10_features(segment):
    """Names the mode and the coder of a segment of 10 bits, and its steps that depend on the depth."""
    conditions = {
        MODES[segment.mode]: segment.layer,
        CODERS[segment.coder]: segment.layer,
        "gains": any(sprite.gains is not None for sprite in segment.sprites),
        "reference": any(sprite.reference for sprite in segment.sprites),
        "shading": any(sprite.curves[:, 8:19].any(0).all() for sprite in segment.sprites),
        "hiding": "hides 1" in version_2_features(segment),
        "overlay": segment.overlays,
        "restoration": segment.restoration,
    }
    return [f"{name} at depth 10" for name, holds in conditions.items() if holds]


def container_features(name, head):
    """Names what a stream uses outside its segments."""
    yield from (f"property {each}" for each in head.properties)
    yield from (f"chunk {tag.decode()}" for tag, _ in reference_container.chunks(stream(name)))
    for payload in payloads(name, b"audi"):
        audio = reference_metadata.audio(payload, head.version)
        yield from (f"audio container {audio.container_code}", f"audio track {audio.track}")
    stated = [reference_metadata.metadata(payload) for payload in payloads(name, b"cont")]
    for metadata in stated:
        yield from (f"list of {kind}" for kind, items in vars(metadata).items() if items)
    if stated and stated[0] != stated[-1]:
        yield "metadata that changes"
    for payload in payloads(name, b"cues"):
        yield from (f"cue track {cue.track}" for cue in reference_metadata.cues(payload))
        source = reference_entropy.Bytes(payload)
        source.blob()
        if source.left():
            yield "padded cues"


def note_restoration_steps(found, monkeypatch):
    """Makes the reference's filter add the name of each case that it meets to `found`."""
    steps = SimpleNamespace(**vars(reference_restoration))

    def descend(search, step):
        before = search.best
        steps.descend(search, step)
        if search.best != before:
            found.add(f"search moves by {step}")

    def interpolated_block(search, u, v):
        block = steps.interpolated_block(search, u, v)
        if steps.block_mismatch(search, block) < search.least:  # a rejected block leaves no trace in the frame
            found.update((f"fraction {u & 7} across", f"fraction {v & 7} down"))
        return block

    def classes(current, activities):
        cells = steps.classes(current, activities)
        found.update(f"class {index}" for index in visible(cells, current, 8))
        return cells

    def match(current, aligned, scale):
        cells = steps.match(current, aligned, scale)
        found.update(f"match {level}" for level in visible(cells, current, 8))
        return cells

    def filter_sum(current, aligned, restoration):
        total = steps.filter_sum(current, aligned, restoration)
        if visible(total != steps.wrap(total), current, 1).any():
            found.add("wrapped sum")
        return total

    for noting in descend, interpolated_block, classes, match, filter_sum:
        monkeypatch.setattr(reference_restoration, noting.__name__, noting)


def visible(table, frame, side):
    """Gives the values of a table of squares, leaving out the squares that lie wholly outside the frame."""
    height, width = frame.shape
    return np.unique(table[: -(-height // side), : -(-width // side)])


@pytest.mark.slow
def test_streams_cover_the_syntax_of_versions_1_and_2(monkeypatch):
    found = set()
    running_sums, curve = reference_entropy.running_sums, reference_syntax.curve

    def noting_sums(values, order):
        if min(values.shape) > 2 and values.any():
            found.add(f"order {order}")
        return running_sums(values, order)

    def noting_curve(knots, step, interval, count):
        if len(set(knots)) > 1:
            found.add(f"interval {interval}")
        return curve(knots, step, interval, count)

    monkeypatch.setattr(reference_entropy, "running_sums", noting_sums)
    monkeypatch.setattr(reference_syntax, "curve", noting_curve)
    note_restoration_steps(found, monkeypatch)
    for name in OLD_NAMES:
        head, interleaved = reference.parse(stream(name))
        segments = [substream for each in interleaved for substream in each.substreams]
        found.update(f"{len(each.substreams)} substreams" for each in interleaved)
        found.update("reference" for segment in segments for sprite in segment.sprites if sprite.reference)
        found |= {f"{head.width}x{head.height}", f"{len(segments)} segments"}
        found.update(container_features(name, head))
        found.update(feature for segment in segments for feature in segment_features(segment, head))
        found.add(f"version {head.version}")
        if head.depth == 10:
            found.update(feature for segment in segments for feature in depth_10_features(segment))
        if head.version == 2:
            found.update(feature for segment in segments for feature in version_2_features(segment))
            reference.decode(stream(name))
    wanted = {
        *(f"{mode} {coder}" for mode in MODES for coder in CODERS),
        *(f"{mode} layer" for mode in MODES),
        *(f"order {order}" for order in range(5)),
        *(f"interval {interval}" for interval in range(13)),
        *(f"curve {index}" for index in range(19 + 12)),
        *(f"{use} with cell_log2 {bits}" for use in ("hiding", "pasting") for bits in range(3, 7)),
        *(f"leaves {side}" for side in ("left", "top", "right", "bottom")),
        *("inside", "strong rotation", "strong zoom in", "strong zoom out", "mirrored", "horizon"),
        *("clamped node", "clamped table", "clamped shading", "zero curve"),
        *("plain field", "polar field", "8 fields", "spacing_log2 2", "spacing_log2 10"),
        *("1 overlays", "2 overlays", "outlines", "repeated mask", "sprites out of order"),
        *("no layer", "short unit", "long unit", "variable durations", "negative tick"),
        *("1x1", "67x33", "3 segments", "audio container 0", "audio container 1", "audio container 2", "chunk note"),
        *("version 1", "version 2", "gains in sprite mode", "gains in classic mode", "no gains", "hides 0", "hides 1"),
        *(f"{each} at depth 10" for each in (*MODES, *CODERS)),
        *(f"{step} at depth 10" for step in ("gains", "reference", "shading", "hiding", "overlay", "restoration")),
        *(f"property {each}" for each in ("siting", "mastering", "light", "stereo", "projection")),
        *(f"list of {kind}" for kind in ("tags", "chapters", "audio", "subtitles")),
        *(f"cue track {track}" for track in range(3)),
        *("metadata that changes", "padded cues", "audio track 0", "audio track 1"),
        *(f"fine {coder}" for coder in CODERS),
        *("3 substreams", "reference"),
        *("0 neighbours", "8 neighbours", "wrapped sum"),
        *(f"class {index}" for index in range(15)),
        *(f"match {level}" for level in range(5)),
        *(f"fraction {f} {axis}" for f in range(1, 8) for axis in ("across", "down")),
        *(f"search moves by {step}" for step in (8, 4, 2, 1)),
    }
    assert wanted - found == set()


def test_streams_are_frozen():
    """A stream that is made anew comes with new checksums of its frames, so only this test would notice."""
    listed = [line.split() for line in (FOLDER / "SHA256SUMS").read_text().splitlines()]
    found = [[hashlib.sha256(path.read_bytes()).hexdigest(), f"streams/{path.name}"] for path in run.STREAMS.iterdir()]
    assert sorted(found) == sorted(listed)


def test_streams_are_small_and_described():
    assert sum(len(stream(name)) for name in OLD_NAMES) < 200_000
    assert sum(len(stream(name)) for name in NAMES if name not in OLD_NAMES) < 70_000
    assert [name for name in NAMES if f"`{name}`" not in (FOLDER / "README.md").read_text()] == []


def test_reference_imports_nothing_of_the_product():
    code = "import sys, reference, run; sys.exit('obvc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=FOLDER).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [("-m", "obvc", "decode", "{input}", "-o", "{output}"), (str(FOLDER / "reference.py"), "{input}", "{output}")],
    ids=["product", "reference"],
)
def test_runner_passes_a_right_decoder(words):
    command = [sys.executable, FOLDER / "run.py", shlex.join([sys.executable, *words]), "chunks", "size-odd", "v2-deep"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "3 of 3 streams pass")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("data", "ok   size-1x1"),
        ("data[:-1] + bytes([data[-1] ^ 1])", "frame 12 differs"),
        ("data[:-1]", "frame 12 differs"),
        ("data[:-9]", "12 frames, not 13"),
        ("data + data[-9:]", "14 frames, not 13"),
        ("b''", "not y4m"),
        ("sys.exit(3)", "exit status 3"),
    ],
)
def test_runner_fails_a_wrong_decoder(output, message, tmp_path, capsys):
    reference.main(run.STREAMS / "size-1x1.obvc", right := tmp_path / "right.y4m")
    code = f"import sys; data = open(sys.argv[3], 'rb').read(); open(sys.argv[2], 'wb').write({output})"
    status = run.main([shlex.join([sys.executable, "-c", code, "{input}", "{output}", str(right)]), "size-1x1"])
    assert status == (output != "data")
    assert message in capsys.readouterr().out


def test_runner_fails_a_missing_decoder(tmp_path, capsys):
    assert run.main([shlex.join([str(tmp_path / "absent"), "{input}", "{output}"])]) == 1
    assert f"0 of {len(NAMES)} streams pass" in capsys.readouterr().out
