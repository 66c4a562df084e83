"""Makes the wheels of other systems from this one's, by building the C extensions again with Zig: `make wheel`."""

import argparse
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import abi3info

ZIG = [sys.executable, "-m", "ziglang"]
WHEEL = [sys.executable, "-m", "wheel"]


class Target(NamedTuple):
    triple: str
    suffix: str = ".abi3.so"
    link_flags: tuple[str, ...] = ()


FOUND_AT_IMPORT = ("-undefined", "dynamic_lookup")  # Python's own functions
TARGETS = {
    "win_amd64": Target("x86_64-windows-gnu", ".pyd", ("-lpython3",)),
    "macosx_11_0_x86_64": Target("x86_64-macos.11.0", link_flags=FOUND_AT_IMPORT),
    "macosx_11_0_arm64": Target("aarch64-macos.11.0", link_flags=FOUND_AT_IMPORT),
    "manylinux_2_17_aarch64": Target("aarch64-linux-gnu.2.17"),
    "manylinux_2_17_x86_64": Target("x86_64-linux-gnu.2.17"),
}


def write_python_kit(folder: Path) -> None:
    """Writes headers that suit every target, and the library by which Windows finds the stable ABI."""
    shutil.copytree(sysconfig.get_path("include"), folder)
    shutil.copy(Path(__file__).with_name("pyconfig.h"), folder)
    exports = [*(symbol.name for symbol in abi3info.FUNCTIONS), *(f"{symbol.name} DATA" for symbol in abi3info.DATAS)]
    (folder / "python3.def").write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *exports, ""]))
    subprocess.run(
        [*ZIG, "dlltool", "-m", "i386:x86-64", "-d", "python3.def", "-l", "python3.lib"], cwd=folder, check=True
    )


def compile_extension(extension: Any, target: Target, kit: Path, output: Path) -> None:
    flags = [
        f"--target={target.triple}",
        "-mcpu=baseline",
        "-shared",
        "-fPIC",
        "-s",
        *extension.extra_compile_args,
        *(f"-D{name}={value}" for name, value in extension.define_macros),
        *(f"-I{folder}" for folder in (kit, *extension.include_dirs)),
        f"-L{kit}",
    ]
    subprocess.run([*ZIG, "cc", *flags, *extension.sources, *target.link_flags, "-o", output], check=True)


def cross_build(wheel: Path, platform: str, work: Path) -> None:
    """Writes the wheel for `platform` beside the given one."""
    target = TARGETS[platform]
    subprocess.run([*WHEEL, "unpack", "--dest", work / platform, wheel], check=True, stdout=subprocess.DEVNULL)
    (tree,) = (work / platform).iterdir()
    for extension in runpy.run_path("setup.py")["EXTENSIONS"]:
        place = tree.joinpath(*extension.name.split("."))
        place.with_suffix(".abi3.so").unlink()
        built = work / (place.name + target.suffix)  # apart, since the linker leaves other files beside it
        compile_extension(extension, target, work / "kit", built)
        shutil.move(built, place.parent)
    (description,) = tree.glob("*.dist-info/WHEEL")
    lines = [line for line in description.read_text().splitlines() if line and not line.startswith("Tag:")]
    description.write_text("\n".join([*lines, f"Tag: cp311-abi3-{platform}", ""]))
    subprocess.run([*WHEEL, "pack", "--dest-dir", wheel.parent, tree], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path, help="the one that was built here")
    parser.add_argument("--platform", action="append", choices=TARGETS, help="default: all but the wheel's own")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_python_kit(Path(folder, "kit"))
        for platform in args.platform or [each for each in TARGETS if each not in args.wheel.name]:
            cross_build(args.wheel, platform, Path(folder))


if __name__ == "__main__":
    main()
