#!/usr/bin/env bash
# Makes the Python of the tests' executors: the lowest NumPy, PyArrow and pandas, and no linkspark.
set -euo pipefail
cd "$(dirname "$0")/.."
"${PYTHON:-python3}" -m venv .cache/executors
.cache/executors/bin/pip install --quiet --disable-pip-version-check \
  --constraint constraints/lowest.txt numpy pyarrow pandas
