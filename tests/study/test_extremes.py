"""Outcomes that are far from all others, or that are codes."""

import numpy as np
import polars as pl
import pytest

from glbcore import CohortBandit, Study


def _orders(rng, is_b):
    return (rng.random(len(is_b)) < np.where(is_b, 0.2, 0.08)) * rng.gamma(5, 6, len(is_b))


@pytest.mark.parametrize("algorithm", ["cohort", "rs-glinucb"])
def test_a_huge_order_is_named_and_does_not_steer(rng, tmp_path, algorithm):
    options = {"link": "amount", "algorithm": algorithm, "aim": "earn", "seed": 0}
    study = Study.create(tmp_path / "s.db", ["a", "b"], **options)
    given = study.assign(pl.DataFrame({"id": range(4000)}))
    amounts = _orders(rng, given["arm"].to_numpy() == "b")
    amounts[given["arm"].index_of("a")] = 80_000
    with pytest.warns(RuntimeWarning, match="one outcome, 80,000, is far"):
        study.record(given.with_columns(reward=amounts))
    assert study.export()["reward"].max() == 80_000
    assert "Without it, 'b' beats 'a'" in study.status().verdict
    later = study.assign(pl.DataFrame({"id": range(4000, 5000)}))
    assert (later["arm"] == "b").mean() > 0.9


def test_a_code_in_a_small_table_is_judged_by_the_earlier_outcomes(rng, tmp_path):
    study = Study.create(tmp_path / "s.db", ["a", "b"], link="poisson", seed=0)
    given = study.assign(pl.DataFrame({"id": range(300)})).with_columns(
        reward=rng.poisson(1.5, 300)
    )
    study.record(given[:297])
    with pytest.warns(RuntimeWarning, match="2 outcomes are 99, which looks like a code"):
        study.record(given[297:].with_columns(reward=np.array([99, 1, 99])))


def test_a_policy_names_it_too(rng):
    policy = CohortBandit(1, n_arms=2, link="amount", seed=0)
    made = policy.select_many(np.ones((1000, 1)))
    rewards = np.r_[80_000, _orders(rng, made.arms == 1)[1:]]
    with pytest.warns(RuntimeWarning, match="rewards: one outcome, 80,000"):
        policy.update_many(made.ids, rewards)
    with pytest.warns(RuntimeWarning, match="rewards: one outcome, 80,000"):
        CohortBandit(1, n_arms=2, link="amount").observe(np.ones((1000, 1)), rewards, made.arms)
