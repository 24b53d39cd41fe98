"""The panels about a model with groups, features or attributes."""

from __future__ import annotations

from linkspark.reporting.charts import Bar, Panel, bars, binned, columns, table
from linkspark.reporting.lead import Summary
from linkspark.reporting.numbers import counted, percent

_MOST_EVIDENCE = 8
_TONES = {"graph": "plain"}


def sizes(summary: Summary) -> Panel | None:
    if not (found := (summary.get("groups") or {}).get("sizes")):
        return None
    histogram = [(entry["size"], entry["groups"]) for entry in found]
    count, largest = summary["groups"]["count"], histogram[-1][0]
    caption = f"{counted(count, 'group')}; the largest has {counted(largest, 'node')}."
    return columns("Group sizes", caption, binned(histogram), "Nodes in a group")


def weakest_joins(summary: Summary) -> Panel | None:
    if not (joins := summary.get("weakest_joins")):
        return None
    rows = [
        [
            str(join["src"]),
            str(join["dst"]),
            " + ".join(f"{size:,}" for size in join["sizes"]),
            f"{join['positive']:,} / {join['negative']:,}",
            percent(join["p_positive"]),
        ]
        for join in joins
    ]
    caption = (
        "Where much rests on little: one row across each join, the nodes on its two sides, and "
        "the answers across it. Check these first."
    )
    header = ["Source", "Target", "Nodes", "Yes / no", "Same group"]
    return table("The weakest joins", caption, header, rows, names=2)


def evidence(summary: Summary) -> Panel | None:
    if not (found := summary.get("evidence")):
        return None
    rows = [
        Bar(part["name"], part["share"], percent(part["share"]), _TONES.get(part["kind"], "ours"))
        for part in found[:_MOST_EVIDENCE]
    ]
    if rest := sum(part["share"] for part in found[_MOST_EVIDENCE:]):
        rows.append(Bar("All the rest", rest, percent(rest), "plain"))
    caption = "Each part's share of the model's decisions. Features and fields are in colour."
    return bars("The evidence that mattered", caption, rows)
