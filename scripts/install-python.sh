#!/bin/sh
# Makes .venv if need be, and installs the given requirement into it as editable.
set -eu

find_python() {
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Python 3.11 or later is needed. Install it, or name it: make PYTHON=/path/to/python" >&2
    return 1
}

if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
    python=$(find_python)
    "$python" -m venv .venv >&2
fi
echo "Installing into .venv; this runs again only when pyproject.toml changes." >&2
.venv/bin/python -m pip install -qq --disable-pip-version-check --editable "$1" >&2
