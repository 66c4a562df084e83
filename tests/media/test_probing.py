"""Players that do not know obvc must refuse its files, and not play the sound that they find inside."""

import av
import pytest
from clips import gradients, write_clip

import obvc


@pytest.mark.parametrize("codec", ["mp2", "libmp3lame", "ac3", "eac3", "aac"])
def test_ffmpeg_takes_a_file_with_sound_for_nothing(tmp_path, codec):
    """In MPEG-TS, AAC has ADTS headers. So all of these have sync words."""
    source = write_clip(tmp_path / "a.ts", gradients(50), "mpeg2video", audio=[codec])
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", preset="fast")
    with pytest.raises(av.InvalidDataError):
        av.open(tmp_path / "a.obvc")


@pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])
def test_a_chance_start_code_does_not_make_a_file_bare_video(tmp_path, texture):
    """With H.264, some bytes of this file read as a unit of VVC."""
    obvc.encode(gradients(5), tmp_path / "a.obvc", fps=5, mode="plain", preset="fast", texture=texture)
    with pytest.raises(av.FFmpegError):
        av.open(tmp_path / "a.obvc")
