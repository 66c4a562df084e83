"""The C extensions; everything else is declared in pyproject.toml."""

import tempfile
from glob import glob
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

# Without fused multiply-adds, the vector and portable analysis kernels round alike.
# Python's own -fwrapv keeps loops from being vectorised.
FLAGS = [
    "-O3",
    "-funroll-loops",
    "-std=c11",
    "-Wall",
    "-Wno-psabi",
    "-fno-wrapv",
    "-Werror=implicit-function-declaration",
    "-ffp-contract=off",
    "-fno-trapping-math",
]
PROBE = """
#include <Python.h>
typedef short Lanes __attribute__((vector_size(32), may_alias));
void add_one(Lanes *lanes) { *lanes += 1; }
"""
ADVICE = """obvc's kernels need GCC or Clang, and Python's headers. This system's compiler cannot build them.
  Linux:   install them, as with `apt install gcc python3-dev`, or name another compiler in CC.
  macOS:   run `xcode-select --install`.
  Windows: Microsoft's compiler lacks the vector types. Install the wheel, obvc-*-win_amd64.whl, which needs none.
`make wheel` builds the wheels for all three, on Linux or in WSL."""


def extension(name: str, folder: str) -> Extension:
    return Extension(
        name,
        sorted(glob(f"{folder}/*.c")),
        depends=sorted({*glob(f"{folder}/*.h"), *glob("bitstream/native/*.h")}),
        include_dirs=["bitstream/native"],
        extra_compile_args=FLAGS,
        define_macros=[("Py_LIMITED_API", "0x030B0000")],  # one build for Python 3.11 and all later ones
        py_limited_api=True,
    )


EXTENSIONS = [extension("obvc.bitstream._coder", "bitstream/native"), extension("obvc._kernels", "codec/native")]


class BuildExtensions(build_ext):
    """Tries the compiler first, so that an unfit one gives advice instead of pages of errors."""

    def build_extensions(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(PROBE)
            try:
                self.compiler.compile([str(probe)], folder, extra_postargs=FLAGS)
            except (CCompilerError, ExecError, PlatformError) as error:
                raise PlatformError(ADVICE) from error
        super().build_extensions()


if __name__ == "__main__":
    setup(
        ext_modules=EXTENSIONS,
        cmdclass={"build_ext": BuildExtensions},
        options={"bdist_wheel": {"py_limited_api": "cp311"}},
    )
