import html
import json
import os
import re
import shutil

import pytest

from linkspark.reporting import render_report
from tests.processes import finish, missing

pytestmark = pytest.mark.browser

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# The report forbids scripts, so a page around it does the measuring.
MEASURE = """
const outside = (inner, outer) => {
  const [a, b] = [inner, outer].map(element => element.getBoundingClientRect());
  return a.left < b.left || a.right > b.right || a.top < b.top || a.bottom > b.bottom;
};
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page, contentWindow: view}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    return {
      scrolls: page.documentElement.scrollWidth > page.documentElement.clientWidth,
      spilled: all("section *").filter(e => e.getClientRects().length)
        .filter(e => !e.closest(".name bdi") && outside(e, e.closest("section")))
        .map(e => e.outerHTML),
      marks: all("rect, circle, path, .fill").map(e => e.getBoundingClientRect().height),
      foreign: all("script, img, link, [src], [href]").length,
      requests: view.performance.getEntriesByType("resource").length,
      headline: page.querySelector("h1").getBoundingClientRect().bottom,
      names: all("bdi").map(e => e.textContent),
    };
  }));
"""


def test_the_page_fits_desks_and_phones_and_shows_ids_as_text(result, campaign, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        missing("Chromium is not on PATH")
    markup = "<img src=x><script>1</script>" + "long" * 100
    pages = [
        render_report(*result(method, lambda number: markup))
        for method in ("trust", "factions", "tree-cutter")
    ]
    pages.append(render_report(campaign(markup), None))
    frames = "".join(
        f'<iframe width={width} height=700 srcdoc="{html.escape(page)}"></iframe>'
        for page in pages
        for width in (1200, 360)
    )
    file = tmp_path / "frames.html"
    file.write_text(f"<meta charset=utf-8><pre></pre><script>{MEASURE}</script>{frames}", "utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    done = finish([browser, *FLAGS.split(), *as_root, profile, "--dump-dom", file.as_uri()])

    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout, re.S)[1]))
    assert len(seen) == 8
    for view in seen:
        assert (view["scrolls"], view["spilled"]) == (False, [])
        assert (view["foreign"], view["requests"]) == (0, 0)
        assert len(view["marks"]) > 10
        assert min(view["marks"]) > 0
        assert view["headline"] < 350
    assert markup in seen[0]["names"]
    assert seen[-1]["names"].count(markup) == 4
