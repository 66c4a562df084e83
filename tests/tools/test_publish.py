"""`obvc publish`, without a browser. tests/browser has two."""

import json
import shutil
from pathlib import Path

import av
import numpy as np
import pytest
from clips import gradients, psnr, read_frames, write_clip
from systems import IS_WINDOWS

import obvc
from obvc.media.outputs.files import whole_folder


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    obvc.encode(gradients(3), path := tmp_path_factory.mktemp("clip") / "a.obvc", mode="plain")
    return path


def copies(clip, *names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copyfile(clip, name)
    return names


def names_in(folder):
    return sorted(file.name for file in Path(folder).iterdir() if file.is_file())


def published_mp4(source):
    """Returns the MP4 of a clip, once that is encoded and published."""
    obvc.encode(source, source.with_name("a.obvc"), mode="plain", crf=12)
    obvc.publish(source.with_name("a.obvc"), source.with_name("site"), mp4=True)
    return source.with_name("site") / "a.mp4"


def test_a_published_folder_is_small_and_its_names_stay_text(cli, tmp_path):
    source = write_clip(tmp_path / "a.mkv", gradients(3), audio=["ac3"])
    obvc.encode(source, name := "&lt;b&gt;'$file.obvc" if IS_WINDOWS else '"><b>$file.obvc')
    assert "--audio-bitrate" in cli("publish", name, "-o", "site")[1]
    assert "exists" in cli("publish", name, "-o", "site", status=1)[1]
    assert (Path("site") / name).read_bytes() == Path(name).read_bytes()
    assert "<b>" not in Path("site/index.html").read_text("utf-8")
    assert sum(file.stat().st_size for file in Path("site").rglob("*.*") if file.name != name) < 300_000


def test_without_mp4_it_says_who_cannot_watch(cli, clip):
    assert "Safari, Firefox" in cli("publish", clip, "-o", "site")[1]
    assert "Safari" not in cli("publish", clip, "-o", "site", "--mp4", "-y")[1]


def test_several_files_get_names_of_their_own(cli, clip):
    cli("publish", *copies(clip, "one/door.obvc", "two/Door.obvc", "index.obvc"), "-o", "site")
    stems = "Door-2", "door", "index-2"
    assert set(names_in("site")) == {"index.html"} | {
        f"{stem}.{end}" for stem in stems for end in ("obvc", "html", "jpg")
    }
    assert all(f'href="./{stem}.html"' in Path("site/index.html").read_text("utf-8") for stem in stems)


def test_y_removes_what_was_published_and_nothing_else(cli, clip):
    cli("publish", *copies(clip, "a.obvc", "b.obvc", "c.obvc"), "-o", "site", "--mp4")
    copies(clip, "site/own.obvc", "site/notes.txt", "site/player/own.js", "site/b.jpg")
    assert "own.obvc" in cli("publish", "c.obvc", "-o", "site", "-y")[1]
    assert names_in("site") == ["b.jpg", "c.obvc", "index.html", "notes.txt", "own.obvc"]
    assert "own.js" in names_in("site/player")


def test_y_removes_the_recording_of_a_folder_that_has_no_record(cli, clip):
    cli("publish", *copies(clip, "a b.obvc"), "-o", "site")
    Path("site/player/published.json").unlink()
    cli("publish", clip, "-o", "site", "-y")
    assert names_in("site") == ["a.obvc", "index.html"]


def test_originals_in_the_folder_are_never_removed_or_replaced(cli, clip):
    copies(clip, "site/a.obvc", "site/b.obvc", "site/b.mp4")
    for name in "site/a.obvc", "site/b.obvc":
        cli("publish", name, "-o", "site", "-y")
    assert "b.mp4 would be replaced" in cli("publish", "site/b.obvc", "-o", "site", "-y", "--mp4", status=1)[1]
    assert names_in("site") == ["a.obvc", "b.mp4", "b.obvc", "index.html"]
    assert Path("site/b.mp4").read_bytes() == clip.read_bytes()


def test_a_record_that_names_files_outside_the_folder_is_not_followed(cli, clip):
    cli("publish", clip, "-o", "site")
    (outside,) = copies(clip, "outside.obvc")
    names = f"../{outside}", str(Path(outside).absolute()), f"player/../../{outside}"
    Path("site/player/published.json").write_text(json.dumps(dict.fromkeys(names, clip.stat().st_size)))
    cli("publish", clip, "-o", "site", "-y")
    assert Path(outside).exists()


def test_a_bad_input_leaves_the_published_folder_as_it_was(cli, clip):
    cli("publish", clip, "-o", "site")
    Path("bad.obvc").write_bytes(b"nothing")
    assert "bad.obvc" in cli("publish", *copies(clip, "b.obvc"), "bad.obvc", "-o", "site", "-y", status=1)[1]
    assert names_in("site") == ["a.obvc", "index.html"]


def test_the_mp4_is_upright_8_bit_h264_with_its_index_first(tmp_path):
    def turn(stream):
        stream.set_display_rotation(90)

    mp4 = published_mp4(write_clip(tmp_path / "a.mp4", gradients(5, 65, 48), "libx264", "yuv444p10le", prepare=turn))
    frames = read_frames(mp4)
    assert [(each.format.name, each.width, each.height, each.rotation) for each in frames] == [
        ("yuv420p", 48, 66, 0)
    ] * 5
    assert psnr(frames[4].to_ndarray(format="rgb24")[:65], np.rot90(gradients(5, 65, 48)[4])) > 35
    assert mp4.read_bytes().index(b"moov") < mp4.read_bytes().index(b"mdat")


def test_the_mp4_keeps_uneven_times_and_fills_a_pause(tmp_path):
    mp4 = published_mp4(write_clip(tmp_path / "a.mkv", gradients(4), ticks=[0, 30, 25_030, 25_070]))
    assert [frame.time for frame in read_frames(mp4)] == pytest.approx([0, 0.03, 10.03, 20.03, 25.03, 25.07])


def test_the_mp4_has_stereo_aac_that_stays_in_step_after_a_gap(tmp_path):
    whole = write_clip(tmp_path / "whole.mkv", gradients(25), audio=["ac3"], channels="5.1")
    with av.open(str(whole)) as source, av.open(str(tmp_path / "a.mkv"), "w") as output:
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        for packet in source.demux():
            if packet.size and not (packet.stream.type == "audio" and 0.1 < packet.pts * packet.time_base < 0.5):
                packet.stream = streams[packet.stream.index]
                output.mux(packet)
    with av.open(str(published_mp4(tmp_path / "a.mkv"))) as container:
        assert container.streams.audio[0].codec_context.name == "aac"
        samples = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])
    assert len(samples) == 2
    level = np.abs(samples[0])
    assert np.argmax(level > level.max() / 2) / 48000 == pytest.approx(0.6, abs=0.01)


def test_what_a_killed_run_had_gathered_is_removed_but_not_what_a_living_one_has(tmp_path, coded_pan):
    (killed := tmp_path / "site" / ".obvc-part-0123456789ab").mkdir(parents=True)
    (killed / "private.obvc").touch()
    (own := tmp_path / "site" / ".obvc-part-notes").mkdir()
    with whole_folder(tmp_path / "site") as living:
        obvc.publish(coded_pan, tmp_path / "site", overwrite=True)
        assert living.is_dir() and not killed.exists()
    assert list((tmp_path / "site").glob("*obvc-part*")) == [own]
