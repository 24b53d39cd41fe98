import html
import json
import re
import shutil
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkspark import verdict
from linkspark.reporting import render_report
from linkspark.reporting.charts import ticks
from linkspark.reporting.nodes import camps, most_distrusted
from linkspark.reporting.numbers import percent, short
from linkspark.reporting.panels import cluster_sizes, error_by_confidence
from tests.processes import ROOT, finish

MEASURED = ("metrics", "majority_baseline", "evaluated_rows", "calibration")
PLAN = {"command": "plan", "method": "auto", "rows": 9, "nodes": 4, "queries": 3, "answered": 0}


def texts(page, tag):
    return [html.unescape(text) for text in re.findall(f"<{tag}>(.*?)</{tag}>", page)]


def without(summary, *keys):
    return {key: value for key, value in summary.items() if key not in keys}


@pytest.mark.parametrize(
    ("method", "shown", "absent"),
    [
        ("trust", {"Calibration", "Error by confidence", "The most distrusted nodes"}, "Path"),
        ("factions", {"Calibration", "The two camps"}, "distrusted"),
        ("tree", {"Path lengths", "The two camps"}, "Calibration"),
        ("star-maker", {"Path lengths", "Cluster sizes"}, "camps"),
    ],
)
def test_the_verdict_leads_and_the_plots_suit_the_method(result, method, shown, absent):
    summary, nodes = result(method)
    page = render_report(summary, nodes)
    ours, theirs = (1 - summary[key]["accuracy"] for key in ("metrics", "majority_baseline"))
    assert texts(page, "h1") == [f"{ours:.1%} wrong, against {theirs:.1%} for the majority guess"]
    assert verdict.against_majority(summary) in html.unescape(page)
    assert {*shown, "Error", "Time by stage"} <= set(texts(page, "h2"))
    assert absent not in " ".join(texts(page, "h2"))


def test_the_headline_claims_no_more_than_is_known(result):
    summary, nodes = result("factions")
    predicted = without(summary, *MEASURED)
    unsure = predicted["estimated_error"] | {"high": 0.6}
    lost = summary | {"metrics": summary["metrics"] | {"mistakes": summary["evaluated_rows"]}}
    everything = {"evaluated_rows": 0, "basis": {"label": 6000, "prior": 0}, "metrics": {}}
    for facts, expected in (
        (summary, "Measured: better than guessing"),
        (lost, "Measured: worse than guessing"),
        (predicted, "Estimated: better than guessing"),
        (predicted | {"estimated_error": unsure}, "Estimated: no clear gain"),
        (predicted | {"estimated_error": None, "model": "m"}, "no measure of the error"),
        (without(predicted, "estimated_error") | everything, "all of them labelled"),
        (PLAN, "3 questions to answer"),
    ):
        assert expected in render_report(facts, nodes)


def test_text_from_users_is_escaped(result):
    markup = "\"'><i>{{ 7 * 7 }}"
    summary, nodes = result("trust", lambda number: f"{markup}{number}")
    summary |= {"input": markup + "\udcff", "notes": [markup], "warnings": [markup]}
    page = render_report(summary | {"options": {"src": markup}}, nodes)
    assert "<i>" not in page
    assert [text.startswith(markup) for text in texts(page.encode().decode(), "bdi")].count(
        True
    ) == 8


def test_the_most_distrusted_go_by_their_answers_and_then_their_scores():
    count = 1_000_000
    score, (negative, answers) = np.zeros(count, np.float32), np.ones((2, count), np.int32)
    some = [5, 6, 70, 900_000]
    score[some], negative[some], answers[some] = (-9, -1, -2, -1), (9, 1, 1, 4), (20, 1, 1, 5)
    columns = {"negative_received": negative, "answers_received": answers}
    panel = most_distrusted(pa.table({"id": np.arange(count), "target_score": score, **columns}))
    assert panel.content["rows"] == [
        ["900000", "4 of 5", "-1.00"],
        ["70", "1 of 1", "-2.00"],
        ["6", "1 of 1", "-1.00"],
    ]


def test_camps_are_counted_within_the_largest_group():
    panel = camps(pa.table({"camp": [-1, -1, 1, 1, 0], "camp_group": [0, 0, 0, 3, 4]}))
    assert [bar.value for bar in panel.content["rows"]] == [2, 1, 2]


def test_confidence_folds_both_signs_together():
    bins = [(0.0, 10, 1), (0.4, 4, 2), (0.9, 30, 1)]
    summary = {"calibration": [{"from": f, "rows": n, "mistakes": m} for f, n, m in bins]}
    assert [bar.value for bar in error_by_confidence(summary).content["rows"]] == [
        0.5,
        0,
        0,
        0,
        0.05,
    ]


def test_wide_histograms_go_by_powers_of_two():
    rows = cluster_sizes({"clusters": 9, "cluster_sizes": [[2, 5], [3, 3], [30, 1]]}).content[
        "rows"
    ]
    assert [bar[:2] for bar in rows] == [("2+", 8), ("4+", 0), ("8+", 0), ("16+", 1)]


@given(st.integers(0, 10**12) | st.floats(1e-9, 1))
def test_an_axis_reaches_its_largest_value_in_a_few_steps(most):
    marks = ticks(most)
    assert 2 <= len(marks) <= 7
    assert marks[-1] >= most * (1 - 1e-6)


def test_numbers_are_not_rounded_into_a_lie():
    assert [percent(x) for x in (0, 1e-6, 0.99999, 1)] == ["0.0%", "<0.1%", ">99.9%", "100.0%"]
    assert [short(x) for x in (999, 1500, 999_999, 2_000_000)] == ["999", "1.5k", "1000k", "2M"]


def test_the_templates_load_from_a_zip(tmp_path):
    archive = shutil.make_archive(tmp_path / "package", "zip", ROOT, "linkspark")
    script = (
        "import json, sys; sys.path.insert(0, sys.argv[1]); import linkspark.reporting as page\n"
        "print(page.__file__, page.render_report(json.loads(sys.argv[2]), None), end='')"
    )
    done = finish([sys.executable, "-c", script, archive, json.dumps(PLAN)])
    assert done.stdout == f"{archive}/linkspark/reporting/__init__.py {render_report(PLAN, None)}"
