"""The C extensions; everything else is declared in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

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


if __name__ == "__main__":
    setup(
        ext_modules=[
            extension("obvc.bitstream._coder", "bitstream/native"),
            extension("obvc._kernels", "codec/native"),
        ],
        options={"bdist_wheel": {"py_limited_api": "cp311"}},
    )
