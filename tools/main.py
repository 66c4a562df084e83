"""Entry points: parse, run, and turn every failure into one line."""

import argparse
import gc
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import PurePath
from typing import NoReturn

from obvc import ObvcError, OptionError, __version__
from obvc.bitstream.errors import ClosedPipe
from obvc.core import system
from obvc.core.memory import keep_freed_memory
from obvc.core.notices import MOST_REMEMBERED
from obvc.core.parallel import interrupt
from obvc.media.sources.addresses import host_of

COMMANDS = {
    "encode": "compress a video",
    "decode": "turn an obvc file back into video",
    "find": "list who was where and when, in a file or a folder of them",
    "cut": "cut a part out of an obvc file, or join several, without coding again",
    "label": "give an obvc file other objects, without changing a picture",
    "thin": "keep the visits of an obvc file, and few pictures of the time between",
    "play": "watch an obvc file in the browser, or in mpv or VLC",
    "publish": "write a folder that plays an obvc file on any web server",
    "recover": "make a whole file of one that was cut off or repaired",
    "info": "list what a file holds",
    "panorama": "make a picture of the background, without the moving objects",
    "trails": "draw the objects at many moments on one picture of the background",
    "segment": "write a mask of the moving objects for each frame",
    "extract": "write out a file's sprites, masks, objects, tracks and camera path",
    "report": "compare a file with its source and with x264, in one HTML page",
    "bench": "measure compression, speed, masks or the published methods",
    "demo": "make two clips, encode and search them, and compare with SVT-AV1 and x264",
}
PACKAGES = "bench", "demo"  # the commands that have a folder
INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 141  # as a shell reports SIGPIPE


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None) -> None:
        super().__init__(
            prog, description=description, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        self.add_argument("--version", action="version", version=f"obvc {__version__}")

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        sys.stdout.flush()  # now, so that a closed pipe is seen here and not as Python ends
        super().exit(status, message)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}; see {self.prog} --help")


def one_line(text: object) -> str:
    """A file name may hold line breaks or a terminal's control codes."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def without_passwords(text: str, words: Sequence[str]) -> str:
    """A camera's address may have been given in the wrong place, and be quoted as a file or a flag's value."""
    for word in words:
        if address := re.search("[A-Za-z]+://.*", word):
            for spelling in address[0], repr(address[0])[1:-1], str(PurePath(address[0])):
                text = text.replace(spelling, host_of(address[0]))
    return text


class Notices(logging.Handler):
    """Prints each notice once, though a command may open a file several times."""

    def __init__(self) -> None:
        super().__init__()
        self.printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (notice := record.getMessage()) not in self.printed:
            if len(self.printed) > MOST_REMEMBERED:
                self.printed.clear()
            self.printed.add(notice)
            print(system.line_eraser() + f"obvc: note: {one_line(notice)}", file=sys.stderr)


def dispatch(words: Sequence[str], program: str) -> None:
    if not words or words[0] not in COMMANDS:
        listing = "\n".join(f"  {name:10}{purpose}" for name, purpose in COMMANDS.items())
        parser = Parser("obvc", f"An object-based video codec. Each command has its own --help.\n\n{listing}")
        parser.add_argument("command", choices=COMMANDS, metavar="COMMAND")
        parser.parse_args(words[:1])
    from obvc.media.ffmpeg.failures import as_obvc_errors

    command = import_module(f"obvc.tools.{words[0]}" + (".command" if words[0] in PACKAGES else ""))
    gc.enable()
    parser = Parser(program or f"obvc {words[0]}", command.__doc__)
    command.declare(parser)
    with as_obvc_errors():
        command.run(parser.parse_args(words[1:]))
        sys.stdout.flush()


def run(words: Sequence[str], program: str = "") -> int:
    """Returns the exit status."""
    logging.getLogger("obvc").addHandler(notices := Notices())
    try:
        dispatch(words, program)
    except KeyboardInterrupt:
        print("obvc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (ClosedPipe, BrokenPipeError):  # as in `obvc info FILE | head -1`; the reader has all that it wants
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("OBVC_TRACEBACK"):
            raise
        cause = error if isinstance(error, ObvcError) else f"internal error, {error!r}; OBVC_TRACEBACK=1 shows where"
        print(f"obvc: {one_line(without_passwords(str(cause), words))}", file=sys.stderr)
        return 2 if isinstance(error, OptionError) else 1
    finally:
        logging.getLogger("obvc").removeHandler(notices)
    return 0


def launch(words: Sequence[str], program: str = "") -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on matrices this small
    keep_freed_memory()
    warnings.filterwarnings("ignore", module="PIL")  # a bad picture gets our own line
    gc.disable()  # until the command is imported, which makes many objects and no garbage
    system.use_plain_text()
    for number in system.TERMINATIONS:
        signal.signal(number, interrupt)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    status = run(system.expanded(words), program)
    sys.stderr.flush()
    if status:
        os._exit(status)  # outputs are already cleared away; do not wait for work in other threads
    gc.freeze()  # nor is there any to collect on the way out
    sys.exit(0)


def main() -> NoReturn:
    launch(sys.argv[1:])


def encode() -> NoReturn:
    launch(["encode", *sys.argv[1:]], "obvc-encode")


def decode() -> NoReturn:
    launch(["decode", *sys.argv[1:]], "obvc-decode")
