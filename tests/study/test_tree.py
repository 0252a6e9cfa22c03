"""Policy trees, against known truths and against a search of every tree."""

import itertools

import numpy as np
import polars as pl
import pytest

import trees
from glbcore import Study
from glbcore._encoding.feature import Feature
from glbcore.study._rule.bins import Bins
from glbcore.study._rule.search import Search


@pytest.mark.parametrize("truth", trees.TRUTHS)
def test_a_tree_of_depth_two_is_found_and_valued(truth):
    kept, error, _ = trees.run(truth, cohorts=2, size=3000, lift=0.3, seed=0)
    assert kept > 0.95
    assert abs(error) < 0.03


def test_the_value_of_a_tree_grown_on_noise_is_not_flattered(tmp_path, rng):
    """Both arms are the same, so no tree can beat the mean outcome."""
    gains = []
    for seed in range(8):
        study, people = (
            Study.create(tmp_path / f"{seed}.db", ["a", "b"], seed=seed),
            trees.people(rng, 0, 300),
        )
        study.record(study.assign(people).with_columns(reward=pl.Series(rng.random(300) < 0.5)))
        found = study.rule(tmp_path / "tree.json", depth=2)
        gains.append(found.value.value - study.export()["reward"].mean())
    assert np.mean(gains) < 0.04


def test_one_person_gives_a_leaf(trial, people):
    trial.record(trial.assign(people(0, 1)).with_columns(reward=1))
    assert trial.rule("tree.sql", depth=2).tree.endswith("(100% of people)")


@pytest.mark.parametrize("seed", range(5))
def test_no_tree_of_depth_two_has_a_larger_sum(seed):
    rng = np.random.default_rng(seed)
    cells = np.repeat(list(itertools.product(range(4), range(3))), 100, axis=0)
    scores = rng.normal(size=(3, 12)).repeat(100, axis=1)
    number, kind = Feature("n", None, 1.5, 1, False), Feature("k", list("abc"), 0, 1, False)
    columns = [
        Bins.of(number, pl.Series(1.0 * cells[:, 0])),
        Bins.of(kind, pl.Series(np.array(list("abc"))[cells[:, 1]])),
    ]
    splits = [cells[:, 0] <= t for t in range(4)] + [cells[:, 1] == k for k in range(3)]

    def best(rows, depth):
        if not depth:
            return scores[:, rows].sum(axis=1).max()
        return max(best(rows & yes, depth - 1) + best(rows & ~yes, depth - 1) for yes in splits)

    rows = np.arange(len(cells))
    arms = Search(columns, scores, rows, 2).arms(rows)
    assert scores[arms, rows].sum() == pytest.approx(best(rows >= 0, 2))


@pytest.mark.filterwarnings("ignore:.*missing")
def test_it_asks_no_more_than_it_needs_and_heeds_costs(tmp_path, rng):
    """The call lowers the outcome for everyone, but is worth its cost only where age is missing."""
    study = Study.create(
        tmp_path / "s.db", ["none", "call"], minimize=True, costs={"call": 0.4}, seed=0
    )
    people = trees.people(rng, 0, 3000).with_columns(age=pl.when(pl.col("id") % 3 > 0).then("age"))
    called, unknown = (study.assign(people)["arm"] == "call"), people["age"].is_null()
    rates = np.where(called, np.where(unknown, 0.1, 0.85), 0.95)
    study.record(people.select("id", reward=pl.Series(rng.random(3000) < rates)))
    found = study.rule(tmp_path / "tree.sql", depth=2)
    assert found.tree.split("\n") == [
        "if age is missing:",
        "    'call' (33% of people)",
        "else:",
        "    'none' (67% of people)",
    ]
    assert found.single_arm == "none"
    for gain in found.gain, found.full_gain:
        assert gain.value == pytest.approx(-0.45 / 3, abs=0.02)
