#!/bin/sh
# Make a virtual environment with mis-em in it.
set -eu
venv=$1
python=${PYTHON:-python3}
serves() {
    "$python" -c 'import ensurepip, sys; ensurepip.version(); assert sys.version_info >= (3, 10)' 2> /dev/null
}

if [ ! -x "$venv/bin/pip" ]; then
    serves || python=$(sh "$(dirname "$0")/conda-python.sh" 3.12) || {
        python=/usr/bin/python3
        sh "$(dirname "$0")/apt-install.sh" python3 python3-venv || true
    }
    if ! serves; then
        echo "Install Python 3.10 or later with its venv module, or micromamba, and try again." >&2
        exit 1
    fi
    "$python" -m venv "$venv"
fi
"$venv/bin/python" -m pip install --quiet --editable '.[dev]'
