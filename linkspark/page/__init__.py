"""report.html: one page that needs no other file."""

from __future__ import annotations

import html
import json
from typing import Any

import pyarrow as pa


def render_report(summary: dict[str, Any], nodes: pa.Table | None) -> str:
    return f"<!doctype html><pre>{html.escape(json.dumps(summary, indent=2))}</pre>"
