"""The `linkspark` command: options, progress and messages. No logic."""

from __future__ import annotations

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    from linkspark.cli.commands import app

    app(arguments, prog_name="linkspark")
