#!/usr/bin/env bash
# Runs the conformance streams on the wheel for 64-bit ARM, under emulation. It needs Debian 12, with qemu-user.
# ARM's Python is unpacked into build/aarch64; nothing is installed.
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
    "${apt[@]}" install --download-only --no-install-recommends python3.11 libstdc++6
    for package in "$work"/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi

rm -rf "$site"
.venv/bin/pip install --quiet --target "$site" --python-version 3.11 --only-binary :all: \
    --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux2014_aarch64 \
    --platform manylinux_2_17_aarch64 dist/*_aarch64.whl

python="qemu-aarch64 -L $root -E PYTHONPATH=$site -E PYTHONDONTWRITEBYTECODE= $root/usr/bin/python3.11"
.venv/bin/python conformance/run.py "$python -m obvc decode {input} -o {output} --depth {depth}" "$@"
