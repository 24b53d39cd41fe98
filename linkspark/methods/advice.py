"""What a fit means, in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkspark.graph.arrays import decode, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.estimate import check_sample
from linkspark.methods.learning import BLEND, FACTIONS, TRUST, Lesson, learn

_FEW_ANSWERS, _FEWEST_FOR_A_CURVE = 30, 20


def finding(lesson: Lesson, known: Known, estimate: dict[str, Any] | None) -> str:
    """Say what kind of graph the answers show."""
    if np.count_nonzero(known.sign) < 10 or not known.sign.min() < 0 < known.sign.max():
        return "The answers are too few or too alike to tell what kind of graph this is."
    flip_rate = lesson.model.stored().parameters.get("flip_rate", 0)
    found = {
        TRUST: "a trust network, where some nodes give or receive negative signs more than others",
        FACTIONS: f"two camps, with about {flip_rate:.1%} of the signs going against them",
        BLEND: "a blend of two camps and of nodes that give or receive negative signs more often",
    }[lesson.structure]
    if estimate and estimate["rate"] >= estimate["majority_rate"]:
        return f"No pattern beats the majority guess yet; the model treats the graph as {found}."
    return f"The answers fit {found}."


def warnings(known: Known, estimate: dict[str, Any] | None) -> tuple[str, ...]:
    answers = np.count_nonzero(known.sign)
    if not answers:
        return ("There are no answers, so every row gets the prior: positive, with chance 0.5.",)
    found = []
    if answers < _FEW_ANSWERS:
        found.append(f"Very few answers ({answers}): the predictions are little more than a guess.")
    if not known.sign.min() < 0 < known.sign.max():
        word = "positive" if known.sign.max() > 0 else "negative"
        found.append(f"All answers are {word}, so every row is predicted {word}.")
    if estimate and not estimate["random"]:
        found.append(
            "The error estimate is cross-validated on answers that are not a random sample of "
            "the rows left, and may be off if those rows differ."
        )
    return tuple(found)


def hint(graph: Graph, known: Known, lesson: Lesson, estimate: dict[str, Any] | None) -> str:
    """Refit on the first half of the answers, and carry the gain forward to twice as many."""
    answers = np.flatnonzero(known.sign)
    if estimate is None and len(answers) >= _FEW_ANSWERS:
        return "Every row has been asked about, so there is nothing more to label."
    # Questions are in the order asked; other answers are in no telling order.
    given = answers[known.round[answers] == 0]
    given = given[np.argsort(scramble(known.edges[given], graph.salt("curve")))]
    first = np.concatenate([given, answers[known.round[answers] > 0]])[: len(answers) // 2]
    sign = np.zeros_like(known.sign)
    sign[first] = known.sign[first]
    sample, _ = check_sample(known, lesson.held_out)
    sample = sample[sign[sample] == 0]
    if estimate is None or len(sample) < _FEWEST_FOR_A_CURVE:
        return "There are too few answers to measure what more would buy; ask a few hundred more."

    half = known.with_signs(sign)
    structures = (lesson.structure,) if lesson.structure != BLEND else (TRUST, FACTIONS, BLEND)
    odds = learn(graph, half, structures).model.log_odds(*decode(known.edges[sample]), half)
    negative = known.sign[sample] < 0
    before, after = (odds < 0) != negative, (lesson.held_out[sample] < 0) != negative
    gain, now = float(before.mean() - after.mean()), estimate["rate"]
    measured = (
        f"Going from {len(first):,} to {len(answers):,} answers took the error on "
        f"{len(sample):,} checked edges from {before.mean():.1%} to {after.mean():.1%}"
    )
    if gain <= np.sqrt(np.count_nonzero(before != after)) / len(sample):
        return f"{measured}, no clear gain, so doubling them again may buy little."
    # The error above the floor is taken to shrink by the same factor at each doubling.
    floor = min(lesson.camps.flip_rate, now) if lesson.camps else now / 2
    later = floor + (now - floor) ** 2 / (now - floor + gain)
    if now - later < 0.001:
        return f"{measured}; what is left looks like noise, which more labels cannot remove."
    return f"{measured}; twice as many may take the estimate from {now:.1%} to about {later:.1%}."
