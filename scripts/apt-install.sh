#!/bin/sh
# Install Debian packages, through sudo unless we are root.
set -eu
if ! command -v apt-get > /dev/null; then
    echo "This system has no apt-get. Install its equivalents of: $*" >&2
    exit 1
fi
sudo=$([ "$(id -u)" -eq 0 ] || echo sudo)
# One unreachable source should not stop what the others can install.
$sudo apt-get update -qq || true
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
