"""Commands in any order lose no answer, undo no correction and buy nothing again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.tables import save, summary

_PAIRS = np.random.default_rng(0).permutation(np.argwhere(~np.eye(20, dtype=bool)))[:150]
EDGES = pd.DataFrame(_PAIRS, columns=["src", "dst"])


def signed(rows):
    return rows.assign(sign=np.where(rows["src"] % 2 == rows["dst"] % 2, 1, -1))


@pytest.fixture
def sheet(local, out):
    """The true answers to a plan in `out`."""
    return signed(local.plan(EDGES, out, method="tree"))


def held(local, out):
    return local.answers(out).set_index(["src", "dst"])["sign"].to_dict()


def signs(rows):
    return rows.set_index(["src", "dst"])["sign"].to_dict()


@pytest.mark.parametrize("place", ["out/queries.csv", "elsewhere.csv"])
def test_a_review_stands_whatever_is_read_again(local, sheet, out, place):
    file = save(sheet.assign(sign=-sheet["sign"]), out.parent / place)
    local.predict(EDGES, out, labels=file)
    review = save(signed(pd.read_csv(local.review(out))), out / "review.csv")
    for labels in ([file, review], out, file):
        local.predict(EDGES, out, labels=labels)
        assert held(local, out) == signs(sheet)
    with pytest.raises(linkspark.InputError, match="holds answers"):
        local.plan(EDGES, out)
    local.plan(EDGES, out, labels=file)
    assert held(local, out) == signs(sheet)


def test_the_folders_sheet_can_correct_itself(local, sheet, out):
    for rows in (sheet.assign(sign=-sheet["sign"]), sheet):
        save(rows, out / "queries.csv")
        local.predict(EDGES, out, labels=out)
        assert held(local, out) == signs(rows)


def test_the_sheet_answers_what_the_page_was_unsure_of(local, sheet, out):
    line = {end: str(sheet[end][0]) for end in ("src", "dst")}
    line |= {"sign": 0, "unsure": True, "labelled_by": "a", "at": "2020-01-01T00:00:00+00:00"}
    (out / "answers").mkdir()
    (out / "answers" / "page-1.jsonl").write_text(json.dumps(line) + "\n")
    save(sheet, out / "queries.csv")
    assert held(local, out) == signs(sheet)


@pytest.mark.parametrize("later", ["out", "out/later"])
def test_run_takes_a_folder_in_place_or_around_it(local, sheet, out, later):
    save(sheet, out / "queries.csv")
    local.run(signed(EDGES), out.parent / later, labels=out, method="auto", budget=5)
    facts = summary(out.parent / later)
    assert (facts["queries"], facts["answered"]) == (len(sheet) + 5,) * 2


def test_a_repeated_run_buys_nothing_again(local, sheet, out):
    paid = []

    def answer(batch):
        paid.extend(batch["query"])
        return signed(batch)["sign"]

    save(sheet, out / "queries.csv")
    for labels, later in ((out, out.parent / "carried"), (None, out.parent / "fresh")):
        paid.clear()
        options = {"answer": answer, "labels": labels, "method": "auto", "budget": 10}
        first = local.run(EDGES, later, **options)
        assert_frame_equal(local.run(EDGES, later, **options), first)
        local.review(later)
        local.run(EDGES, later, **options)
        assert len(paid) == 10


def test_a_second_opinion_is_kept_though_it_adds_no_round(local, sheet, out):
    local.plan(EDGES, out, labels=sheet.assign(labelled_by="a"))
    local.predict(EDGES, out, labels=out)
    local.plan(EDGES, out, labels=sheet.assign(labelled_by="b"))
    assert set(local.answers(out)["labelled_by"]) == {"a", "b"}
    assert summary(out)["command"] == "predict"


def test_a_skipped_value_does_not_lock_the_others_in(local, out):
    def answer(batch):
        return ["banana", *signed(batch)["sign"][1:]]

    asked = len(local.plan(EDGES, out, method="tree"))
    local.run(EDGES, out, answer=answer, bad_rows="skip", method="tree")
    assert len(local.answers(out)) == asked - 1


def test_two_sides_have_no_reverse_edge(local, out):
    rows = pd.DataFrame({"src": [1, 2], "dst": [2, 1], "sign": [1, -1], "labelled_by": "a"})
    found = local.predict(rows, out, labels=rows, two_sided=True, undirected=True, method="tree")
    assert found[["sign", "basis"]].to_numpy().tolist() == [[1, "label"], [-1, "label"]]


def test_a_shown_column_names_no_labeller(local, out):
    rows = EDGES.assign(**{"Labelled By": "someone"})
    asked = local.plan(rows, out, show=["Labelled By"], method="tree")
    local.predict(rows, out, labels=save(signed(asked), out / "queries.csv"))
    assert list(summary(out)["labellers"]) == ["queries.csv"]


def test_labels_are_mended_as_the_edges_were(local, out):
    file = out.parent / "edges.csv"
    file.write_text("src,dst,sign\n12.0,a,1\n13.0,a,-1\n13.0,b,1\n")
    assert set(local.predict(file, out, labels=file, method="tree")["basis"]) == {"label"}
    assert local.evaluate(out, truth=file)["evaluated_rows"] == 0


def test_an_export_may_come_as_a_stream(local, sheet, out):
    local.predict(EDGES, out, labels=sheet)
    stream = pa.table(local.answers(out)).to_reader()
    local.predict(EDGES, out.parent / "again", labels=stream, method="tree")
    assert held(local, out.parent / "again") == signs(sheet)


def test_score_finds_a_feature_in_another_case_and_is_no_source_of_labels(local, out):
    rows = signed(EDGES).assign(Score=np.arange(len(EDGES)))
    fitted = local.run(rows, out, features=["score"], budget=40)
    scored = local.score(rows.rename(columns=str.lower), out.parent / "scored", model=out)
    assert_frame_equal(scored, fitted)
    with pytest.raises(linkspark.InputError, match="made by score"):
        local.plan(rows, out.parent / "next", labels=out.parent / "scored")


def test_labels_of_any_kind_may_be_empty(local, sheet, out):
    local.answers(out, file := out.parent / "none.parquet")
    assert len(local.plan(EDGES, out, labels=[file, sheet[:0]])) == len(sheet)
    with pytest.raises(linkspark.InputError, match="is empty"):
        local.plan(EDGES[:0], out.parent / "other")


@pytest.mark.parametrize("name", ["paths", "scores", "second_round"])
def test_a_folder_of_the_first_format_is_carried_in_place(local, name, out):
    stored = Path(__file__).parents[1] / "stored" / "format_1"
    before = held(local, shutil.copytree(stored / name, out))
    edges = pd.read_csv(
        stored / ("named.csv" if name == "second_round" else "edges.csv"), dtype=str
    )
    local.plan(save(edges[20:], out.parent / "later.csv"), out, labels=out, method="tree")
    assert held(local, out) == before != {}
