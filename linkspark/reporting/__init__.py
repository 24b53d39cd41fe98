"""report.html: one page that needs no other file, and runs no script."""

from __future__ import annotations

import pkgutil
import re
from functools import cache
from typing import Any

import pyarrow as pa
from jinja2 import Environment, FunctionLoader, StrictUndefined

from linkspark import verdict
from linkspark.reporting import groups, labels, lead, panels
from linkspark.reporting.nodes import camps, most_distrusted
from linkspark.reporting.numbers import percent


def render_report(summary: dict[str, Any], nodes: pa.Table | None) -> str:
    """Return the page for any command's summary. `nodes` has `id` and the model's arrays."""
    drawn = (
        panels.errors(summary),
        labels.learning_curve(summary),
        labels.rarer_sign(summary),
        labels.labellers(summary),
        groups.evidence(summary),
        groups.sizes(summary),
        groups.weakest_joins(summary),
        panels.metrics(summary),
        panels.calibration(summary),
        panels.error_by_confidence(summary),
        camps(nodes),
        most_distrusted(nodes),
        panels.chances(summary),
        panels.path_lengths(summary),
        panels.cluster_sizes(summary),
        panels.bases(summary),
        panels.stages(summary),
    )
    says = (
        verdict.against_majority,
        verdict.estimated_error,
        verdict.corrected_error,
        verdict.target,
    )
    advice = (summary.get("finding"), summary.get("hint"), verdict.path_bound(summary))
    template = _templates().get_template("report.html")
    page = template.render(
        summary=summary,
        name=re.split(r"[/\\]", summary.get("input", "edges").rstrip("/"))[-1],
        headline=lead.headline(summary),
        tiles=lead.tiles(summary),
        sentences=[sentence for say in says if (sentence := say(summary))],
        warnings=verdict.warnings(summary),
        advice=[sentence for sentence in advice if sentence],
        panels=[panel for panel in drawn if panel],
    )
    # A file name that is not UTF-8 holds lone surrogates.
    return page.encode(errors="replace").decode()


@cache
def _templates() -> Environment:
    environment = Environment(
        # pkgutil also reads from a zip.
        loader=FunctionLoader(lambda name: (pkgutil.get_data(__name__, name) or b"").decode()),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # A page is rendered once.
        optimized=False,
    )
    environment.filters["percent"] = percent
    return environment
