"""Column labels of any type are names, in policies, kernels and `glbcore evaluate`."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import glbcore
from glbcore import evaluation, kernels
from glbcore.cli import main
from helpers import bandit, make

LABELS = {
    "years": [2023, 2024, 2025],
    "mixed": ["age", 1, 2.5],
    "dates": pd.date_range("2024-01-01", periods=3),
    "periods": pd.period_range("2024-01", periods=3, freq="M"),
    "tuples": pd.MultiIndex.from_product([["spend"], [2023, 2024, 2025]]),
    "bins": pd.interval_range(0, 3),
    "flags": [False, True, None],
}
ORDER = [2, 0, 1]


def _trained(rng, labels):
    X, rewards = bandit(rng, 200, per_arm=True)
    frame, policy = pd.DataFrame(X, columns=labels), make("cohort", True)
    policy.run(frame, rewards)
    return policy, frame, policy.freeze().probabilities_many(X)


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_policies_also_after_saving(rng, tmp_path, labels):
    policy, frame, expected = _trained(rng, labels)
    policy.save(tmp_path / "policy.glb")
    rule, moved = glbcore.load(tmp_path / "policy.glb").freeze(), frame.iloc[:, ORDER]
    assert_array_equal(rule.probabilities_many(moved), expected)
    assert_array_equal(rule.probabilities(moved.iloc[3]), rule.probabilities(frame.to_numpy()[3]))
    logs = (evaluation.Log(X, np.arange(200) % 6, frame.iloc[:, 0], 1 / 6) for X in (frame, moved))
    assert len({evaluation.ips(log, rule).value for log in logs}) == 1


@pytest.mark.parametrize(
    ("labels", "equals"),
    [
        (LABELS["years"], [2023.0, 2024.0, 2025.0]),
        (LABELS["years"], ["2023", "2024", "2025"]),
        (LABELS["dates"], [datetime.date(2024, 1, day) for day in (1, 2, 3)]),
    ],
)
def test_equal_labels_of_another_type(rng, labels, equals):
    policy, frame, expected = _trained(rng, labels)
    moved = frame.set_axis(equals, axis=1).iloc[:, ORDER]
    assert_array_equal(policy.freeze().probabilities_many(moved), expected)


def test_default_labels_are_no_names(rng):
    policy, frame, expected = _trained(rng, None)
    assert_array_equal(
        policy.freeze().probabilities_many(frame.set_axis([*"abc"], axis=1)), expected
    )
    with pytest.warns(RuntimeWarning, match="default column labels in another order"):
        policy, frame, expected = _trained(rng, ORDER)
    assert_array_equal(policy.freeze().probabilities_many(frame.sort_index(axis=1)), expected)


@pytest.mark.parametrize("labels", [list("abc"), LABELS["years"]])
def test_kernels_also_after_pickling(rng, labels):
    arm_sets = bandit(rng, 20)[0] * [1, 0.1, 0.01]
    frames = [pd.DataFrame(arms, columns=labels) for arms in arm_sets]
    moved = [frame.iloc[:, ORDER] for frame in frames]
    named, plain = kernels.DesignMatrix(3), kernels.DesignMatrix(3)
    named.add_many(frames[0])
    plain.add_many(arm_sets[0])
    named = pickle.loads(pickle.dumps(named))
    for design, sets, row in (named, moved, moved[2].iloc[0]), (plain, arm_sets, arm_sets[2, 0]):
        design.add_many(sets[1])
        design.add(row)
    assert_array_equal(named.norms(moved[3]), plain.norms(arm_sets[3]))
    explorer = pickle.loads(pickle.dumps(kernels.distributional_design([frames[0], *moved[1:]])))
    expected = kernels.distributional_design(arm_sets).probabilities(arm_sets[0])
    assert_array_equal(explorer.probabilities(moved[0]), expected)


@pytest.mark.parametrize("labels", [["age", "total_spend"], [2024, 2025]])
def test_evaluate_reads_a_saved_rules_features_by_name(rng, tmp_path, monkeypatch, capsys, labels):
    monkeypatch.chdir(tmp_path)
    X, arms = rng.normal(size=(1500, 2)), rng.integers(0, 2, 1500)
    rewards, policy = 1 * ((X[:, 0] > 0) == arms), glbcore.CohortBandit(2, n_arms=2, seed=0)
    policy.observe(pd.DataFrame(X, columns=labels), rewards, arms)
    policy.freeze().save("rule.glb")
    expected = evaluation.ips(evaluation.Log(X, arms, rewards, 0.5), policy).value
    first, second = (str(label).replace("_", " ").title() for label in labels)
    log = pd.DataFrame({second: X[:, 1], "other": 1, first: X[:, 0], "arm": arms})
    log.assign(reward=rewards, probability=0.5).to_csv("log.csv", index=False)
    command = ["evaluate", "log.csv", "--policy", "rule.glb"]
    for flags in [], ["--features", f"{second},{first}"], ["--features", f"{first},{second}"]:
        assert main(command + flags) == 0
        printed = capsys.readouterr()
        assert f"rule.glb IPS {expected:.4g} " in " ".join(printed.out.split())
        assert not printed.err
    assert main([*command, "--features", second]) == 1
    assert f"lacks the column '{labels[0]}'" in capsys.readouterr().err
