import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import glbcore
from glbcore.cli import main
from glbcore.evaluation import read_log


@pytest.fixture
def shop(tmp_path, monkeypatch, rng):
    """A uniform log, with the headers of the Open Bandit Dataset. Item 10 suits a positive x."""
    monkeypatch.chdir(tmp_path)
    x, items = rng.normal(size=2000), rng.choice([2, 10], 2000)
    clicks = ((x > 0) == (items == 10)).astype(int)
    frame = pl.DataFrame({"": range(2000), "item_id": items, "click": clicks, "x": x})
    frame.with_columns(propensity_score=0.5).write_csv("log.csv")
    return frame


def _values(text, policy):
    return [float(v) for v in re.findall(rf"^{policy}  +[A-Za-z -]+ ([\d.]+) ", text, re.MULTILINE)]


def test_the_report(shop, capsys):
    assert main(["evaluate", "log.csv"]) == 0
    text = capsys.readouterr().out
    assert "Features: x (number)." in text
    assert _values(text, "always 10")[1] == pytest.approx(
        shop.filter(item_id=10)["click"].mean(), abs=1e-4
    )
    assert _values(text, "uniform") == pytest.approx([shop["click"].mean()] * 3, abs=0.02)
    assert min(_values(text, "RS-GLinUCB") + _values(text, "best arm, learnt on half")) > 0.9
    assert read_log("log.csv").arm_names == ("2", "10")


def test_a_study_and_a_saved_rule_as_the_policy(shop, capsys):
    study = glbcore.Study.create("trial.db", ["10", "2"], id="person", seed=0, min_probability=0.1)
    people = shop.select("x", person=pl.int_range(2000))[:300]
    arms = study.assign(people)["arm"]
    study.record(people.select("person", reward=(people["x"] > 0) == (arms == "10")))
    study.export("own.csv")
    assert read_log("own.csv").contexts.shape == (300, 2)

    policy = glbcore.RSGLinUCB(1, n_arms=2, exploration=0, ridge=1)
    policy.observe([[1]], [1], [1])
    policy.freeze().save("rule.glb")
    shop.with_columns(item_id=pl.col("item_id") // 10, prob=0.5).write_csv("numbered.csv")
    for log, path, value in ("log.csv", "trial.db", 0.89), ("numbered.csv", "rule.glb", 1):
        assert main(["evaluate", log, "--policy", path]) == 0
        assert _values(capsys.readouterr().out, path)[1] == pytest.approx(value, abs=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arm,reward\na,1\n", "no probability column.*--assume uniform"),
        ("arm,reward,prob\na,1,0.5\nb,0,0\n", "row 3, column 'prob': '0' cannot be the chance"),
        ("arm,reward,prob\na,1,\n", "row 2, column 'prob'.*gives no probability"),
        ("arm,reward,prob\na,1,50\n", "'50' is above 1"),
        ("arm,reward,prob\n,1,0.5\n", "row 2, column 'arm'.*names no arm"),
        ("action,variant,reward,prob\na,a,1,1\n", "choose with --arm"),
    ],
)
def test_what_cannot_be_weighted_is_explained(shop, capsys, text, message):
    Path("bad.csv").write_text(text)
    assert main(["evaluate", "bad.csv"]) == 1
    assert re.search(message, capsys.readouterr().err)


def test_assumed_probabilities_and_pending_rows():
    frame = pl.DataFrame({"arm": list("aaabb"), "reward": [1, 0, 1, 1, None]})
    for assume, expected in ("uniform", [0.5] * 4), ("frequencies", [0.75] * 3 + [0.25]):
        with pytest.warns(RuntimeWarning, match="left out 1 rows without a reward"):
            np.testing.assert_allclose(read_log(frame, assume=assume).probabilities, expected)


def test_arms_that_look_alike_are_reported():
    frame = pl.DataFrame({"arm": ["call", "ｃａｌｌ", "Call.", "post"], "reward": 1, "prob": 0.5})
    with pytest.warns(RuntimeWarning, match=r"'call' and 'Call\.' count as different arms"):
        assert read_log(frame).arm_names == ("call", "Call.", "post")


def test_rows_that_a_deterministic_log_cannot_support_are_marked(shop, capsys):
    shop.with_columns(prob=1.0).write_csv("certain.csv")
    assert main(["evaluate", "certain.csv", "--always", "10"]) == 0
    assert capsys.readouterr().out.count(" unreliable\n") == 12
