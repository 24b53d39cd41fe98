"""The panels drawn from a summary. Each is None where the summary lacks its facts."""

from __future__ import annotations

from linkspark.metrics import BINS
from linkspark.reporting.charts import Bar, Panel, bars, binned, columns, ring, table
from linkspark.reporting.lead import Summary, measured_errors
from linkspark.reporting.numbers import counted, percent, short
from linkspark.verdict import sign_word

_BASES = {
    "label": ("The edge's own answer", "plain"),
    "path": ("A path of answers", "ours"),
    "model": ("The model", "ours"),
    "prior": ("The prior", "negative"),
}
_METRICS = {"MCC": "mcc", "F1 positive": "f1_positive", "F1 negative": "f1_negative"}


def errors(summary: Summary) -> Panel | None:
    rows, caption = [], "The share of wrong signs among the rows not asked about."
    if measured := measured_errors(summary):
        rows.append(Bar(f"{summary['method']}, measured", measured[0], percent(measured[0])))
        rows.append(Bar("Majority, measured", measured[1], percent(measured[1]), "plain"))
    if estimate := summary.get("estimated_error"):
        ours, theirs = estimate["rate"], estimate["majority_rate"]
        interval = estimate["low"], estimate["high"]
        rows.append(Bar(f"{summary['method']}, estimated", ours, percent(ours), "ours", interval))
        if true := estimate.get("corrected"):
            text, interval = percent(true["rate"]), (true["low"], true["high"])
            rows.append(Bar("Corrected by trusted answers", true["rate"], text, "ours", interval))
        rows.append(Bar("Majority, estimated", theirs, percent(theirs), "plain"))
        caption += " The estimate uses the answers alone; the line is its 95% interval."
        caption += "" if true else " --trusted FILE corrects it for the labellers' mistakes."
    return bars("Error", caption, rows) if rows else None


def metrics(summary: Summary) -> Panel | None:
    if not summary.get("evaluated_rows"):
        return None
    both = summary["metrics"], summary["majority_baseline"]
    rows = [
        ["Mistakes", *(f"{side['mistakes']:,}" for side in both)],
        ["Accuracy", *(percent(side["accuracy"]) for side in both)],
        *([title, *(f"{side[key]:.3f}" for side in both)] for title, key in _METRICS.items()),
    ]
    header = ["Measure", summary["method"], f"Always {sign_word(both[1]['sign'])}"]
    caption = f"On {counted(summary['evaluated_rows'], 'row')} with a known sign."
    return table("Against the truth", caption, header, rows)


def calibration(summary: Summary) -> Panel | None:
    if not (bins := summary.get("calibration")):
        return None
    caption = (
        "On the diagonal, the probabilities mean what they say. Larger dots hold more rows. "
        f"The mean gap is {100 * summary['metrics']['calibration_error']:.1f} points."
    )
    content = {"bins": bins, "most": max(found["rows"] for found in bins)}
    return Panel("Calibration", caption, "calibration", content)


def error_by_confidence(summary: Summary) -> Panel | None:
    if not (bins := summary.get("calibration")):
        return None
    rows, wrong = [0] * (BINS // 2), [0] * (BINS // 2)
    for found in bins:
        number = round(found["from"] * BINS)
        level = max(number, BINS - 1 - number) - BINS // 2
        rows[level] += found["rows"]
        wrong[level] += found["mistakes"]
    drawn = [
        Bar(_span(BINS // 2 + level), bad / max(count, 1), percent(bad / count) if count else "")
        for level, (count, bad) in enumerate(zip(rows, wrong, strict=True))
    ]
    surest = max(level for level, count in enumerate(rows) if count)
    caption = (
        f"The surest {percent(rows[surest] / sum(rows))} of the rows are wrong "
        f"{drawn[surest].text} of the time."
    )
    axis = "The model's confidence in the sign"
    return columns("Error by confidence", caption, drawn, axis, lambda share: f"{share * 100:g}%")


def chances(summary: Summary) -> Panel | None:
    counts = summary.get("p_positive_histogram")
    if not counts or not any(counts):
        return None
    drawn = [
        Bar(_span(number, ""), count, short(count), "ours" if 2 * number >= BINS else "negative")
        for number, count in enumerate(counts)
    ]
    caption = "Rows not asked about. Near 50, the model cannot tell."
    return columns("How sure the predictions are", caption, drawn, "Chance of a positive sign, %")


def path_lengths(summary: Summary) -> Panel | None:
    if not (lengths := summary.get("path_lengths")):
        return None
    caption = "Pairs of nodes by the length of their path. One wrong answer on it turns the sign."
    return columns("Path lengths", caption, binned(lengths), "Answers on the path")


def cluster_sizes(summary: Summary) -> Panel | None:
    if summary.get("clusters", 1) < 2:
        return None
    caption = f"{summary['clusters']:,} clusters, each spanned by a tree of questions."
    return columns("Cluster sizes", caption, binned(summary["cluster_sizes"]), "Nodes in a cluster")


def bases(summary: Summary) -> Panel | None:
    if "basis" not in summary:
        return None
    rows = [
        Bar(_BASES[basis][0], count, f"{count:,}", _BASES[basis][1])
        for basis, count in summary["basis"].items()
        if count
    ]
    caption = "Rows by their basis."
    if summary["basis"]["prior"]:
        caption += " The prior, the sign of most answers, stands where nothing else is known."
    return ring("Where the signs come from", caption, rows, "rows")


def stages(summary: Summary) -> Panel | None:
    if not (seconds := summary.get("seconds")):
        return None
    rows = [Bar(stage.capitalize(), spent, f"{spent:,.2f} s") for stage, spent in seconds.items()]
    return bars("Time by stage", f"{sum(seconds.values()):,.1f} s, not counting the start.", rows)


def _span(number: int, unit: str = "%") -> str:
    return f"{100 * number // BINS}\N{EN DASH}{100 * (number + 1) // BINS}{unit}"
