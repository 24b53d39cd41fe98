"""The panels drawn from the model's nodes, of which there may be millions."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from linkspark.reporting.charts import Bar, Panel, ring, table

_LISTED = 7


def camps(nodes: pa.Table | None) -> Panel | None:
    if nodes is None or "camp" not in nodes.column_names:
        return None
    by_paths = "cluster" in nodes.column_names
    camp, group = (nodes[n].to_numpy() for n in ("camp", "cluster" if by_paths else "camp_group"))
    placed = camp != 0
    # Camps of different groups cannot be compared: no answer ties them together.
    members = camp[placed & (group == np.bincount(group[placed], minlength=1).argmax())]
    if by_paths and 2 * len(members) < len(camp):
        return None
    smaller, larger = sorted(int(np.count_nonzero(side)) for side in (members < 0, members > 0))
    parts = [("Larger camp", larger, "ours"), ("Smaller camp", smaller, "negative")]
    caption = "Signs are taken to be positive within a camp and negative across."
    if others := len(camp) - len(members):
        parts.append(("Other nodes", others, "plain"))
        caption += f" The other nodes lie outside the largest {'cluster' if by_paths else 'group'}."
    rows = [Bar(name, n, f"{n:,}", tone) for name, n, tone in parts]
    return ring("The two camps", caption, rows, "nodes")


def most_distrusted(nodes: pa.Table | None) -> Panel | None:
    if nodes is None or "target_score" not in nodes.column_names:
        return None
    score, negative, answers = (
        nodes[name].to_numpy() for name in ("target_score", "negative_received", "answers_received")
    )
    # The lowest scores often rest on a single answer, which would name nodes on little evidence.
    balance = answers - 2 * negative
    among = np.flatnonzero((score < 0) & (balance < 0))
    if not len(among):
        return None
    if len(among) > _LISTED:
        among = among[balance[among] <= np.partition(balance[among], _LISTED - 1)[_LISTED - 1]]
    worst = among[np.lexsort((score[among], balance[among]))[:_LISTED]]
    rows = [
        [
            str(nodes["id"][node].as_py()),
            f"{negative[node]:,} of {answers[node]:,}",
            f"{score[node]:+.2f}",
        ]
        for node in worst.tolist()
    ]
    caption = (
        "By negative less positive answers received. The score is added to the log-odds that an "
        "edge to the node is positive."
    )
    return table("The most distrusted nodes", caption, ["Node", "Negative answers", "Score"], rows)
