#!/usr/bin/env bash
# Installs linkspark from this checkout into .venv, with any extras: scripts/setup.sh test,lint
# PYTHON names the interpreter, VENV another folder, and PYSPARK another version than the newest.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
venv=${VENV:-.venv}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
  echo "linkspark needs Python 3.10 or later. Name one in PYTHON." >&2
  exit 1
fi
wanted="$PWD ${PYSPARK:-} $(cat pyproject.toml constraints/base.txt | cksum) ${1:-}"
if [[ -f $venv/installed ]] && grep -qF "$wanted" "$venv/installed"; then exit 0; fi

echo "Installing linkspark into $venv. PySpark is large, so this takes a few minutes." >&2
[[ -x $venv/bin/pip ]] || "$python" -m venv "$venv"
pins=()
# The pins are the versions tested on Python 3.11; others may have no build of them.
if "$venv/bin/python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))'; then
  pins=(--constraint constraints/base.txt)
fi
"$venv/bin/pip" install --quiet --disable-pip-version-check ${pins[@]+"${pins[@]}"} \
  --editable ".${1:+[$1]}" "pyspark${PYSPARK:+==$PYSPARK}"
# pip compiles no editable install, and where Python may not either, each start would.
"$venv/bin/python" -m compileall -q linkspark
echo "$wanted" >>"$venv/installed"
