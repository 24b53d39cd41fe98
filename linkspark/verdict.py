"""A summary's result in plain sentences, for the terminal and the report."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any


def against_majority(summary: Mapping[str, Any]) -> str | None:
    """Say how the measured result compares with always guessing the majority sign."""
    if "metrics" not in summary:
        return None
    if not summary["evaluated_rows"]:
        return "No row with a known sign is left to evaluate on: all were asked about."
    baseline = summary["majority_baseline"]
    ours, theirs = summary["metrics"]["mistakes"], baseline["mistakes"]
    method, guess = summary["method"], f"always guessing {sign_word(baseline['sign'])}"
    if ours == theirs:
        return f"{method} did no better than {guess}: both make {ours:,} mistakes."
    if ours < theirs:
        return f"{method} beat {guess}: {ours:,} mistakes against {theirs:,}."
    advice = " The paper's methods assume two camps; try --method auto."
    return f"{method} lost to {guess}: {ours:,} mistakes against {theirs:,}." + (
        advice if "longest_path" in summary else ""
    )


def estimated_error(summary: Mapping[str, Any]) -> str | None:
    """Say what the answers alone tell about the error on the rows not asked."""
    estimate = summary.get("estimated_error")
    if not estimate:
        return None
    source = "random answers" if estimate["random"] else "answers that were not drawn at random"
    return (
        f"Estimated error {spelled(estimate['rate'])} (95% interval {span(estimate)}), from "
        f"{estimate['sample']:,} {source}, measured against the labellers. "
        f"The majority guess: {spelled(estimate['majority_rate'])}."
    )


def estimate_sentences(summary: Mapping[str, Any]) -> list[str]:
    """Return at most three lines: the error, the rarer sign, and what more labels would do."""
    ahead = summary.get("projection") or {}
    if "target_met" in summary:
        more = [target(summary), projection(summary)]
    else:
        more = [projection(summary) if ahead.get("more_labels") else summary.get("hint")]
    lines = ([estimated_error(summary), corrected_error(summary)], [rarer_sign(summary)], more)
    return [" ".join(filter(None, line)) for line in lines if any(line)]


def corrected_error(summary: Mapping[str, Any]) -> str | None:
    """Say what trusted answers make of the estimate."""
    if not (corrected := (summary.get("estimated_error") or {}).get("corrected")):
        return None
    return (
        f"Against the truth, the error is about {spelled(corrected['rate'])} ({span(corrected)}): "
        f"in {corrected['trusted']:,} trusted answers, the labellers called "
        f"{corrected['negative_called_positive']:.1%} of the negative edges positive, and "
        f"{corrected['positive_called_negative']:.1%} of the positive ones negative."
    )


def rarer_sign(summary: Mapping[str, Any]) -> str | None:
    rarer = (summary.get("estimated_error") or {}).get("rarer_sign", {})
    known = [
        f"{name} {rarer[name]['rate']:.1%} ({rarer[name]['low']:.1%} to {rarer[name]['high']:.1%})"
        for name in ("precision", "recall")
        if rarer.get(name)
    ]
    return f"The rarer sign, {sign_word(rarer['sign'])}: {', '.join(known)}." if known else None


def target(summary: Mapping[str, Any]) -> str | None:
    """Say whether the target was met."""
    if "target_met" not in summary:
        return None
    goal, estimate = f"The target of {exactly(summary['target_error'])}", summary["estimated_error"]
    if not estimate or not estimate["random"]:
        return f"{goal} cannot be checked: there is no random sample of rows not asked about."
    return (
        f"{goal} is {'met' if summary['target_met'] else 'not met'}: the interval ends at "
        f"{spelled(estimate['high'])}, allowing for a look after every round."
    )


def projection(summary: Mapping[str, Any]) -> str | None:
    """Say how many more labels a target may need."""
    if not (ahead := summary.get("projection")):
        return None
    goal = exactly(ahead["target_error"])
    goal = f"meet the target of {goal}" if "target_met" in summary else f"bring the error to {goal}"
    if ahead["more_labels"] is None:
        return (
            f"Projection: at this pace, even {ahead['most_labels']:,} more labels may not {goal}."
        )
    return f"Projection: at this pace, about {ahead['more_labels']:,} more labels may {goal}."


def warnings(summary: Mapping[str, Any]) -> list[str]:
    """Return the summary's warnings, and one for each doubted labeller."""
    return [
        *summary.get("warnings", ()),
        *(
            # As JSON, a name cannot hold a terminal's escape sequences.
            f"The labeller {json.dumps(name, ensure_ascii=not name.isprintable())} is doubted: "
            f"about {found['accuracy']:.0%} of their {found['answers']:,} answers seem right, so "
            "the fit discounts them. `linkspark review` lists the answers most likely wrong."
            for name, found in (summary.get("labellers") or {}).items()
            if found["doubted"]
        ),
    ]


def path_bound(summary: Mapping[str, Any]) -> str | None:
    if "longest_path" not in summary:
        return None
    stretch = summary.get("average_stretch")
    return (
        f"The longest possible path has {summary['longest_path']:,} edges"
        + (f"; the average stretch is {stretch:.2f}" if stretch is not None else "")
        + ". With two camps and signs flipped at rate p, the expected error is at most "
        f"{summary['error_bound_factor']:,}p."
    )


def sign_word(sign: int) -> str:
    return "positive" if sign > 0 else "negative"


def spelled(rate: float) -> str:
    """Return an error rate in per cent: 4.5%, but 0.45%."""
    return f"{rate:.2%}" if 0 < rate < 0.01 else f"{rate:.1%}"


def span(interval: Mapping[str, Any]) -> str:
    return f"{spelled(interval['low'])} to {spelled(interval['high'])}"


def exactly(share: float) -> str:
    return f"{100 * share:g}%"
