#!/bin/sh
# Print the path of conda-forge's Python of this version, which is installed if need be.
set -eu
prefix=${XDG_DATA_HOME:-$HOME/.local/share}/mis-em/python-$1
for program in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    if ! "$prefix/bin/python" -c 'import ensurepip' 2> /dev/null && command -v "$program" > /dev/null; then
        rm -rf "$prefix"
        "$program" create --yes --quiet --prefix "$prefix" --override-channels \
            --channel conda-forge "python=$1" >&2 || true
    fi
done
[ -x "$prefix/bin/python" ] && echo "$prefix/bin/python"
