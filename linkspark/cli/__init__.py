"""The `linkspark` command: options, progress and messages. No logic."""

from __future__ import annotations

import atexit
import gc
import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Without `arguments`, the process is the command's own to tune."""
    if arguments is None:
        # Imports make many objects and no garbage, and the system frees all of it at the end.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # The matrices are small, and BLAS's idle threads would take the cores from the passes.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from linkspark.cli.commands import app

    app(arguments, prog_name="linkspark")
