#!/bin/sh
# Run a command in the project's own environment, .venv, making it first if needed. Needs Python 3.11 or newer.
#   sh scripts/env.sh [--dev] COMMAND...
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv
extras=
if [ "${1-}" = --dev ]; then extras='[dev]'; shift; fi

stamp=$venv/installed$extras
if ! cmp -s "$root/pyproject.toml" "$stamp"; then
    echo "Installing into $venv" >&2
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
    # The version that the project is tested with. A torch that is already in .venv is kept.
    "$venv/bin/python" -c 'import torch' 2>/dev/null || "$venv/bin/pip" install --quiet 'torch==2.13.0' >&2 || true
    "$venv/bin/pip" install --quiet --editable "$root$extras" >&2
    cp "$root/pyproject.toml" "$stamp"
fi
PATH=$venv/bin:$PATH exec "$@"
