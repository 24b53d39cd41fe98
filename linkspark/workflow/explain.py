"""Why one edge got its sign."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from linkspark.graph.arrays import NONE
from linkspark.graph.known import Known
from linkspark.models.base import BASES, LABEL, PRIOR, Explanation
from linkspark.store.formats import Nodes
from linkspark.workflow.job import PathName, finished_summary
from linkspark.workflow.score import load_model, model_home


def explain(spark: SparkSession, out: PathName, src: int | str, dst: int | str) -> dict[str, Any]:
    home = model_home(spark, out)
    summary, predictor, nodes = load_model(
        model_home(spark, finished_summary(home).get("model", home.uri))
    )
    u, v = _number(nodes, src), _number(nodes, dst)
    (sign, basis, chance), _ = predictor.predict(*np.array([[u], [v]], dtype=np.int32))
    known = predictor.known
    why = Explanation() if basis[0] in (LABEL, PRIOR) else predictor.model.explain(u, v, known)

    def name(node: int) -> Any:
        return nodes.ids[node].as_py()

    return {
        "src": src if u == NONE else name(u),
        "dst": dst if v == NONE else name(v),
        "method": summary["method"],
        "sign": int(sign[0]),
        "basis": BASES[basis[0]],
        "p_positive": None if chance is None else float(chance[0]),
        "query": _query_number(known, (u, v)) if basis[0] == LABEL else None,
        "unseen": [given for given, node in ((src, u), (dst, v)) if node == NONE],
        "path": [
            {
                "from": name(a),
                "to": name(b),
                "sign": answer,
                "query": _query_number(known, (a, b), (b, a)),
            }
            for a, b, answer in why.path
        ],
        "reasons": [reason._asdict() for reason in why.reasons],
    }


def _number(nodes: Nodes, name: int | str) -> int:
    return int(pc.index(nodes.ids.cast(pa.large_string()), str(name)).as_py())


def _query_number(known: Known, *rows: tuple[int, int]) -> int | None:
    """Return the number of the first of these rows that was asked and answered."""
    positions = known.find(*np.array(rows, dtype=np.int32).T)
    return next(
        (int(p) + 1 for p in positions if p != NONE and known.round[p] and known.sign[p]), None
    )
