"""The player as a page, and as a folder for any static web server."""

import html
import os
import re
import shutil
from pathlib import Path
from string import Template
from urllib.parse import quote

from obvc.bitstream.errors import OptionError
from obvc.core.paths import PathLike
from obvc.decoder.stream import Stream
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_stream, whole_folder
from obvc.texture.coders import PROFILES

PLAYER = Path(__file__).parents[1] / "tools" / "player"
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".wasm": "application/wasm"}
BROWSER_SOUNDS = ("", "aac", "mp3", "opus", "vorbis", "flac", "pcm_s16le", "pcm_s24le", "pcm_mulaw", "pcm_alaw")
DOC_COMMENT = re.compile(rb"/\*\*.*?\*/", re.DOTALL)


def player_files() -> list[Path]:
    return sorted(path for path in PLAYER.iterdir() if path.suffix in MEDIA_TYPES)


def page_for(name: str, file: str, fragments: str = "") -> bytes:
    """Returns the page that plays a file beside it, and knows where a server has ordinary video of that."""
    texts = {"name": name, "file": "./" + quote(os.fsencode(file)), "fragments": fragments, "mp4": ""}
    page = Template((PLAYER / "index.html").read_text("utf-8"))
    scripts = (file.name for file in player_files() if file.suffix == ".js")
    # Found by their imports, the modules would take a round trip for each level.
    modules = "".join(f'<link rel="modulepreload" href="player/{script}" />' for script in scripts)
    escaped = {key: html.escape(text) for key, text in texts.items()}
    return page.substitute(escaped, modules=modules, mp4_hidden="hidden", list_hidden="hidden").encode(errors="replace")


def check_is_file(path: PathLike) -> None:
    if is_stream(path):
        raise OptionError("a player reads its file in any order, so it needs a file and not a pipe")


def stage_player(stage: Path) -> None:
    """Copies the player, without the comments that hold its types."""
    (stage / "player").mkdir()
    for file in player_files():
        data = file.read_bytes()
        (stage / "player" / file.name).write_bytes(DOC_COMMENT.sub(b"", data) if file.suffix == ".js" else data)


def publish(path: PathLike, folder: PathLike, *, overwrite: bool = False) -> None:
    """Writes index.html, the player and a copy of the file into a folder. The file is checked first."""
    check_is_file(path)
    with as_obvc_errors():
        check_outputs([], [path], overwrite, folders=[folder])
        with Stream(path) as stream:
            stream.check_chunks(stream.reader.entries)
            info = stream.info()
            if not all(PROFILES[segment["texture"]].plays_in_browsers for segment in info["segments"]):
                stream.notify("browsers do not decode HEVC for the player; encode with --texture h264 or av1")
            if others := sorted({track["codec"] for track in info["audio"]}.difference(BROWSER_SOUNDS)):
                stream.notify(f"browsers do not play {others[0]} sound; encode with --audio-bitrate")
        name = Path(path).stem.lstrip(".") or "video"
        with whole_folder(folder) as stage:
            stage_player(stage)
            shutil.copyfile(stream.path, stage / f"{name}.obvc")
            (stage / "index.html").write_bytes(page_for(name, f"{name}.obvc"))
