import json
import shlex

import pandas as pd

from tests.processes import ROOT
from tests.tables import answers_for, messy_edges, save, summary


def test_the_closing_table_says_when_the_method_lost(cli, tmp_path):
    edges = messy_edges()
    edges["sign"] = (edges["src"] % 5 > 0) * 2 - 1
    result = cli(
        "run", save(edges, tmp_path / "e.csv"), "--out", tmp_path / "o", "--method", "tree"
    )
    assert result.status == 0
    assert "tree lost to always guessing positive" in result.out
    mistakes = next(line.split() for line in result.out.splitlines() if "Mistakes" in line)
    facts = summary(tmp_path / "o")
    assert mistakes[1:] == [str(facts[key]["mistakes"]) for key in ("metrics", "majority_baseline")]
    assert "Predicting" in result.err


def test_flags_override_the_job_file_and_json_is_the_summary(cli, tmp_path):
    file = save(messy_edges(), tmp_path / "e.csv")
    config = ROOT / "conf" / "job.example.toml"
    result = cli("plan", file, "--out", tmp_path / "o", "--config", config, "--seed", 3, "--json")
    facts = json.loads(result.out)
    assert facts == summary(tmp_path / "o")
    assert (facts["options"]["budget"], facts["options"]["seed"]) == ("9%", 3)


def test_an_unknown_key_in_the_job_file_is_refused(cli, tmp_path):
    (config := tmp_path / "job.toml").write_text("bugdet = 5")
    result = cli("plan", "e.csv", "--out", tmp_path / "o", "--config", config)
    assert result.status == 2
    assert "bugdet" in result.err


def test_plan_prints_a_next_command_that_works(cli, tmp_path):
    edges, out = messy_edges(), tmp_path / "my out [1]"
    planned = cli("plan", save(edges, tmp_path / "it's.csv"), "--out", out, "--method", "tree")
    save(answers_for(out, edges), out / "queries.csv")
    assert cli(*shlex.split(planned.out.splitlines()[-1])[1:]).status == 0
    assert "MCC" in cli("evaluate", out, "--truth", tmp_path / "it's.csv").out
    assert cli("report", out).out.strip() == str(out / "report.html")


def test_explain_shows_ids_as_text(cli, tmp_path):
    rows = [("-a", "[red]b", 1), ("[red]b", "c\x1b[2Jd", -1), ("[red]b", "e", 1)]
    file = save(pd.DataFrame(rows, columns=["src", "dst", "sign"]), tmp_path / "e.parquet")
    cli("run", file, "--out", tmp_path / "o", "--method", "tree")
    shown = cli("explain", tmp_path / "o", "-a", "c\x1b[2Jd").out
    assert "is negative (basis path)" in shown
    assert "[red]b" in shown
    assert "\x1b" not in shown
