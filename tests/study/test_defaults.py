"""What a new study chooses, and what one of version 1 keeps."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import glbcore
from glbcore import Study
from glbcore.cli import main

V1 = Path(__file__).parents[1] / "storage/v1"


@pytest.mark.parametrize(
    ("options", "cls"),
    [
        ({}, glbcore.CohortBandit),
        ({"horizon": 900}, glbcore.CohortBandit),
        ({"horizon": 900, "max_updates": 5}, glbcore.RSGLinUCB),
        ({"algorithm": "rs-glinucb"}, glbcore.RSGLinUCB),
        ({"batch_sizes": [300, 600]}, glbcore.BGLinCB),
    ],
)
@pytest.mark.parametrize(("floor", "least"), [(None, 0.025), (0, 0)])
def test_the_algorithm_and_the_floor(tmp_path, people, options, cls, floor, least):
    study = Study.create(tmp_path / "s.db", ["a", "b"], min_probability=floor, seed=0, **options)
    assigned = study.assign(people(0, 300))
    study.record(assigned.with_columns(reward=pl.col("arm") == "a"))
    assert type(study.policy()) is cls
    assert study.policy().probabilities([1, 0, 1, 0, 0]).min() == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("options", [{"max_updates": 3}, {"n_batches": 3}])
def test_the_cohort_policy_takes_no_budget_or_batches(tmp_path, options):
    with pytest.raises(ValueError, match="batches belong to b-glincb"):
        Study.create(tmp_path / "s.db", ["a", "b"], algorithm="cohort", horizon=99, **options)


def test_each_cohort_uses_every_outcome_so_far(trial, people):
    first = trial.assign(people(0, 300)).with_columns(reward=pl.int_range(300) % 2)
    for version, rows in enumerate([first[:290], first[290:291]], 1):
        trial.record(rows)
        assert set(trial.assign(people(300 * version, 50))["version"]) == {version}


@pytest.mark.parametrize("name", ["plain", "batched"])
def test_the_call_that_made_an_old_study_opens_it_and_it_goes_on_as_it_would_have(tmp_path, name):
    """Both files are empty studies. Their release wrote the expected arms."""
    path, case = (
        shutil.copy(V1 / f"{name}.db", tmp_path),
        json.loads((V1 / "studies.json").read_text())[name],
    )
    link = glbcore.Link.identity(0, 50)
    for cohort, arms in enumerate(case["arms"]):
        study = Study.create(path, ["a", "b"], link=link, **case["options"])
        ids = np.arange(40) + 40 * cohort
        assigned = study.assign(pl.DataFrame({"id": ids, "x": np.where(ids == 3, 9999, ids % 7)}))
        assert "".join(assigned["arm"]) == arms
        study.record(
            assigned.with_columns(reward=ids % 5 + 20 * (assigned["arm"] == "b").to_numpy())
        )
    with pytest.raises(ValueError, match="already exists with other"):
        Study.create(path, ["a", "b"], link=link, min_probability=0.025, **case["options"])


def _right_share(study, column, rng):
    """In each cohort, of those with a real size. `column(size, cohort)` gives the features."""
    shares = []
    for cohort in range(6):
        size = rng.integers(1, 5, 500)
        features = column(size, cohort)
        assigned = study.assign(pl.DataFrame({"id": np.arange(500) + 500 * cohort, **features}))
        right = (assigned["arm"] == "a").to_numpy() == (size > 2)
        study.record(assigned.with_columns(reward=rng.random(500) < np.where(right, 0.7, 0.3)))
        shares.append(right[features["size"] == size].mean())
    return shares


@pytest.mark.parametrize(
    ("shared", "first", "every"),
    [(False, 0, 10), (False, 0, 100), (False, 2, 10), (True, 0, 100), (True, 2, 10)],
)
@pytest.mark.parametrize("code", [99, -9999, 10**15])
def test_a_code_is_reported_and_the_feature_still_counts(tmp_path, rng, code, shared, first, every):
    arms = pl.DataFrame({"arm": ["a", "b"], "dose": [0, 1]}) if shared else None
    study = Study.create(tmp_path / "s.db", ["a", "b"], arm_features=arms, seed=0)

    def column(size, cohort):
        return {"size": np.where((np.arange(500) % every == 0) & (cohort >= first), code, size)}

    with pytest.warns(RuntimeWarning, match=f"column 'size': {500 // every} far from the"):
        assert min(_right_share(study, column, rng)[2:]) > 0.85


@pytest.mark.parametrize("shared", [False, True], ids=["per-arm", "arm features"])
def test_common_far_values_are_reported_once_and_still_count(tmp_path, rng, shared):
    arms = pl.DataFrame({"arm": ["a", "b"], "dose": [0, 1]}) if shared else None
    study, right = Study.create(tmp_path / "s.db", ["a", "b"], arm_features=arms, seed=0), None
    with pytest.warns(RuntimeWarning, match="far from the rest") as told:  # noqa: PT031
        for start in range(0, 1500, 500):
            price = rng.choice([9.99, 12.99, 99], 500)
            assigned = study.assign(pl.DataFrame({"id": np.arange(500) + start, "price": price}))
            right = (assigned["arm"] == "a").to_numpy() == (price > 20)
            study.record(assigned.with_columns(reward=rng.random(500) < np.where(right, 0.7, 0.3)))
    assert (len(told), right.mean() > 0.9) == (1, True)


@pytest.mark.parametrize("step", [600, 604_800], ids=["adjoining", "weekly"])
def test_a_timestamp_is_reported_and_drowns_nothing(tmp_path, rng, step):
    def column(size, cohort):
        return {"size": size, "time": 1.7e9 + step * cohort + rng.integers(0, 600, 500)}

    study = Study.create(tmp_path / "s.db", ["a", "b"], seed=0)
    with pytest.warns(RuntimeWarning, match="column 'time': .* far from the values"):
        shares = _right_share(study, column, rng)
    # One cohort cannot show a drift, so the model extrapolates to an adjoining second one.
    assert min(shares[1 if step > 600 else 2 :]) > 0.85
    assert np.mean(shares[1:]) > 0.9


def test_revenue_from_the_command_line(tmp_path, rng, people):
    path = str(tmp_path / "s.db")
    assert main(["study", "init", path, "--arms", "a,b", "--link", "amount", "--seed", "0"]) == 0
    for start in range(0, 12_000, 3000):
        assigned = Study(path).assign(people(start, 3000))
        spent = (rng.random(3000) < 0.2) * rng.gamma(
            2, np.where(assigned["arm"] == "b", 5e4, 2.5e4)
        )
        Study(path).record(assigned.with_columns(reward=spent))
    assert (assigned["arm"] == "b").mean() > 0.9
    for arm, truth in zip(Study(path).status().arms, (1e4, 2e4), strict=True):
        assert abs(arm.estimate - truth) < arm.high - arm.low < truth
