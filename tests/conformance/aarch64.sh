#!/usr/bin/env bash
# Runs the conformance streams on 64-bit ARM, under emulation. It needs Debian 12, with qemu-user and
# gcc-aarch64-linux-gnu. ARM's Python is unpacked into build/aarch64; nothing is installed.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$PWD/build/aarch64
root=$work/root
site=$work/site

if [ ! -d "$root" ]; then
    mkdir -p "$work/lists/partial" "$work/archives/partial"
    touch "$work/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::Cache="$work")
    apt+=(-o Dir::State::lists="$work/lists" -o Dir::State::status="$work/status")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
    for package in "$work"/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    .venv/bin/pip install --quiet --target "$site" --python-version 3.11 --only-binary :all: \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 av bitarray numpy tqdm
fi

rm -rf "$site/obvc"
cp -rL build/__editable__*abi3*/obvc "$site"
find "$site/obvc" -name '*.so' -delete
flags=$(.venv/bin/python -c "import runpy; print(*runpy.run_path('setup.py')['FLAGS'])")
compile=(aarch64-linux-gnu-gcc $flags -shared -fPIC -DPy_LIMITED_API=0x030B0000 -Ibitstream/native)
compile+=(-I"$root/usr/include/python3.11" -idirafter "$root/usr/include")
"${compile[@]}" bitstream/native/*.c -o "$site/obvc/bitstream/_coder.abi3.so"
"${compile[@]}" codec/native/*.c -o "$site/obvc/_kernels.abi3.so"

python="qemu-aarch64 -L $root -E PYTHONPATH=$site -E PYTHONDONTWRITEBYTECODE= $root/usr/bin/python3.11"
.venv/bin/python conformance/run.py "$python -m obvc decode {input} -o {output} --depth {depth}" "$@"
