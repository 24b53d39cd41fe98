"""Folders that the first release wrote. They are never made again: every release must open them.

Their input is generated. `paths` is from `run` with an answer function and tree-cutter; `scores`
is from two rounds of `plan` and a `predict` with auto; `tendencies` is from `run` with trust.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.tables import answers_for, save, summary, table

STORED = Path(__file__).parent / "format_1"
EDGES = STORED / "edges.csv"


@pytest.mark.parametrize("name", ["paths", "scores", "tendencies"])
def test_a_stored_model_predicts_what_it_did(spark, name, tmp_path):
    linkspark.score(EDGES, tmp_path / "out", model=STORED / name)
    stored = table(STORED / name)
    assert_frame_equal(table(tmp_path / "out"), stored)
    row = stored[stored["basis"] != "label"].iloc[0]
    assert linkspark.explain(STORED / name, row["src"], row["dst"])["sign"] == row["sign"]


def test_a_stored_plan_keeps_its_answers_and_takes_more(spark, tmp_path):
    out = shutil.copytree(STORED / "scores", tmp_path / "out")
    assert "<svg" in Path(linkspark.report(out)).read_text()
    answers = answers_for(out, pd.read_csv(EDGES))
    linkspark.predict(EDGES, out, labels=save(answers[["query", "sign"]], tmp_path / "more.csv"))
    assert summary(out)["answered"] == summary(STORED / "scores")["answered"] > len(answers)
    now, then = (table(folder).query("basis == 'label'") for folder in (out, STORED / "scores"))
    assert_frame_equal(now, then)


def test_stored_answers_are_not_asked_for_again(spark, tmp_path):
    out = shutil.copytree(STORED / "paths", tmp_path / "out")
    linkspark.run(EDGES, out, answer=pytest.fail, method="tree-cutter", k=2)
    assert_frame_equal(table(out), table(STORED / "paths"))
