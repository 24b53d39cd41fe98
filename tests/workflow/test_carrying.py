"""Answers belong to edges: they outlive the plan and the table."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.graphs import two_camps
from tests.tables import ordered, save, summary, table

ENDS = ["src", "dst"]
IDS = np.array(["=a", "'=a", "007", "7", "-1", "3.0", "NA", *(f"n{n}" for n in range(53))])


@pytest.fixture(scope="module")
def versions():
    """A table with awkward ids, and a later one that has lost and gained a tenth of its rows."""
    pairs = np.random.default_rng(0).permutation(np.argwhere(~np.eye(60, dtype=bool)))[:550]
    sign = two_camps(*pairs.T, 0.05, 0)
    rows = pd.DataFrame({"src": IDS[pairs[:, 0]], "dst": IDS[pairs[:, 1]], "sign": sign})
    return rows[:500], rows[50:]


def filled(folder, truth):
    """The folder's sheet as it is written, with the true signs."""
    sheet = pd.read_csv(
        folder / "queries.csv", dtype={"src": str, "dst": str}, keep_default_na=False
    )
    signs = table(folder, "queries").merge(truth).set_index("query")["sign"]
    return sheet.assign(sign=sheet["query"].map(signs))


def edges_of(rows):
    return set(map(tuple, rows[ENDS].to_numpy()))


@pytest.mark.parametrize("in_place", [False, True])
def test_a_changed_table_loses_no_answer_and_buys_none_again(api, in_place, versions, out):
    (old, new), later = versions, out if in_place else out.parent / "later"
    asked = api.plan(old, out, budget=150, seed=3)
    sheet = filled(out, old)
    save(sheet[:100], out / "queries.csv")
    with pytest.raises(linkspark.InputError, match=f"add --labels {out}"):
        api.plan(new, out, labels=out / "queries.csv")

    for _ in range(2):
        carried = api.plan(new, later, labels=out, budget=20)
        assert_frame_equal(carried[carried["query"] <= 150], asked.merge(new[ENDS]))
        assert carried["query"].max() == 170
    answered, facts = edges_of(asked[:100]), summary(later)
    assert facts["gone_answers"] == len(answered - edges_of(new)) > 0
    assert (facts["answered"], facts["options"]["seed"]) == (len(answered & edges_of(new)), 3)
    still_open = carried[carried["query"].isin(pd.read_csv(later / "queries.csv")["query"])]
    assert edges_of(still_open) == edges_of(carried) - answered

    late = save(sheet[100:].drop(columns=ENDS), out.parent / "late.csv")
    labelled = api.predict(new, later, labels=late).query("basis == 'label'")
    assert_frame_equal(
        ordered(labelled[list(new)]), ordered(new.merge(asked[ENDS])), check_dtype=False
    )
    assert_frame_equal(
        ordered(api.answers(later)[list(old)]), ordered(old.merge(asked[ENDS])), check_dtype=False
    )
    last = carried.query("query <= 150").iloc[-1]
    assert api.explain(later, last["src"], last["dst"])["query"] == last["query"]


def test_predict_carries_the_questions_and_the_estimate_over(local, versions, out):
    old, new = versions
    local.plan(old, out, budget=150)
    local.predict(old, out, labels=save(filled(out, old), out.parent / "sheet.csv"))
    local.predict(new, later := out.parent / "later", labels=out)
    assert summary(later)["answered"] + summary(later)["gone_answers"] == 150
    assert summary(later)["estimated_error"]["random"]
    local.predict(new, later, labels=out.parent / "sheet.csv", method="tree")
    assert summary(later)["open_questions"] == 0


@pytest.mark.parametrize("name", ["all.csv", "all.parquet"])
def test_the_export_reads_back_exactly(local, name, versions, out):
    (old, new), file = versions, out.parent / name
    local.plan(old, out, budget=200)
    sheet = filled(out, old)
    by = np.where(sheet["query"] % 2, "=one", "two")
    named = save(sheet[:150].assign(labelled_by=by[:150]), out.parent / "named.csv")
    local.plan(old, out, labels=[named, save(sheet[140:], out.parent / "third.csv")], budget=10)
    save(filled(out, old), out / "queries.csv")

    held = local.answers(out, file)
    assert held["labelled_by"].value_counts().to_dict() == {
        **{"=one": 75, "two": 75, "third.csv": 60, "queries.csv": 10}
    }
    assert held["round"].value_counts().to_dict() == {1: 210, 2: 10}
    for edges in (old, new):
        local.predict(edges, again := out.parent / f"again-{edges.index[0]}", labels=file)
        assert_frame_equal(local.answers(again), held)


def test_a_sheet_without_its_query_column_loses_its_apostrophes(local, out):
    rows = pd.DataFrame({"src": ["=a", "b", "-c"], "dst": ["b", "-c", "=a"], "sign": [1, -1, -1]})
    local.plan(rows, out, budget=3)
    sheet = save(filled(out, rows).drop(columns="query"), out.parent / "sheet.csv")
    predictions = local.predict(rows, out.parent / "other", labels=sheet)
    assert_frame_equal(predictions[list(rows)], rows, check_dtype=False)
    assert set(predictions["basis"]) == {"label"}


def test_what_predict_was_given_is_not_asked_again_but_binds_no_other_predict(local, versions, out):
    old = versions[0]
    local.plan(old, out, budget=60)
    halves = [save(filled(out, old)[n::2], out.parent / f"{n}.csv") for n in range(2)]
    for half in halves:
        local.predict(old, out, labels=half)
        assert summary(out)["answered"] == 30
    assert len(local.answers(out)) == 60
    local.plan(old, out, labels=halves[1], budget=5)
    assert summary(out)["open_questions"] == 5


def test_an_answer_function_is_not_asked_what_an_earlier_table_answered(local, versions, out):
    paid = []

    def answer(batch):
        paid.extend(edges_of(batch))
        return batch.merge(pd.concat(versions).drop_duplicates())["sign"]

    local.run(versions[0], out, answer=answer, budget=100)
    local.run(versions[1], later := out.parent / "later", answer=answer, budget=40, labels=out)
    assert len(paid) == len(set(paid)) == len(local.answers(later)) == 140
    assert (summary(later)["rounds"], summary(later)["open_questions"]) == (2, 0)
