"""Installs a wheel as a user would, and runs the tests on it.

Each supported Python that can be found gets the newest dependencies, and the oldest of them also gets the floors.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VERSIONS = "3.11", "3.12", "3.13"


def find_python(version):
    """Looks on the PATH, then in pyenv. A pyenv shim is on the PATH even when it cannot run."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for path in [shutil.which(f"python{version}"), *sorted(pyenv.glob(f"versions/{version}.*/bin/python"))]:
        if path and subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return path
    return None


def floors():
    """Returns each dependency that users get, pinned to its lowest allowed version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *extras["bench"], *extras["cluster"]]
    return [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in requirements]


def passes(python, wheel, pins):
    with tempfile.TemporaryDirectory(prefix="obvc-install-") as folder:
        own = Path(folder) / "bin" / "python"
        steps = [
            [python, "-m", "venv", folder],
            [own, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", f"{wheel}[test]", *pins],
            [own, "-m", "pytest", "--quiet", "--numprocesses", "2"],
        ]
        return all(subprocess.run(step, cwd=ROOT).returncode == 0 for step in steps)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=lambda name: Path(name).resolve())
    parser.add_argument("--newest", action="store_true", help="only the newest Python that is found")
    args = parser.parse_args()
    found = {version: python for version in VERSIONS if (python := find_python(version))}
    if not found:
        sys.exit(f"none of Python {', '.join(VERSIONS)} was found")
    runs = [(f"Python {version}", python, []) for version, python in found.items()]
    runs = runs[-1:] if args.newest else [*runs, (f"{runs[0][0]} with the floors", runs[0][1], floors())]
    results = {name: passes(python, args.wheel, pins) for name, python, pins in runs}
    for version in sorted(set(VERSIONS) - set(found)):
        print(f"Python {version}: not found")
    for name, passed in results.items():
        print(f"{name}: {'ok' if passed else 'FAILED'}")
    return not all(results.values())


if __name__ == "__main__":
    sys.exit(main())
