"""Copies G.711 into Matroska, which holds it by a WAV header. PyAV refuses to add such a track.

So it is written as 8-bit PCM with that header, and its codec is renamed once the file is closed.
"""

import os
import re
from dataclasses import replace
from typing import Any

import av

from obvc.media.audio.setups import open_template, wave_setup

CODECS = "pcm_alaw", "pcm_mulaw"
STAND_IN, WAVE = b"A_PCM/INT/LIT", b"A_MS/ACM"
WAVE_HEADER = re.compile(b"\x63\xa2[\x90\x92][\x06\x07]\0")  # as a track's private data, for A-law or mu-law
HEAD_BYTES = 1 << 20  # of a file, that hold its list of tracks


def needs_stand_in(format_name: str, codec: str, path: str) -> bool:
    return format_name == "matroska" and codec in CODECS and os.path.isfile(path)


def add_stand_in(container: av.container.OutputContainer, template: Any) -> Any:
    with open_template(replace(wave_setup(template, []), codec_id=STAND_IN.decode()), []) as holder:
        return container.add_stream_from_template(holder.streams.audio[0], opaque=True)


def rename_stand_ins(path: str) -> None:
    """The file must have no checksums."""
    with open(path, "r+b") as file:
        file.seek(0)
        head = file.read(HEAD_BYTES).partition(b"\x1f\x43\xb6\x75")[0]  # up to the first cluster
        for header in WAVE_HEADER.finditer(head):
            if (start := head.rfind(STAND_IN, 0, header.start())) >= 0:
                file.seek(start)
                file.write(WAVE.ljust(len(STAND_IN), b"\0"))
