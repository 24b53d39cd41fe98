import html
import json

import pytest

from linkspark import verdict
from linkspark.reporting import groups, labels, render_report
from tests.processes import ROOT

RELEASED = sorted((ROOT / "tests/stored/format_1").glob("*/summary.json"))


def test_every_part_of_a_campaign_is_drawn_and_names_stay_text(campaign):
    page = render_report(campaign("<i>x"), None)
    for title in (
        *("Error against labels bought", "The rarer sign: negative", "Labellers"),
        *("Group sizes", "The weakest joins", "The evidence that mattered"),
    ):
        assert f"<h2>{title}</h2>" in page
    assert "<i>" not in page
    assert len(verdict.estimate_sentences(campaign("x"))) == 3
    for sentence in (
        'The labeller "<i>x" is doubted: about 52% of their 498 answers',
        "The target of 5% is not met",
        "Projection: at this pace, about 1,300 more labels may meet the target of 5%.",
        "measured against the labellers",
        "Against the truth, the error is about 20.0% (10.0% to 30.0%)",
    ):
        assert sentence in html.unescape(page)


def test_the_curve_is_drawn_to_scale():
    curve = [{"answers": 100, "rate": 0.1}, {"answers": 200, "rate": 0.05}]
    ahead = {"target_error": 0.04, "more_labels": None, "most_labels": 1400}
    summary = {
        "estimated_error": {"low": 0.02, "high": 0.08},
        "learning_curve": curve,
        "projection": ahead | {"curve": [curve[-1], {"answers": 400, "rate": 0.045}]},
    }
    panel = labels.learning_curve(summary)
    marks = [mark for key in ("measured", "projected", "interval") for mark in panel.content[key]]
    assert [mark.x for mark in marks] == [0.25, 0.5, 0.5, 1, 0.5, 0.5]
    assert [mark.y for mark in marks] == pytest.approx([1, 0.5, 0.5, 0.45, 0.2, 0.8])
    assert "even 1,400 more labels may not bring the error to 4%" in panel.caption


def test_a_doubted_labeller_comes_first_and_cannot_write_to_the_terminal(campaign):
    summary = campaign("\x1b[2J\x9b")
    assert labels.labellers(summary).content["rows"][0][1:] == ["498", "52.0%", "doubted"]
    (warning,) = verdict.warnings(summary)
    assert warning.isprintable()


def test_the_evidence_drawn_adds_up(campaign):
    rows = groups.evidence(campaign("title")).content["rows"]
    assert (len(rows), sum(bar.value for bar in rows)) == (9, pytest.approx(1))


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: file.parent.name)
def test_released_summaries_still_render(file):
    summary = json.loads(file.read_text())
    page = html.unescape(render_report(summary, None))
    sentences = verdict.estimate_sentences(summary)
    assert len(sentences) == bool(summary.get("estimated_error")) + ("hint" in summary)
    assert all(sentence in page for sentence in sentences)
    assert f"method {summary['method']}" in page
