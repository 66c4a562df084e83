"""Audio chunks from strangers."""

import io
from pathlib import Path

import av
import hostile
import pytest

from obvc import FormatError
from obvc.bitstream import limits
from obvc.bitstream.audio_setup import AudioSetup, write_audio_setup
from obvc.media.audio.containers import AUDIO_CONTAINERS
from obvc.media.ffmpeg import matroska


def outcome_of(cli, layout, data, status=1, flags=("--verify",)):
    Path("a.obvc").write_bytes(hostile.with_audio(layout, data))
    return cli("decode", "a.obvc", *flags, status=status)[1]


@pytest.mark.parametrize("layout", AUDIO_CONTAINERS)
@pytest.mark.parametrize(("tracks", "picture"), [(0, (64, 64)), (1, (64, 64)), (2, None)])
@pytest.mark.parametrize("flags", [["--verify"], ["-o", "a.mkv"]])
def test_a_chunk_holds_one_audio_track_and_nothing_else(cli, layout, tracks, picture, flags):
    data = hostile.audio_container(layout, ["pcm_s16le"] * tracks, picture)
    assert "one audio track" in outcome_of(cli, layout, data, flags=flags)


def test_a_picture_in_a_chunk_is_not_decoded(tmp_path):
    (path := tmp_path / "a.obvc").write_bytes(
        hostile.with_audio("nut", hostile.audio_container("nut", [], (8192, 4352)))
    )
    status, _, _, megabytes = hostile.cost_of("decode", path, "-o", tmp_path / "a.mkv")
    assert status == 1 and megabytes < 120


def test_compressed_packets_are_refused(cli):
    data = hostile.inflating_matroska(2, 100_000)
    assert sum(packet.size for packet in av.open(io.BytesIO(data)).demux()) == 200_000
    assert "compressed" in outcome_of(cli, "matroska", data)


@pytest.mark.parametrize("hidden", [matroska.TRACKS, matroska.SEEK_HEAD])
def test_nothing_in_matroska_can_lead_to_a_second_list_of_tracks(hidden):
    element, only = matroska.element, matroska.only
    body = only(matroska.BODY, hostile.audio_container("matroska"))
    info, track = only(matroska.INFO, body), only(matroska.TRACK_ENTRY, only(matroska.TRACKS, body))
    padding = element(b"\xec", hidden + b"secret")

    def screened(info, track):
        tracks = element(matroska.TRACKS, element(matroska.TRACK_ENTRY, track))
        return matroska.screened(element(matroska.BODY, element(matroska.INFO, info) + tracks))

    assert b"secret" not in screened(info + padding, track)
    with pytest.raises(FormatError, match="well-formed"):
        screened(info, track + padding)


def test_resampling_counts_towards_the_limit(cli, monkeypatch):
    monkeypatch.setattr(limits, "AUDIO_SAMPLES_A_BYTE", 2)
    data = hostile.audio_container("nut", samples=1200, rate=1)
    assert "more samples" in outcome_of(cli, "nut", data)


def test_audio_may_not_decode_to_more_than_its_size_allows(cli, monkeypatch):
    data = hostile.audio_container("nut", ["flac"], samples=2**18)
    outcome_of(cli, "nut", data, status=0)
    monkeypatch.setattr(limits, "AUDIO_FRAME_SAMPLES", 2**16)
    monkeypatch.setattr(limits, "AUDIO_SAMPLES_A_BYTE", 2)
    assert "more samples" in outcome_of(cli, "nut", data)


@pytest.mark.parametrize(("spoiled", "status", "words"), [(1, 0, "in the source"), (30, 1, "do not decode")])
def test_verify_decodes_the_audio(cli, spoiled, status, words):
    with av.open(io.BytesIO(hostile.audio_container("nut", ["aac"], samples=40_000))) as source:
        with av.open(file := io.BytesIO(), "w", "nut") as output:
            stream = output.add_stream_from_template(source.streams.audio[0])
            for number, packet in enumerate(list(source.demux())[:-1]):
                if 5 <= number < 5 + spoiled:
                    packet.update(b"\x3f" * packet.size)
                packet.stream = stream
                output.mux(packet)
        assert words in outcome_of(cli, "nut", file.getvalue(), status)


PCM = write_audio_setup(AudioSetup("A_PCM/INT/LIT", 8000, 1, 16))


@pytest.mark.parametrize("flags", [["--verify"], ["-o", "a.mkv"]])
@pytest.mark.parametrize(
    ("setup", "track", "words"),
    [
        (b"", 0, "do not describe"),
        (PCM, 1, "do not describe"),
        (PCM[:-2], 0, "ends early"),
        (write_audio_setup(AudioSetup("V_MPEG4/ISO/AVC", 8000, 1)), 0, "one audio track"),
        (write_audio_setup(AudioSetup("A_UNHEARD", 8000, 1)), 0, "no known kind"),
        (write_audio_setup(AudioSetup("A_MS/ACM", 8000, 1)), 0, "no known kind"),
    ],
    ids=["empty", "unlisted", "cut off", "video", "unknown", "no wave format"],
)
def test_packets_need_a_setup_of_audio(cli, setup, track, words, flags):
    Path("a.obvc").write_bytes(hostile.with_packets(setup, [bytes(1600)], track))
    assert words in cli("decode", "a.obvc", *flags, status=1)[1]


def test_packets_may_not_decode_to_more_than_their_size_allows(cli, monkeypatch):
    Path("a.obvc").write_bytes(hostile.with_packets(PCM, [bytes(1600)] * 3))
    cli("decode", "a.obvc", "--verify")
    monkeypatch.setattr(limits, "AUDIO_FRAME_SAMPLES", 1000)
    monkeypatch.setattr(limits, "AUDIO_SAMPLES_A_BYTE", 0)
    assert "more samples" in cli("decode", "a.obvc", "--verify", status=1)[1]
