"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from linkspark.engines.choice import Setup
from tests.processes import ROOT
from tests.tables import answers_for, save, summary


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_the_readme_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("README.md", "sh")).splitlines():
        if line.startswith("# Fill in"):
            save(answers_for(Path("job"), pd.read_parquet("edges")), Path("job/queries.csv"))
        elif not line.startswith(("scripts/", "linkspark label")):
            result = cli(*shlex.split(line)[1:])
            assert result.status == 0, result.err
    trial = summary(Path("trial"))
    assert trial["metrics"]["mistakes"] < trial["majority_baseline"]["mistakes"] / 4
    assert summary(Path("job"))["command"] == "predict"


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Setup, "points_to_spark", lambda _: False)
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    assert "p_positive" in printed
    assert "'rate': 0." in printed


def test_links_lead_to_files_and_headings():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"
