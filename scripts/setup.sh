#!/bin/sh
# Make a virtual environment with mis-em in it, and install Meep if none is found.
set -eu
venv=$1
python=${PYTHON:-python3}
apt_install() { sh "$(dirname "$0")/apt-install.sh" "$@"; }

"$python" -c 'import ensurepip' 2> /dev/null || apt_install python3 python3-venv
[ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --editable '.[dev]'

if ! "$venv/bin/mis-em" doctor > /dev/null; then
    apt_install python3-meep-openmpi python3-scipy python3-matplotlib python3-h5py \
        python3-mpi4py openmpi-bin || true
fi
"$venv/bin/mis-em" doctor
