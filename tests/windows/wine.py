"""Python for Windows, under Wine. All of it is kept in build/windows."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "build" / "windows"
HOME = WORK / "python"
PYTHON = HOME / "python.exe"
OBVC = HOME / "Scripts" / "obvc.exe"
VERSION = "3.12"
WINDOWS_ONLY = ["colorama"]  # pip reads the markers of dependencies for the system that it runs on
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
    "LC_ALL": "C.UTF-8",
    "WINEPREFIX": str(WORK / "prefix"),
    "WINEDEBUG": "-all",
    # Wine's own C library lacks functions that NumPy calls. It is to fetch no add-ons and to make no menus.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe=d",
}


def run(*words, **details):
    """Runs a program of Windows. Its standard streams are pipes, since Python cannot start on Wine's other kinds."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *words], env=ENVIRONMENT, **pipes, **details) as process:
        process.stdin.close()
        for block in iter(process.stdout.read1, b""):
            sys.stdout.buffer.write(block)
            sys.stdout.flush()
    return process.returncode


def must(*words, **details):
    if status := run(*words, **details):
        sys.exit(f"exit status {status} from: wine {' '.join(map(str, words))}")


def install_python():
    if not PYTHON.exists():
        packages = f"python={VERSION}", "ucrt", "vc14_runtime"
        place = "--prefix", HOME, "--platform", "win-64", "--override-channels", "--channel", "conda-forge"
        subprocess.run(["micromamba", "create", "--quiet", "--yes", *place, *packages], check=True)
    (HOME / "DLLs" / "_wmi.pyd").unlink(missing_ok=True)  # it hangs in Wine 8, and Python can do without
    if not (HOME / "Scripts" / "pip3.exe").exists():
        must("winecfg", "-v", "win10")
        must(PYTHON, "-m", "ensurepip")


def install(wheel):
    """Installs a wheel with the pip of Windows, as a user would. This system's pip fetches what it needs."""
    wheels, wanted = WORK / "wheels", f"{wheel}[test]"
    target = "--platform", "win_amd64", "--python-version", VERSION, "--only-binary", ":all:"
    fetch = sys.executable, "-m", "pip", "download", "--quiet", "--dest", wheels
    subprocess.run([*fetch, *target, wanted, *WINDOWS_ONLY], check=True)
    pip = PYTHON, "-m", "pip", "--isolated", "--quiet", "--disable-pip-version-check", "install", "--no-index"
    quick = "--no-compile", "--no-warn-script-location"
    must(*pip, *quick, "--force-reinstall", "--no-deps", wheel.name, cwd=wheel.parent)
    must(*pip, *quick, "--find-links", os.path.relpath(wheels, wheel.parent), f"{wheel.name}[test]", cwd=wheel.parent)
