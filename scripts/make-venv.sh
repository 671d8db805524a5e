#!/bin/sh
# Make a virtual environment at $1 with $PYTHON, or else the first Python on PATH that is new enough.
set -eu

new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

if [ -z "${PYTHON:-}" ]; then
    for PYTHON in python3 python3.14 python3.13 python3.12 python3.11 python3; do
        if new_enough "$PYTHON"; then break; fi
    done
fi
if ! new_enough "$PYTHON"; then
    found="$("$PYTHON" --version 2>&1)" || found="not installed"
    echo "fadewatch needs Python 3.11 or newer, and $PYTHON is $found;" \
        "install one, or name it with PYTHON=/path/to/python." >&2
    exit 1
fi
if ! "$PYTHON" -m venv "$1"; then
    echo "$PYTHON could not make $1; on Debian or Ubuntu, install python3-venv." >&2
    exit 1
fi
