"""All that differs between Linux, macOS and Windows. No other module asks which of them it runs on."""

import atexit
import ctypes
import errno
import glob
import io
import os
import re
import shlex
import shutil
import signal
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, timezone
from typing import Any, BinaryIO

from obvc.core.checks import PathLike

IS_WINDOWS = sys.platform == "win32"

if sys.platform == "win32":
    import msvcrt
    from ctypes import wintypes

    KERNEL32 = ctypes.WinDLL("kernel32", use_last_error=True)
    KERNEL32.CreateFileW.restype = KERNEL32.CreateJobObjectW.restype = wintypes.HANDLE
    KERNEL32.GetCurrentProcess.restype = wintypes.HANDLE
    GENERIC_READ, GENERIC_WRITE = 0x80000000, 0x40000000
    SHARE_ALL = 7  # others may read, write and rename
    CREATE_NEW, OPEN_EXISTING, OPEN_ALWAYS = 1, 3, 4
    OPEN_REPARSE_POINT = 0x200000
    JOB_LIMITS, JOB_LIMITS_WORDS, PEAK_PROCESS_MEMORY = 9, 18, 16  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, as words

    HANGUPS = ()
    TERMINATIONS = signal.SIGTERM, signal.SIGBREAK
else:
    import fcntl

    HANGUPS = (signal.SIGHUP,)  # the signals that say that the terminal is gone
    TERMINATIONS = (signal.SIGTERM,)  # the signals that mean the same as Ctrl-C

SIGNAL_POLL = 0.2 if IS_WINDOWS else None  # seconds; on Windows, Ctrl-C does not end the wait for a thread
STAGING_MODE = 0o777 if IS_WINDOWS else 0o700  # on Windows, files that leave a private folder stay private
IN_USE_SECONDS = 2.0  # that a virus scanner or an indexer may hold a new file
NAMED_PIPES = "\\\\.\\pipe\\"
KNOWN_YEARS = 1971, 3000  # for which every system has the local zone

_position_lock = threading.Lock()


def usable_cores() -> Collection[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)


def c_function(name: str) -> Callable[..., int] | None:
    """Returns a function of Linux's C library, if this is Linux and it has that."""
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None


def set_default_variable(name: str, value: str) -> None:
    """Sets an environment variable that FFmpeg's libraries read. On Windows they have their own copy of them all."""
    value = os.environ.setdefault(name, value)
    if sys.platform == "win32":
        ctypes.cdll.msvcrt._wputenv_s(name, value)


def watch_children() -> Callable[[], int]:
    """Returns what gives the most bytes that a child has held: resident ones, but on Windows committed ones."""
    if sys.platform == "win32":
        job = wintypes.HANDLE(KERNEL32.CreateJobObjectW(None, None))
        KERNEL32.AssignProcessToJobObject(job, wintypes.HANDLE(KERNEL32.GetCurrentProcess()))

        def peak() -> int:
            limits = (ctypes.c_uint64 * JOB_LIMITS_WORDS)()
            KERNEL32.QueryInformationJobObject(job, JOB_LIMITS, limits, ctypes.sizeof(limits), None)
            return limits[PEAK_PROCESS_MEMORY]

        return peak
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return lambda: unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def after_each_fork(call: Callable[[], None]) -> None:
    """Has a function called in each process that is forked from this one, where processes can fork."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=call)


def in_local_zone(date: datetime) -> datetime:
    """Works like `astimezone`, also in the years for which Windows knows no zone, such as a reset camera's 1970."""
    with suppress(OSError):
        return date.astimezone()
    year = min(max(date.year, KNOWN_YEARS[0]), KNOWN_YEARS[1])
    zone = timezone(datetime(year, date.month, 15).astimezone().utcoffset() or timedelta())
    return date.astimezone(zone) if date.tzinfo else date.replace(tzinfo=zone)


def open_descriptor(path: PathLike, flags: int, follow: bool = True) -> int:
    """Works like `os.open`: in binary, and so that the file can be renamed or removed while it is open."""
    if sys.platform == "win32":
        name = os.fspath(path)
        access = GENERIC_READ | (GENERIC_WRITE if flags & os.O_RDWR else 0)
        creation = CREATE_NEW if flags & os.O_EXCL else OPEN_ALWAYS if flags & os.O_CREAT else OPEN_EXISTING
        attributes = 0 if follow else OPEN_REPARSE_POINT
        handle = KERNEL32.CreateFileW(name, wintypes.DWORD(access), SHARE_ALL, None, creation, attributes, None)
        if handle == wintypes.HANDLE(-1).value:
            code = errno.EISDIR if os.path.isdir(name) else ctypes.WinError(ctypes.get_last_error()).errno
            raise OSError(code, os.strerror(code or 0), name)
        return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)
    return os.open(path, flags if follow else flags | os.O_NOFOLLOW, 0o666)


def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    """Reads without moving the file's position. Threads may do so at once."""
    if sys.platform == "win32":
        with _position_lock:
            position = file.tell()
            file.seek(offset)
            data = file.read(size)
            file.seek(position)
            return data
    return os.pread(file.fileno(), size, offset)


def second_name(file: BinaryIO) -> str:
    """Returns a name by which FFmpeg can write to an open file. On macOS, the two then share a position."""
    # On Windows, PyAV's libraries use another C library than Python, and do not see its descriptors.
    return os.path.abspath(file.name) if IS_WINDOWS else f"/dev/fd/{file.fileno()}"


def is_second_name(name: str) -> bool:
    """Whether this is such a name, which tells a user nothing."""
    return name.endswith(".obvc-part") if IS_WINDOWS else name.startswith("/dev/fd/")


def set_mode(file: BinaryIO, mode: int) -> None:
    os.chmod(file.name if IS_WINDOWS else file.fileno(), mode)


def sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # its fsync leaves the data in the drive's cache
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def replace(source: PathLike, target: PathLike) -> None:
    """Works like `os.replace`. Windows refuses that while the target is read-only, or while either file is in use."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            return os.replace(source, target)
        except PermissionError:
            if not IS_WINDOWS:
                raise
            if time.monotonic() > deadline:
                raise PermissionError(errno.EACCES, "another program has it open", os.fspath(target)) from None
        with suppress(OSError):
            os.chmod(target, stat.S_IWRITE)
        time.sleep(0.05)


def remove(path: PathLike) -> None:
    """Removes a file if it is there, also a read-only one."""
    with suppress(FileNotFoundError):
        if IS_WINDOWS and not os.access(path, os.W_OK):
            os.chmod(path, stat.S_IWRITE)
        os.unlink(path)


def is_untouchable(path: PathLike) -> bool:
    """Whether this is a named pipe of Windows. Even a look at its status takes its one connection."""
    return IS_WINDOWS and os.path.normcase(path).startswith(NAMED_PIPES)


def is_named_pipe(path: PathLike) -> bool:
    if IS_WINDOWS:
        return is_untouchable(path)
    with suppress(OSError, ValueError):
        return stat.S_ISFIFO(os.stat(path).st_mode)
    return False


def is_seekable(file: BinaryIO) -> bool:
    """On Windows, a pipe claims to be."""
    return file.seekable() and not stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)


class StreamOutput(io.FileIO):
    """A pipe or device. Its reader's end is a BrokenPipeError, where Windows reports an invalid argument."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if IS_WINDOWS and error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def open_stream(target: PathLike | int) -> BinaryIO:
    """Opens a pipe or device for writing. A descriptor stays open afterwards."""
    return io.BufferedWriter(StreamOutput(target, "w", closefd=not isinstance(target, int)))


def use_plain_text() -> None:
    """Makes redirected text UTF-8 with line feeds on Windows too, whose code pages lack most scripts."""
    for name in "stdout", "stderr":
        if IS_WINDOWS and (old := getattr(sys, name)) and not old.isatty():
            new = io.TextIOWrapper(open_stream(old.fileno()), "utf-8", "backslashreplace", "\n", name == "stderr")
            setattr(sys, name, new)
        elif IS_WINDOWS and old:  # a console is UTF-8 already, but NUL counts as a terminal too
            old.reconfigure(errors="backslashreplace")


def line_eraser() -> str:
    """Returns what clears the terminal's last line. The console of Windows may not know escape codes."""
    if not sys.stderr.isatty():
        return ""
    if not IS_WINDOWS:
        return "\r\033[K"
    with suppress(OSError):
        return "\r" + " " * (os.get_terminal_size(sys.stderr.fileno()).columns - 1) + "\r"
    return ""


def expanded(words: Sequence[str]) -> list[str]:
    """Returns a command's words with * and ? expanded, which the shells of Windows leave to the program."""
    if not IS_WINDOWS:
        return list(words)
    patterns = (word.replace("[", "[[]") if {"*", "?"} & set(word) else "" for word in words)
    return [name for word, pattern in zip(words, patterns) for name in sorted(glob.glob(pattern)) or [word]]


def quoted(path: PathLike) -> str:
    """Returns a path as a user would type it into the shell."""
    name = os.fspath(path)
    if IS_WINDOWS:
        return f'"{name}"' if set(name) & set(" &()[]{}^=;!'+,`~$#@") else name
    return shlex.quote(name)


def without_file_scheme(uri: str) -> str:
    """Turns file:///a into /a, and on Windows file:///C:/a into C:/a."""
    return re.sub("^file://(/(?=[A-Za-z]:))?" if IS_WINDOWS else "^file://", "", uri)


@contextmanager
def temporary_folder() -> Iterator[str]:
    """Gives a folder whose files may stay open afterwards. Windows cannot remove those before the process ends."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield folder
    if os.path.exists(folder):
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def narrow_name(folder: str) -> str:
    """Returns a folder's name for a library that opens files with `fopen`, which on Windows takes no UTF-8."""
    if sys.platform == "win32" and not folder.isascii():
        short = ctypes.create_unicode_buffer(wintypes.MAX_PATH)
        KERNEL32.GetShortPathNameW(folder, short, len(short))
        return short.value or folder
    return folder
