"""What an installed package holds, and how it is built."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_every_package_is_listed_for_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
        if "node_modules" not in path.parts
    }
    assert found == set(settings["packages"])


def test_a_compiler_that_cannot_build_the_kernels_gets_advice(tmp_path):
    pytest.importorskip("setuptools")
    words = sys.executable, "setup.py", "build_ext", "--build-temp", tmp_path, "--build-lib", tmp_path
    result = subprocess.run(words, cwd=ROOT, env=os.environ | {"CC": "false"}, capture_output=True, text=True)
    assert result.returncode == 1 and "Install the wheel" in result.stderr and "Traceback" not in result.stderr
