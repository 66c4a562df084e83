"""What the tests must do in another way on Windows."""

import ctypes
import os
import signal
import subprocess
import sys

import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
PRESS_KEY = """
import ctypes, os, sys
kernel32 = ctypes.windll.kernel32
kernel32.FreeConsole()
assert kernel32.AttachConsole(int(sys.argv[1]))
heed_none = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(lambda event: True)
kernel32.SetConsoleCtrlHandler(heed_none, True)
assert kernel32.GenerateConsoleCtrlEvent(int(sys.argv[2]), 0)
os._exit(0)  # the handler may be called at any time, so Python must not be taken down
"""

if IS_WINDOWS:
    import _winapi
    import msvcrt

    TERMINATE = signal.SIGINT if IS_WINE else signal.SIGBREAK  # Wine cannot press Ctrl-Break
    KILLED = signal.SIGTERM  # `os.kill` ends a process at once, with the signal's number as its status
else:
    TERMINATE = signal.SIGTERM
    KILLED = -signal.SIGKILL
KILL = abs(KILLED)


def needs(feature):
    """Marks a test of something that Windows does not have."""
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {feature}")


def is_from_wine(line):
    """Whether this line of errors is x265's complaint about a call that Wine refuses."""
    return IS_WINE and "unable to set thread affinity" in line


def heed_signals():
    """Tests that run under nohup or in the background pass these on as ignored."""
    for number in signal.SIGHUP, signal.SIGINT:
        signal.signal(number, signal.SIG_DFL)


def start(words, **details):
    """Starts a process that `send` can reach. On Windows it has a console to itself."""
    if IS_WINDOWS:
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return subprocess.Popen(words, creationflags=subprocess.CREATE_NO_WINDOW, **details)
    return subprocess.Popen(words, preexec_fn=heed_signals, **details)


def send(process, number):
    """On Windows, this presses Ctrl-C or Ctrl-Break in the process's console."""
    if not IS_WINDOWS:
        process.send_signal(number)
    elif process.poll() is None:
        key = {signal.SIGINT: signal.CTRL_C_EVENT, signal.SIGBREAK: signal.CTRL_BREAK_EVENT}[number]
        subprocess.run([sys.executable, "-c", PRESS_KEY, str(process.pid), str(int(key))], check=True, timeout=60)


class NamedPipe:
    """A pipe to write to. Except on Windows, it is a file in the current folder."""

    def __init__(self, name):
        if IS_WINDOWS:
            self.name = rf"\\.\pipe\{os.urandom(8).hex()}-{name}"
            self.handle = _winapi.CreateNamedPipe(self.name, _winapi.PIPE_ACCESS_DUPLEX, 0, 1, 1 << 16, 0, 0, 0)
        else:
            self.name = name
            os.mkfifo(name)

    def open(self):
        """Waits for the reader."""
        if not IS_WINDOWS:
            return open(self.name, "wb")
        ctypes.windll.kernel32.ConnectNamedPipe(ctypes.c_void_p(self.handle), None)
        return open(msvcrt.open_osfhandle(self.handle, os.O_NOINHERIT), "wb")

    def write_bytes(self, data):
        with self.open() as file:
            file.write(data)
