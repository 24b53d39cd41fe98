import math

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.tables import save, summary, table


@pytest.mark.parametrize("method", ["star-maker", "auto"])
def test_a_stored_model_gives_the_same_signs_and_the_prior_to_strangers(
    api, method, finished, edges, out
):
    new = pd.concat([edges[["src", "dst"]], pd.DataFrame({"src": [999, 999], "dst": [1, 999]})])
    api.score(save(new, out.parent / "new.csv"), out, model=finished(method))
    rows = table(out)
    assert_frame_equal(rows[:-2], table(finished(method)), check_exact=True)
    assert rows["basis"][-2:].tolist() == ["prior", "prior"]
    assert summary(out)["unseen_rows"] == 2
    assert api.explain(out, 999, 1)["unseen"] == [999]


def test_explain_gives_a_path_of_questions(api, finished):
    folder = finished("tree-cutter")
    row = table(folder).query("basis == 'path' and src != dst").iloc[-1]
    why = api.explain(folder, str(row.src), row.dst)
    assert (why["path"][0]["from"], why["path"][-1]["to"]) == (row.src, row.dst)
    assert why["sign"] == row.sign == math.prod(step["sign"] for step in why["path"])
    queries = table(folder, "queries").set_index("query")
    for step in why["path"]:
        assert set(queries.loc[step["query"]]) == {step["from"], step["to"]}


def test_explain_gives_evidence_that_adds_up(api, finished):
    folder = finished("trust")
    row = table(folder).query("basis == 'model' and src != dst").iloc[0]
    why = api.explain(folder, row.src, row.dst)
    total = sum(reason["log_odds"] for reason in why["reasons"])
    assert (
        why["p_positive"] == row.p_positive == pytest.approx(1 / (1 + math.exp(-total)), abs=1e-3)
    )
    assert {"src", "dst"} <= {reason["about"] for reason in why["reasons"]}
