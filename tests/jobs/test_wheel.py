import shutil
import sys

import pytest

from tests.processes import ROOT, finish
from tests.tables import messy_edges, save, summary

pytestmark = pytest.mark.cluster


def test_the_command_works_from_a_wheel_outside_the_checkout(tmp_path, monkeypatch):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "linkspark", source / "linkspark")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    installed = finish([sys.executable, "-m", "pip", "install", "--no-deps", "-t", site, source])
    assert installed.returncode == 0, installed.stderr
    monkeypatch.chdir(tmp_path)
    edges = save(messy_edges(), tmp_path / "edges.csv")
    done = finish([site / "bin/linkspark", "run", edges, "--out", "out"], PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr
    assert "WARN" not in done.stderr
    assert "<svg" in (tmp_path / "out/report.html").read_text()
    assert summary(tmp_path / "out")["method"] == "auto"
    # Numba leaves its compiled code beside the package that ran.
    assert list(site.rglob("*.nbi"))
