"""The `linkspark` command: options, progress and messages. No logic."""

from __future__ import annotations

import atexit
import gc
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Without `arguments`, the process is the command's own to tune."""
    if arguments is None:
        # Imports make many objects and no garbage, and the system frees all of it at the end.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    from linkspark.cli.commands import app

    app(arguments, prog_name="linkspark")
