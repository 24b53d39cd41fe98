"""What a lesson says about the graph: facts for the summary, and a finding in plain words."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from linkspark.graph.arrays import decode
from linkspark.graph.evidence import values_of
from linkspark.methods.learned.bridges import weakest_joins
from linkspark.methods.learned.camps import NOTABLE_NEUTRAL
from linkspark.models.groups import GRAPH_EVIDENCE, GroupModel

if TYPE_CHECKING:
    from linkspark.methods.learned.lesson import Lesson

_SAMPLE, _NOTABLY_WRONG = 5000, 0.01


def facts(lesson: Lesson) -> dict[str, Any]:
    found: dict[str, Any] = {"structure": lesson.structure}
    model, grouping = lesson.model, lesson.grouping
    if lesson.camps is not None:
        found["flip_rate"] = lesson.camps.flip_rate
    if isinstance(model, GroupModel):
        found["evidence"] = _evidence(lesson, model)
    if (grouping or lesson.blocks) and (group := model.groups()) is not None:
        members = np.bincount(group)
        sizes, counts = np.unique(members[members > 0], return_counts=True)
        listed = [{"size": int(s), "groups": int(c)} for s, c in zip(sizes, counts, strict=True)]
        found["groups"] = {"count": int(counts.sum()), "sizes": listed}
        if grouping is not None:
            found["weakest_joins"] = weakest_joins(lesson)
            found["at_most_one"] = np.array(["src", "dst"])[grouping.exclusive].tolist()
    return found | {"finding": _finding(lesson, found)}


def _evidence(lesson: Lesson, model: GroupModel) -> list[dict[str, Any]]:
    """Return each source's share of the spread of the answers' log-odds.

    A row is compared with its rivals by their clues, so those get the credit for it, each in
    proportion to its part in the first layer.
    """
    edges = lesson.known.edges[~np.isnan(lesson.held_out)]
    edges = edges[:: len(edges) // _SAMPLE + 1]
    rows = (*decode(edges), lesson.known, values_of(lesson.graph, edges))

    def spread_in(model: GroupModel) -> dict[str, float]:
        spreads: dict[str, float] = defaultdict(float)
        for name, part in model.contributions(*rows).items():
            for key in name.split("*") if name != "bias" else ():
                spreads[key] += float(part.std()) / (name.count("*") + 1)
        return spreads

    spreads, own = (
        spread_in(model),
        spread_in(replace(model, layers={"first": model.layers["first"]})),
    )
    if lesson.grouping is not None and (whole := sum(own.values())):
        credit = sum(spreads.pop(key, 0) for key in ("rival", *own))
        spreads = dict(spreads) | {key: credit * part / whole for key, part in own.items()}
    total = sum(spreads.values())
    return [
        {
            "name": GRAPH_EVIDENCE.get(key) or model.clues.sources[key]["name"],
            "kind": "graph" if key in GRAPH_EVIDENCE else "feature" if key[0] == "f" else "field",
            "share": round(spreads[key] / total, 4),
        }
        for key in sorted(spreads, key=lambda key: -spreads[key])
        if spreads[key] > 1e-6
    ]


def _finding(lesson: Lesson, found: dict[str, Any]) -> str:
    if not lesson.telling:
        return "The answers are too few or too alike to tell what kind of graph this is."
    if not lesson.has_pattern:
        return "The answers do not yet confirm any pattern beyond the share of positive signs."
    if "groups" in found:
        sentences = _of_groups(lesson, found)
    elif isinstance(lesson.model, GroupModel) and lesson.model.scores is None:
        sentences = ["The graph adds nothing to what the rows and their ends say for themselves."]
    else:
        sentences = [_of_scores(lesson)]
    if lesson.graph.evidence:
        used = [e for e in found.get("evidence", []) if e["kind"] != "graph"]
        names = ", ".join(f'"{e["name"]}"' for e in used[:3] if e["share"] >= used[0]["share"] / 3)
        told = f"what counts most is {names}" if names else "none has helped so far"
        sentences.append(f"Of the features and fields, {told}.")
    return " ".join(sentences)


def _of_groups(lesson: Lesson, found: dict[str, Any]) -> list[str]:
    count, largest = found["groups"]["count"], found["groups"]["sizes"][-1]["size"]
    if lesson.blocks and lesson.graph.side is not None:
        return ["The answers fit a few camps on each side, each two with their own usual sign."]
    noun = "camp" if lesson.blocks else "group"
    sentences = [
        f"The answers fit {count:,} {noun}{'s' * (count > 1)}, positive inside and negative "
        f"between; the largest has {largest:,} nodes."
    ]
    if ends := found.get("at_most_one"):
        who = "node" if len(ends) > 1 else {"src": "source", "dst": "target"}[ends[0]]
        sentences.append(f"Each {who} matches at most one other node.")
    if (grouping := lesson.grouping) and grouping.wrong_share >= _NOTABLY_WRONG:
        sentences.append(f"About {grouping.wrong_share:.0%} of the answers contradict the others.")
    return sentences


def _of_scores(lesson: Lesson) -> str:
    camps, blend = lesson.camps, lesson.structure == "blend"
    if camps is None:
        return (
            "The answers fit a trust network, where some nodes give or receive negative signs "
            f"more often than others{', blended with two camps' * blend}."
        )
    found = f"The answers fit two camps, with about {camps.flip_rate:.1%} of the signs flipped"
    if camps.neutral > NOTABLE_NEUTRAL:
        found += f" and {camps.neutral:.0%} of the nodes in neither camp"
    return f"{found}{'; the tendencies of single nodes add to that' * blend}."
