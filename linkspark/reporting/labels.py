"""The panels about the labels: what they have bought, what more may buy, and who gave them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from linkspark import verdict
from linkspark.reporting.charts import Bar, Panel, bars, table, ticks
from linkspark.reporting.lead import Summary
from linkspark.reporting.numbers import percent, short

_MOST_LABELLERS = 12


class Mark(NamedTuple):
    x: float
    y: float
    text: str


def learning_curve(summary: Summary) -> Panel | None:
    curve, estimate = summary.get("learning_curve", ()), summary.get("estimated_error")
    if len(curve) < 2 or not estimate:
        return None
    ahead = summary.get("projection") or {}
    projected = ahead.get("curve", [])
    target = summary.get("target_error", ahead.get("target_error", 0.0))
    across = ticks(max(point["answers"] for point in (*curve, *projected)))
    up = ticks(float(max(estimate["high"], target, *(point["rate"] for point in curve))))

    def mark(point: Mapping[str, Any]) -> Mark:
        text = f"{point['answers']:,} labels: {verdict.spelled(point['rate'])}"
        return Mark(point["answers"] / across[-1], point["rate"] / up[-1], text)

    content = {
        "measured": [mark(point) for point in curve],
        "projected": [mark(point) for point in projected],
        "interval": [mark(curve[-1] | {"rate": estimate[end]}) for end in ("low", "high")],
        "target": target and Mark(0, target / up[-1], verdict.exactly(target)),
        "ticks": [verdict.exactly(tick) for tick in up],
        "x_ticks": [short(tick) for tick in across],
    }
    caption = "Estimated on the rows left at each point, with the last 95% interval."
    caption += f" {verdict.projection(summary)}" if ahead else ""
    return Panel("Error against labels bought", caption, "curve", content)


def rarer_sign(summary: Summary) -> Panel | None:
    rarer = (summary.get("estimated_error") or {}).get("rarer_sign", {})
    rows = [
        Bar(name.title(), part["rate"], percent(part["rate"]), "ours", (part["low"], part["high"]))
        for name in ("precision", "recall")
        if (part := rarer.get(name))
    ]
    if not rows:
        return None
    word = verdict.sign_word(rarer["sign"])
    caption = (
        f"Precision: the share of the rows predicted {word} that are. Recall: the share of the "
        f"{word} rows that are found. Estimated on the rows not asked about, with 95% intervals."
    )
    return bars(f"The rarer sign: {word}", caption, rows, top=1)


def labellers(summary: Summary) -> Panel | None:
    if not (everyone := summary.get("labellers")):
        return None
    order = sorted(everyone.items(), key=lambda item: (not item[1]["doubted"], -item[1]["answers"]))
    rows = [
        [
            name,
            f"{found['answers']:,}",
            "not known" if found["accuracy"] is None else percent(found["accuracy"]),
            "doubted" * found["doubted"],
        ]
        for name, found in order[:_MOST_LABELLERS]
    ]
    caption = "Accuracy is estimated from how each one's answers agree with all the others."
    if len(order) > len(rows):
        caption += f" summary.json lists all {len(order):,}."
    return table("Labellers", caption, ["Labeller", "Answers", "Accuracy", "Verdict"], rows)
