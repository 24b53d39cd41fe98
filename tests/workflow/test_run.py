import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from linkspark.methods import METHODS
from linkspark.methods.simulate import simulate
from tests.tables import ordered, save, summary, table


@pytest.mark.parametrize("method", METHODS)
def test_a_run_gives_what_the_arrays_give(method, finished, edges):
    folder = finished(method)
    expected = simulate(*edges.to_numpy().T, method, k=2)
    rows = edges.assign(sign=expected.prediction.sign)
    assert_frame_equal(table(folder)[list(rows)], ordered(rows))
    assert summary(folder)["metrics"] == expected.summary["metrics"]


@pytest.mark.parametrize("method", ["treelet-star", "auto"])
def test_order_files_and_unasked_signs_change_nothing(api, method, finished, edges, out):
    folder = finished(method)
    asked = edges.merge(table(folder, "queries"), how="left")["query"].notna()
    changed = edges.assign(sign=np.where(asked, edges["sign"], -edges["sign"] * (edges.index % 2)))
    # Text that spells an integer is the same node as that integer.
    shuffled = changed.sample(frac=1, random_state=1)
    for part in range(3):
        save(shuffled[part::3], out.parent / f"shuffled-{part}.csv")
    api.run(out.parent / "shuffled-{0,[12]}.csv", out, method=method, k=2)
    for name in ("predictions", "queries"):
        assert_frame_equal(table(out, name), table(folder, name), check_exact=True)


def test_the_output_folder_keeps_the_contract(finished, edges):
    folder = finished("tree")
    assert {
        field.name: str(field.type) for field in pq.read_table(folder / "predictions").schema
    } == {"src": "int64", "dst": "int64", "sign": "int8", "basis": "string", "p_positive": "float"}
    rows, queries = table(folder), table(folder, "queries")
    assert rows["p_positive"].isna().all()
    assert queries["query"].tolist() == list(range(1, 71))
    asked = rows.merge(queries, how="left")["query"].notna()
    assert asked[rows["basis"] == "label"].all()
    facts = summary(folder)
    assert [facts[key] for key in ("rows", "nodes", "queries", "rejected_rows")] == [
        len(edges),
        72,
        70,
        0,
    ]
    assert {"read", "choose", "predict"} <= set(facts["seconds"])
    assert sorted(path.name for path in folder.iterdir()) == [
        "groups",
        *("model", "plan", "predictions", "queries", "queries.csv", "report.html", "summary.json"),
    ]


def test_ids_and_kept_columns_come_out_as_they_went_in(api, out):
    names = ["007", "7", "-0", "9223372036854775808", "Zoë", "a b", "=1+1", "7.0"]
    rows = pd.DataFrame(
        {"from": names, "to": np.roll(names, 1), "sign": 1, "a.b `c` ${x}": list("abcdefgh")}
    )
    api.run(save(rows, out.parent / "named.csv"), out, method="tree", keep=["a.b `c` ${x}"])
    found = table(out)[["src", "dst", "a.b `c` ${x}"]]
    assert found.to_numpy().tolist() == ordered(rows.drop(columns="sign")).to_numpy().tolist()
    assert summary(out)["nodes"] == 8
    assert set(table(out, "model/nodes")["id"]) == set(names)


def test_zero_is_negative_among_ones_and_the_run_says_so(api, edges, finished, out):
    api.run(save(edges.replace({"sign": {-1: 0}}), out.parent / "01.csv"), out, method="tree")
    assert_frame_equal(table(out), table(finished("tree")))
    assert "0 is read as negative" in summary(out)["notes"][0]


def test_rounds_share_one_budget_and_never_ask_twice(api, edges, edge_file, out):
    api.run(edge_file, out, budget="25%", rounds=3, undirected=True)
    queries = table(out, "queries")
    assert (summary(out)["method"], summary(out)["rounds"]) == ("auto", 3)
    assert len({frozenset(pair) for pair in queries[["src", "dst"]].to_numpy()}) == len(queries)
    assert len(queries) == len(edges) // 4


def test_skipped_rows_are_kept_with_their_cause(api, out):
    file = out.parent / "edges.csv"
    file.write_text("src,dst,sign\na,b,1\nb,c,maybe\n,c,1\nc,a,-1\n")
    api.run(file, out, method="tree", bad_rows="skip")
    assert table(out, "rejected")[["row", "content"]].values.tolist() == [
        [3, "b,c,maybe"],
        [4, ",c,1"],
    ]
    assert (len(table(out)), summary(out)["rejected_rows"]) == (2, 2)


def test_the_tree_on_slashdot(local, data, out):
    predictions = local.run(data / "soc-sign-Slashdot081106.txt.gz", out, method="tree")
    facts = summary(out)
    assert (len(predictions), facts["nodes"], facts["queries"]) == (516_575, 77_350, 77_349)
    assert facts["metrics"]["mcc"] == pytest.approx(0.24, abs=0.03)
    assert facts["metrics"]["mistakes"] > facts["majority_baseline"]["mistakes"]
