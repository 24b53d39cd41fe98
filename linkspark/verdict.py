"""A summary's result in plain sentences, for the terminal and the report."""

from __future__ import annotations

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
        f"Estimated error {estimate['rate']:.1%} (95% interval {estimate['low']:.1%} to "
        f"{estimate['high']:.1%}), from {estimate['sample']:,} {source}. "
        f"The majority guess: {estimate['majority_rate']:.1%}."
    )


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
