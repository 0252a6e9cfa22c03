import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from glbcore import Study

HOSTILE = "<img src=x onerror='document.title=1'>\"{{7*7}}" + "w" * 60
# Loads the report at one width, and writes down what the browser made of it.
FRAME = """<iframe src="report.html" width="%d" onload="const page = this.contentDocument;
document.body.textContent = JSON.stringify({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  foreign: page.querySelectorAll('img, script, link, [src], [onerror]').length,
  bars: [...page.querySelectorAll('.once')].map(bar => bar.getBoundingClientRect().width),
  text: page.body.innerText})"></iframe>"""


@pytest.fixture
def finished(trial, people, rng):
    """The second arm suits the old, and the third the young. Both beat the control."""
    study = Study.create("r.db", ["none", HOSTILE, "letter"], control="none", seed=0)
    for start in range(0, 6000, 1500):
        cohort = people(start, 1500).rename({"age": "<b>age"})
        arms, old = study.assign(cohort)["arm"].to_numpy(), (cohort["<b>age"] > 53).to_numpy()
        rates = np.where(arms == "none", 0.1, np.where((arms == HOSTILE) == old, 0.5, 0.2))
        study.record(cohort.select("id", reward=pl.Series(rng.random(1500) < rates)))
    return study


def test_the_contents(finished):
    finished.report("report.json")
    report = json.loads(Path("report.json").read_text())
    assert "It does beat the control" in report["verdict"]
    for found, truth in (
        (report["arms"][2]["lift"], 0.25),
        (report["personalising"], 0.14),
        (report["over_even_split"], 0.16),
    ):
        assert abs(found["value"] - truth) < found["high"] - found["low"] < 0.2
    ages = {
        g["arm"]: float(re.search(r"averages ([\d.]+)", g["traits"][0])[1])
        for g in report["groups"]
    }
    assert ages["letter"] < 45 < 62 < ages[HOSTILE]
    assert [sum(cohort["shares"]) for cohort in report["cohorts"]] == pytest.approx([1] * 4)
    assert all(check["passed"] for check in report["checks"])


def test_a_study_without_outcomes_has_a_report(trial, people):
    for _ in range(2):
        trial.report("report.html")
        assert "too early to say" in Path("report.html").read_text()
        trial.assign(people(0, 5))


@pytest.mark.skipif(not (shutil.which("chromium") or os.environ.get("CI")), reason="needs Chromium")
def test_the_page_in_a_browser(finished, tmp_path):
    finished.report("report.html")
    for width in 1200, 360:
        Path("frame.html").write_text(FRAME % width)
        flags = "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom"
        quiet = "--disable-background-networking --no-first-run --disable-component-update"
        command = [
            "chromium",
            *flags.split(),
            *quiet.split(),
            f"--user-data-dir={tmp_path}/profile",
        ]
        page = subprocess.run(
            [*command, (tmp_path / "frame.html").as_uri()],
            capture_output=True,
            text=True,
            timeout=120,
            env=os.environ | {"LD_PRELOAD": ""},  # The browser hangs under `make sanitize`'s.
        ).stdout
        seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", page, re.DOTALL)[1]))
        assert (seen["overflow"], seen["foreign"], len(seen["bars"])) == (0, 0, 2)
        assert min(seen["bars"]) > 10
        assert HOSTILE in seen["text"]
        assert "<b>age averages" in seen["text"]
