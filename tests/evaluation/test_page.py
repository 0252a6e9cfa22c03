"""`glbcore evaluate --report`."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import glbcore
from browser import needs_chromium, text_of, views_of
from glbcore.cli import main
from glbcore.evaluation._page.render import number


@pytest.fixture
def finished(tmp_path, monkeypatch, rng):
    """An A/B test in test.csv, in which the offer adds $2 to what a customer spends."""
    monkeypatch.chdir(tmp_path)
    offer = rng.random(1500) < 0.5
    spend = rng.gamma(4, 2.5, 1500) + 2 * offer
    arms, amounts = np.where(offer, "offer", "Control"), [f"${value:.2f}" for value in spend]
    frame = pl.DataFrame({"variant": arms, "spend": amounts, "age": rng.integers(20, 80, 1500)})
    frame.write_csv("test.csv")
    return spend[offer].mean(), spend[~offer].mean()


def _evaluate(*flags):
    return main(["evaluate", "test.csv", "--reward", "spend", "--assume", "uniform", *flags])


def test_the_figures_are_the_groups_own(finished):
    assert _evaluate("--report", "r.json") == 0
    report, (offer, control) = json.loads(Path("r.json").read_text()), finished
    assert (report["title"], report["outcome"], report["unit"]) == ("test", "spend", "$")
    assert (report["winner"], report["baseline"]) == ("offer", "Control")
    assert report["effect"]["lift"]["value"] == pytest.approx(offer - control, abs=0.05)
    assert report["effect"]["relative"] == pytest.approx(offer / control - 1, abs=0.01)


@needs_chromium
def test_the_page_in_a_browser(finished, tmp_path):
    assert _evaluate("--report", "r.html", "--title", "<b>June") == 0
    for seen in views_of(tmp_path / "r.html"):
        assert (seen["overflow"], seen["foreign"]) == (0, 0)
        assert [right < seen["line"] for _, right in seen["bars"]] == [True]
        assert seen["text"].startswith("<b>June")
        assert "Give everyone “offer”" in seen["text"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,900,40\nb,900,45", "This test does not show which arm is best"),
        ("old,900,90\nnew,900,20", "Stay with “old”"),
        ("a,900,40\nb,500,40", "Check the data before you decide"),
        ("a,900,0\nb,900,0", "0.00 points (−0.17 to +0.17)"),
        ("a,900,40", "There is nothing to compare"),
    ],
)
def test_logs_of_totals(tmp_path, rows, words):
    (log := tmp_path / "t.csv").write_text(f"arm,visitors,clicks\n{rows}\n")
    page, flags = tmp_path / "r.html", ["--assume", "uniform", "--count", "visitors"]
    assert main(["evaluate", str(log), *flags, "--report", str(page)]) == 0
    assert words in text_of(page)


def test_what_it_refuses(finished, capsys):
    bandit = glbcore.Bandit(arms=["offer", "Control"], seed=0)
    bandit.save("bandit.glb")
    bandit.freeze().save("frozen.glb")
    for flags, cause in (
        (["--report", "r.pdf"], "name a .html or a .json file"),
        (["--report", "r.html", "--control", "x"], "none of the arms"),
        (["--title", "x"], "add --report"),
        (["--report", "r.html", "--worth", "-1"], "--worth must be"),
        (["--policy", "bandit.glb"], "holds a Bandit, which --policy does not take"),
        (["--policy", "frozen.glb"], "holds a FrozenBandit"),
    ):
        assert _evaluate(*flags) == 1
        assert cause in capsys.readouterr().err
    assert not list(Path().glob("r.*"))


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((8.94, 3.8, "points", True), "+8.9 points"),
        ((-1234.6, 300, "$", True), "−$1,235"),
        ((0.004, 2.0, "", True), "+0.004"),
        ((16.66, 0, "%"), "16.7%"),
        ((0.0, 0), "0"),
    ],
)
def test_figures_have_the_digits_that_their_interval_bears(arguments, text):
    assert number(*arguments) == text
