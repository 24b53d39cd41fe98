#!/usr/bin/env bash
# Installs linkspark, makes a graph of two camps, and predicts it from 10 % of its signs.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh
linkspark=${VENV:-.venv}/bin/linkspark
"$linkspark" generate --out demo/edges --nodes 10000 --degree 60 --flip 0.05 --shape skewed
"$linkspark" run demo/edges --out demo/result --undirected --budget 10% --rounds 4
