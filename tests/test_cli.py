import re
import sys

import pandas as pd
import pytest
from matplotlib import image

import glbcore
from glbcore.cli import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    text = capsys.readouterr().out
    assert f"native, instruction set {glbcore.build_info()['isa']}" in text
    regret, accuracy = map(float, re.findall(r"RS-GLinUCB +([\d.]+)", text))
    assert regret < 40
    assert accuracy >= 83
    assert text.count("B-GLinCB") == 2


def test_reproduce(tmp_path):
    assert main(["reproduce", "--quick", "--out", str(tmp_path / "new")]) == 0
    for name in "paper", "beyond":
        assert image.imread(tmp_path / "new" / f"{name}.png").std() > 0.05
    regret, tuning, updates, runtime = (
        pd.read_csv(tmp_path / "new" / f"{name}.csv")
        for name in ("regret", "tuning", "updates", "runtime")
    )
    final = regret[regret.instance == "logistic"].groupby("policy").regret.last()
    assert final["ECOLog (tuned)"] < final["ECOLog"]
    assert final["RS-GLinUCB (practical)"] < final["RS-GLinUCB (paper)"]
    assert tuning.chosen.sum() == 4
    assert (updates.updates <= updates.budget).all()
    assert runtime.groupby("instance").param_norm.unique().map(list).tolist() == [[2, 5], [2, 3]]


def test_a_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sklearn.datasets", None)
    assert main(["demo"]) == 1
    assert re.search(r"'demo' extra.* pip install .*\"scikit-learn", capsys.readouterr().err)


def test_a_usage_error_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["reproduce"])
    assert capsys.readouterr().err.count("\n") == 1


def test_bench(capsys):
    assert main(["bench", "--only", "add, d=5"]) == 0
    assert re.search(r"DesignMatrix.add, d=5 .*NumPy .* [\d.]+x", capsys.readouterr().out)
    assert main(["bench", "--only", "nothing"]) == 1


def test_bench_fails_where_answers_differ(capsys, monkeypatch):
    monkeypatch.setattr("glbcore._bench.cases._BUDGET", 0.0)
    assert main(["bench", "--only", "project"]) == 0
    assert re.search("pure Python .* agree", capsys.readouterr().out)
    monkeypatch.setattr("glbcore._bench.pure.project", lambda X, outside, radius: outside)
    assert main(["bench", "--only", "project"]) == 1
    assert re.search("pure Python .* DIFFER", capsys.readouterr().out)
