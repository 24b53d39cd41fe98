#!/usr/bin/env bash
# Installs linkspark, makes pairs of records, and matches them from 3 % of their signs. No Java.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh
linkspark=${VENV:-.venv}/bin/linkspark
"$linkspark" generate --engine local --out demo/pairs --shape records --nodes 5000
"$linkspark" run demo/pairs --engine local --out demo/result --budget 3% --rounds 4 \
  --features similarity --attributes demo/pairs/_records.parquet
echo
echo "Open $PWD/demo/result/report.html in a browser."
