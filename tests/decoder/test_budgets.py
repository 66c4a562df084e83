"""Parts that each keep their own limits may not break them together."""

from dataclasses import replace
from pathlib import Path

import hostile
import numpy as np
import pytest
from old_writers import write_interleaved

from obvc import FormatError
from obvc.bitstream import limits
from obvc.bitstream.allowance import Allowance, Cost
from obvc.bitstream.background import Background, Overlay
from obvc.bitstream.chunks import AUDIO, METADATA, PARAMETERS, SEGMENT, SPRITE, TIMED_TEXT
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.metadata import Label, Metadata, write_metadata
from obvc.bitstream.parameters import Parameters, write_parameters
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.bitstream.timed_text import Cue, write_timed_text
from obvc.bitstream.wire import numbers, signed
from obvc.decoder import old_formats, timed_text
from obvc.decoder.opening import open_file
from obvc.media.metadata import subtitles

SIZE = 16, 16
OVERLAYS = (Overlay(np.ones(SIZE, np.uint8), (0, 0, 0)),)
COSTS = {  # of one substream from `sprite_substream`
    Cost.SPRITES: 1,
    Cost.SPRITE_PIXELS: 64 * 64,
    Cost.FIELD_NODES: 5 * 5,
    Cost.MASK_CELLS: 2 * 2,
    Cost.OVERLAY_PIXELS: 16 * 16,
}


def sprite_substream(name=0, side=64, frames=1, **field):
    sprite = hostile.huge_sprite("av1", (side, side), frames, **{"fields": 1} | field)
    sprite = replace(sprite, id=name, texture="av1", showings=frames)
    background = Background((sprite,), np.zeros(frames, int), OVERLAYS)
    masks = np.zeros((frames, 2, 2), bool)
    parameters = Parameters(name, overlays=OVERLAYS)
    return Substream(0, np.arange(frames + 1), "sprite", "av1", (), background, 3, masks, parameters=parameters)


def plain_substream(cameras):
    units = hostile.grey_units("h264", *SIZE, 2)
    return Substream(0, np.arange(len(cameras) + 1), "plain", "h264", units, cameras=np.array(cameras))


def write_file(segments, version=2, side_chunks=()):
    """Writes segments, each given as a list of substreams that follow each other."""
    chunks = list(side_chunks)
    start = 0
    for substreams in segments:
        owners = np.repeat(range(len(substreams)), [each.frames for each in substreams])
        segment = InterleavedSegment.of_substreams(start, start + np.arange(len(owners) + 1), substreams, owners)
        start += len(owners)
        if version < 3:
            chunks.append((SEGMENT, write_interleaved(segment)))
            continue
        chunks += [(SPRITE, write_sprite(sprite)) for each in substreams for sprite in each.sprites]
        chunks += [(PARAMETERS, write_parameters(each.parameters)) for each in substreams if each.parameters]
        chunks.append((SEGMENT, write_segment_chunk(packed_segment(segment))))
    Path("a.obvc").write_bytes(hostile.file_of(SIZE, dict.fromkeys(chunks), version))


def read_all(times=1):
    with open_file("a.obvc") as stream:
        for _ in range(times):
            stream.info()
            for entry in stream.reader.segments:
                stream.segments.whole(entry)


def check_allowance(monkeypatch, table, cost, amount):
    """The file needs exactly so much, however often it is read."""
    monkeypatch.setitem(table, cost, Allowance(amount))
    read_all(times=2)
    monkeypatch.setitem(table, cost, Allowance(amount - 1))
    with pytest.raises(FormatError, match=f"the {cost} together are outside the limits"):
        read_all()


def file_allowances(version):
    return limits.FILE_ALLOWANCES if version >= 3 else limits.OLD_FILE_ALLOWANCES


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("version", "cost"), [*((2, cost) for cost in limits.SEGMENT_ALLOWANCES), (3, "overlays")])
def test_the_substreams_of_a_segment_share_its_limits(monkeypatch, version, cost):
    write_file([[sprite_substream(name) for name in range(3)]], version)
    check_allowance(monkeypatch, limits.SEGMENT_ALLOWANCES, cost, 3 * COSTS[cost])


@pytest.mark.parametrize(
    ("version", "cost"), [*((2, cost) for cost in COSTS), (3, Cost.SPRITE_PIXELS), (3, Cost.FIELD_NODES)]
)
def test_the_segments_of_a_file_share_its_limits(monkeypatch, version, cost):
    write_file([[sprite_substream(name)] for name in range(3)], version)
    check_allowance(monkeypatch, file_allowances(version), cost, 3 * COSTS[cost])


def test_a_sprite_counts_again_when_it_returns(monkeypatch):
    write_file([[sprite_substream(name)] for name in (0, 0, 0, 1, 0)], version=3)
    check_allowance(monkeypatch, limits.FILE_ALLOWANCES, Cost.SPRITE_PIXELS, 3 * COSTS[Cost.SPRITE_PIXELS])


@pytest.mark.slow
def test_substreams_with_the_most_field_nodes_are_refused(cli):
    write_file([[sprite_substream(side=2048, frames=8, fields=8, spacing_log2=2)] * 3])
    assert "fields together" in cli("info", "a.obvc", status=1)[1]


def test_a_camera_for_each_frame_is_refused(cli):
    write_file([[plain_substream(1 + np.arange(4096))]])
    assert "cameras are outside" in cli("info", "a.obvc", status=1)[1]


@pytest.mark.parametrize("version", [2, 3])
def test_runs_count_over_the_file(monkeypatch, version):
    write_file([[plain_substream([1, 2] * 5)]] * 3, version)
    check_allowance(monkeypatch, file_allowances(version), Cost.RUNS, 3 * 9)


@pytest.mark.parametrize("version", [2, 3])
def test_cues_count_over_the_file(monkeypatch, version):
    chunks = [(TIMED_TEXT, write_timed_text([Cue(1, start, 1, b"a")] * 5)) for start in range(3)]
    write_file([[plain_substream([0, 0])]], version, chunks)
    check_allowance(monkeypatch, file_allowances(version), Cost.CUES, 15)


def test_a_flood_of_cues_is_refused(cli):
    write_file([[plain_substream([0, 0])]], 2, [(TIMED_TEXT, write_timed_text([Cue(1, 0, 0, b"")] * 100_000))])
    assert "cues together" in cli("info", "a.obvc", status=1)[1]


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *own: calls.append(own) or function(*own))
    return calls


def test_cues_are_parsed_once_for_all_tracks(cli, monkeypatch):
    metadata = write_metadata(Metadata(subtitles=(Label("subrip"),) * 8))
    cues = write_timed_text([Cue(track, 0, 40, b"a") for track in range(1, 9)])
    write_file([[plain_substream([0, 0])]], 2, [(METADATA, metadata), (TIMED_TEXT, cues)])
    calls = calls_of(monkeypatch, timed_text, "read_timed_text")
    cli("decode", "a.obvc", "-o", "a.mkv")
    assert len(calls) == 1


def test_a_long_cue_is_made_plain_once(monkeypatch):
    calls = calls_of(monkeypatch, subtitles, "plain_text")
    cues = [Cue(1, 0, 1000, b"long"), *(Cue(1, 10 * number, 5, b"short") for number in range(20))]
    assert len(list(subtitles.as_mp4_text("subrip", cues))) == 40 and len(calls) == 21


def test_old_audio_chunks_are_sorted_into_tracks_once(cli, monkeypatch):
    container = hostile.audio_container("nut")
    write_file([[plain_substream([0, 0])]], 2, [(AUDIO, signed(0) + numbers(4 * n) + container) for n in range(8)])
    calls = calls_of(monkeypatch, old_formats, "audio_parts")
    cli("decode", "a.obvc", "-o", "a.mkv")
    assert len(calls) == 8
