#!/usr/bin/env bash
# Builds what spark-submit sends to a cluster.
#   scripts/package.sh [FOLDER]               FOLDER/linkspark.zip, for --py-files
#   scripts/package.sh [FOLDER] --libraries   also FOLDER/libraries.tar.gz, for --archives
# Build the libraries with the executors' Python version and platform. PYTHON names that Python.
set -euo pipefail
python=${PYTHON:-python3}
folder=dist
if [[ $# -gt 0 && $1 != --libraries ]]; then folder=$1; shift; fi
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

tar --exclude __pycache__ -cf - linkspark | tar -xf - -C "$work"
(cd "$work" && "$python" -m zipfile -c "$folder/linkspark.zip" linkspark)
echo "$folder/linkspark.zip"

if [[ ${1:-} == --libraries ]]; then
  # linkspark's tasks use NumPy and PyArrow; PySpark's workers import pandas too.
  "$python" -m pip install --quiet --target "$work/libraries" numpy pyarrow 'pandas<3'
  tar -czf "$folder/libraries.tar.gz" -C "$work/libraries" .
  echo "$folder/libraries.tar.gz"
fi
