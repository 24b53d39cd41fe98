"""The top of the page: the verdict in a line, and the figures behind it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from linkspark.reporting.numbers import counted, percent
from linkspark.verdict import sign_word

Summary = Mapping[str, Any]


class Headline(NamedTuple):
    tone: str
    badge: str
    text: str


class Tile(NamedTuple):
    title: str
    value: str
    detail: str
    tone: str = "plain"


def measured_errors(summary: Summary) -> tuple[float, float] | None:
    """Return the error rates of the method and of the majority guess, if they were measured."""
    if not (rows := summary.get("evaluated_rows")):
        return None
    return summary["metrics"]["mistakes"] / rows, summary["majority_baseline"]["mistakes"] / rows


def headline(summary: Summary) -> Headline:
    if measured := measured_errors(summary):
        ours, theirs = measured
        return _compared(f"{percent(ours)} wrong", ours, ours, theirs, "Measured")
    if estimate := summary.get("estimated_error"):
        low, high, theirs = estimate["low"], estimate["high"], estimate["majority_rate"]
        return _compared(f"About {percent(estimate['rate'])} wrong", low, high, theirs, "Estimated")
    if "basis" not in summary:
        questions = counted(summary.get("open_questions", summary["queries"]), "question")
        return Headline("plain", "Planned", f"{questions} to answer")
    rows = counted(summary["rows"], "row")
    if summary["basis"]["label"] == summary["rows"]:
        return Headline("plain", "Nothing left to predict", f"{rows}, all of them labelled")
    return Headline("plain", "Not evaluated", f"{rows} predicted, with no measure of the error")


def tiles(summary: Summary) -> list[Tile]:
    rows = summary["rows"]
    title, key = ("Labels used", "answered") if "basis" in summary else ("Questions", "queries")
    labels = summary[key]
    of_rows = f"{percent(labels / rows)} of {counted(rows, 'row')}"
    found = [Tile(title, f"{labels:,}", "by the stored model" if "model" in summary else of_rows)]
    if estimate := summary.get("estimated_error"):
        interval = f"95% interval {percent(estimate['low'])} to {percent(estimate['high'])}"
        found.append(Tile("Estimated error", percent(estimate["rate"]), interval, "ours"))
    if measured := measured_errors(summary):
        checked = f"on {counted(summary['evaluated_rows'], 'row')} not asked"
        guess = f"wrong: always {sign_word(summary['majority_baseline']['sign'])}"
        found.append(Tile("Measured error", percent(measured[0]), checked, "ours"))
        found.append(Tile("Majority guess", percent(measured[1]), guess))
    elif estimate:
        found.append(Tile("Majority guess", percent(estimate["majority_rate"]), "wrong, estimated"))
    if len(found) < 4:
        found.append(Tile("Nodes", f"{summary['nodes']:,}", "in the model" * ("model" in summary)))
    return found


def _compared(ours: str, low: float, high: float, theirs: float, how: str) -> Headline:
    text = f"{ours}, against {percent(theirs)} for the majority guess"
    if high < theirs:
        return Headline("good", f"{how}: better than guessing", text)
    if low > theirs:
        return Headline("bad", f"{how}: worse than guessing", text)
    return Headline("plain", f"{how}: no clear gain on guessing", text)
