"""The player as a page, and as a folder for any static web server."""

import html
import os
import re
import shutil
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import chain, count, product
from pathlib import Path
from string import Template

from obvc.api.export import default_crf
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.core.notices import notifier
from obvc.core.picture import Timed
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_stream, same_file, whole_folder
from obvc.media.outputs.web_video import write_web_video
from obvc.texture.coders import PROFILES
from obvc.web.listing import Sizes, link_to, list_item, published_files, write_manifest, write_thumbnail

PLAYER = Path(__file__).parents[1] / "tools" / "player"
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".wasm": "application/wasm"}
BROWSER_SOUNDS = ("", "aac", "mp3", "opus", "vorbis", "flac", "pcm_s16le", "pcm_s24le", "pcm_mulaw", "pcm_alaw")
COMMENT = re.compile(rb"/\*.*?\*/|(?:^| )// [^\n]*", re.DOTALL | re.MULTILINE)
MAY_HOLD_TEXT = re.compile(rb"[\"'`/]")  # a line with a string or a pattern; none spans lines
SPACED_SIGN = re.compile(rb" *([=,;:{}()<>?&|*]|(?<=\w )[-+](?= \w)) *")
WITHOUT_AV1 = "browsers without AV1, as on most iPhones and Macs, can only download this; with --mp4 they play it"
WITHOUT_MP4 = (
    "Safari, Firefox, iPhones, pages from plain HTTP and browsers without a software decoder for H.264 or AV1, "
    "as Chrome on Android may be, can only download this; with --mp4 they play it"
)


@dataclass(frozen=True)
class Recording:
    """An input, and the stem of its files in the folder."""

    path: Path
    name: str


def player_files() -> list[Path]:
    return sorted(path for path in PLAYER.iterdir() if path.suffix in MEDIA_TYPES)


def filled(template: str, **markup: str) -> bytes:
    return Template((PLAYER / template).read_text("utf-8")).substitute(markup).encode(errors="replace")


def page_for(
    name: str, file: str, fragments: str = "", mp4: str = "", is_listed: bool = False, identity: str = ""
) -> bytes:
    """Returns the page that plays a file beside it. It falls back on a server's `fragments`, or on an `mp4`."""
    texts = {"name": name, "file": link_to(file), "fragments": fragments, "mp4": link_to(mp4) if mp4 else ""}
    scripts = (file.name for file in player_files() if file.suffix == ".js")
    return filled(
        "index.html",
        # Found by their imports, the modules would take a round trip for each level.
        modules="".join(f'<link rel="modulepreload" href="player/{script}" />' for script in scripts),
        identity=identity,
        mp4_hidden="" if mp4 else "hidden",
        list_hidden="" if is_listed else "hidden",
        **{key: html.escape(text) for key, text in texts.items()},
    )


def check_is_file(path: PathLike) -> None:
    if is_stream(path):
        raise OptionError("a player reads its file in any order, so it needs a file and not a pipe")


def named_recordings(paths: list[Path], folder: Path) -> list[Recording]:
    """Gives each input a name that no other has, even on a server that ignores case."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    taken = {"index"} if len(paths) > 1 else set()
    names = {}
    for path in sorted(paths, key=lambda path: not same_file(path.parent, folder)):  # those in it keep their names
        stem = path.stem.lstrip(".") or "video"
        choices = chain([stem], (f"{stem}-{number}" for number in count(2)))
        names[path] = next(name for name in choices if folded(name) not in taken)
        taken.add(folded(names[path]))
    return [Recording(path, names[path]) for path in paths]


def check_chunks(path: Path) -> int:
    """Reads every chunk of a file, and returns its count of frames."""
    with open_file(path) as stream:
        stream.check_chunks(stream.reader.entries)
        return stream.frames


def tell_who_cannot_watch(paths: list[Path]) -> None:
    """Gives notice of what stays unseen or unheard without an MP4."""
    are_copied = []
    for path in paths:
        with open_file(path) as stream:
            info = stream.info()
        are_copied += [each["texture"] == "av1" and each["mode"] in ("plain", "fixed") for each in info["segments"]]
        if not all(PROFILES[segment["texture"]].plays_in_browsers for segment in info["segments"]):
            stream.notify(f"{path}: browsers do not decode HEVC for the player; add --mp4")
        if others := sorted({track["codec"] for track in info["audio"]}.difference(BROWSER_SOUNDS)):
            stream.notify(f"{path}: browsers do not play {others[0]} sound; add --mp4, or encode with --audio-bitrate")
    notifier()(WITHOUT_AV1 if all(are_copied) else WITHOUT_MP4)


def check_is_free(recordings: list[Recording], folder: Path, earlier: Sizes, mp4: bool) -> None:
    """Refuses to replace a user's file that only shares a recording's name, such as the video it was encoded from."""
    suffixes = [".html", ".jpg"] if len(recordings) > 1 else []
    if mp4:
        suffixes.append(".mp4")
    for recording, suffix in product(recordings, suffixes):
        name = recording.name + suffix
        if os.path.lexists(folder / name) and name not in earlier:
            raise ObvcError(f"{folder / name} would be replaced, but obvc did not publish it; move it away first")


def minified(file: Path) -> bytes:
    """Returns a file of the player without its comments and most of its spaces."""
    if file.suffix == ".wasm":
        return file.read_bytes()
    lines = filter(None, map(bytes.strip, COMMENT.sub(b"", file.read_bytes()).splitlines()))
    if file.suffix == ".css":  # in which spaces around signs have a meaning
        return b"\n".join(lines)
    return b"\n".join(line if MAY_HOLD_TEXT.search(line) else SPACED_SIGN.sub(rb"\1", line) for line in lines)


def stage_player(stage: Path) -> None:
    (stage / "player").mkdir()
    for file in player_files():
        (stage / "player" / file.name).write_bytes(minified(file))


def stage_copies(recordings: list[Recording], stage: Path, folder: Path) -> None:
    """Copies the recordings that are not in the folder already."""
    for recording in recordings:
        file = f"{recording.name}.obvc"
        with open_file(recording.path) as stream:
            if not same_file(stream.path, folder / file):
                shutil.copyfile(stream.path, stage / file)


def stage_mp4s(recordings: list[Recording], stage: Path, progress: Callable[[int], None]) -> None:
    """Writes each recording as ordinary video. `progress` is told how many frames are done in all."""
    done = count(1)
    for recording in recordings:
        with open_file(recording.path) as stream:
            write_web_copy(stream, stage / f"{recording.name}.mp4", lambda: progress(next(done)))


def stage_pages(recordings: list[Recording], stage: Path, mp4: bool) -> None:
    """Writes index.html, which plays a lone recording. Of several, it lists their pages."""
    is_listed = len(recordings) > 1
    items = []
    for recording in recordings:
        name = recording.name
        page = f"{name}.html" if is_listed else "index.html"
        video = f"{name}.mp4" if mp4 else ""
        (stage / page).write_bytes(page_for(name, f"{name}.obvc", mp4=video, is_listed=is_listed))
        if is_listed:
            with open_file(recording.path) as stream:
                write_thumbnail(stream, stage / f"{name}.jpg")
                items.append(list_item(stream, name, page, f"{name}.jpg"))
    if is_listed:
        (stage / "index.html").write_bytes(filled("list.html", items="<ul>" + "\n        ".join(items) + "</ul>"))


def remove_earlier(earlier: Sizes, folder: Path, stage: Path, inputs: list[Path]) -> Sizes:
    """Removes the files of an earlier run that this one does not replace. Returns those that stay, being inputs."""
    kept = {}
    for name, size in earlier.items():
        if any(same_file(folder / name, path) for path in inputs):
            kept[name] = size
        elif not (stage / name).exists():
            (folder / name).unlink()
    return kept


def tell_of_strays(folder: Path, recordings: list[Recording]) -> None:
    listed = {f"{recording.name}.obvc" for recording in recordings}
    if strays := sorted(file.name for file in folder.glob("*.obvc") if file.name not in listed):
        others = f" and {len(strays) - 1} more" if len(strays) > 1 else ""
        notifier()(f"{folder} also holds {strays[0]}{others}, which is not known as obvc's copy and so stays online")


def publish(
    path: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    mp4: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> None:
    """Writes index.html, the player and a copy of one file or several into a folder. The files are checked first.

    `mp4` adds ordinary video, for the browsers that cannot decode obvc; `progress` is told of its frames.
    `overwrite` also removes what an earlier call put into the folder.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise OptionError("there is no file to publish")
    for each in paths:
        check_is_file(each)
    inputs = list(dict.fromkeys(map(Path, paths)))
    target = Path(folder)
    with as_obvc_errors():
        check_outputs([], inputs, overwrite, folders=[folder])
        frames = sum(map(check_chunks, inputs))
        recordings = named_recordings(inputs, target)
        earlier = published_files(target, inputs)
        check_is_free(recordings, target, earlier, mp4)
        with whole_folder(folder) as stage:
            stage_player(stage)
            stage_copies(recordings, stage, target)
            if mp4:
                stage_mp4s(recordings, stage, lambda done: progress(done, frames))
            stage_pages(recordings, stage, mp4)
            for file in stage.iterdir():
                if any(same_file(target / file.name, each) for each in inputs):
                    raise ObvcError(f"{target / file.name} is also an input")
            write_manifest(stage, kept=remove_earlier(earlier, target, stage, inputs))
        tell_of_strays(target, recordings)
        if not mp4:
            tell_who_cannot_watch(inputs)


def played_seconds(stream: Stream) -> tuple[Fraction, Fraction]:
    """Returns where the player's seek bar starts and ends. The MP4's second 0 is that start."""
    segments = stream.reader.segments
    first = int(stream.timing(segments[0]).ticks[0])
    last = int(stream.timing(segments[-1]).ticks[-1])
    return min(first, 0) * stream.header.time_base, last * stream.header.time_base


def write_web_copy(stream: Stream, path: Path, advance: Callable[[], None]) -> None:
    """Writes the frames and the default sound track as an MP4, and calls `advance` after each frame."""
    span = stream.span()
    seconds = played_seconds(stream)

    def frames() -> Iterator[Timed]:
        for frame in stream.pictures(span):
            yield frame
            advance()

    track = stream.default_audio_track()
    sound = iter(()) if track is None else AudioTrack(None, partial(stream.audio_packets, span, track), *seconds).read()
    write_web_video(str(path), stream.header, frames(), sound, seconds, default_crf(stream, span), stream.notify)
