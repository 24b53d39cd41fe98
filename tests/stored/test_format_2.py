"""Folders of format 2. They are never made again: every later release must open them.

Their input is generated. `groups` is from `run` with a feature and attributes. `carried` is a plan
that was carried over from an earlier table, with two named labellers and a half-filled sheet.
"""

import shutil
from pathlib import Path

import pandas as pd
from pandas.testing import assert_frame_equal

from tests.tables import summary, table

STORED = Path(__file__).parent / "format_2"
PAIRS = STORED / "pairs.csv"


def test_a_stored_group_model_predicts_what_it_did(local, tmp_path):
    local.score(PAIRS, tmp_path, model=STORED / "groups")
    stored = table(STORED / "groups")
    assert_frame_equal(table(tmp_path), stored)
    row = stored[stored["basis"] != "label"].iloc[0]
    assert local.explain(STORED / "groups", row["src"], row["dst"])["sign"] == row["sign"]


def test_a_carried_plan_keeps_who_said_what_and_what_has_gone(local, tmp_path):
    out = shutil.copytree(STORED / "carried", tmp_path / "out")
    exported, before = pd.read_csv(STORED / "answers.csv"), summary(out)
    local.predict(PAIRS, out, labels=out)
    assert_frame_equal(local.answers(out), exported, check_dtype=False)
    assert summary(out)["gone_answers"] == before["gone_answers"] > 0
    assert summary(out)["answered"] == len(exported) - before["gone_answers"]
