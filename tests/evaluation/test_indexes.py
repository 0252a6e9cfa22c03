"""Logs and estimators pair pandas objects by their labels, and refuse what a mask hides."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from glbcore.evaluation import CohortLog, Log, doubly_robust, ips

N, ARMS = 400, ["a", "b"]


@pytest.fixture
def table(rng):
    chance = rng.uniform(0.3, 0.7, N)
    arm = 1 * (rng.random(N) < chance)
    columns = {"x": rng.normal(size=N), "arm": arm, "y": 1 * (rng.random(N) < 0.3 + 0.4 * arm)}
    columns |= {"a": 1 - chance, "b": chance, "p": np.where(arm, chance, 1 - chance)}
    return pd.DataFrame(columns | {"cohort": np.arange(N) // 100}, index=np.arange(N) * 2 + 1)


def test_every_argument_is_paired_by_label(rng, table):
    def mixed(value):
        value = value.take(rng.permutation(N))
        return value.iloc[:, ::-1] if value.ndim == 2 else value

    t, results = table, []
    available = t[ARMS].assign(a=True, b=(t.arm == 1) | (t.x > 0))
    for given in np.asarray, mixed:
        log = Log(t[["x"]], given(t.arm), given(t.y), given(t.p), ARMS)
        columns = map(given, (t.arm, t.y, t[ARMS], t.cohort))
        cohorts = CohortLog(t[["x"]], *columns, ARMS, available=given(available))
        estimates = (
            ips(log[given(t.x > 0)], log.always("b")),
            doubly_robust(log, given(t[ARMS]), predictions=given(t[ARMS] ** 2)),
            cohorts.estimate(given(t[ARMS]), "a", where=given(t.x > -1)),
        )
        results.append([estimate.value for estimate in estimates])
    assert results[0] == results[1]
    assert ips(log, pd.Series({"b": 1.0, "a": 0.0})).value == ips(log, log.always("b")).value


def test_a_joined_dask_frame(table):
    table = table.reset_index(names="key")
    left, right = table[["key", "x"]], table.drop(columns="x").sample(frac=1, random_state=0)
    joined = dd.from_pandas(left, 4).merge(dd.from_pandas(right, 4), on="key")
    log = Log(joined[["key", "x"]], joined.arm, joined.y, joined.p)
    assert_array_equal(log.probabilities[log.contexts[:, 0].argsort()], table.p)


def test_masked_values(table):
    X, arms, rewards = table[["x"]].to_numpy(), table.arm.to_numpy(), table.y.to_numpy()
    for call in (
        lambda: Log(X, arms, rewards, np.ma.array(0.5, mask=True)),
        lambda: Log([[np.ma.masked], *X[1:]], arms, rewards, 0.5),
        lambda: ips(Log(X, arms, rewards, 0.5), [np.ma.masked, 1]),
        lambda: CohortLog(X, arms, rewards, [[0.5, np.ma.masked]] * N, arms * 0),
    ):
        with pytest.raises(ValueError, match="is masked"):
            call()


def test_a_new_series_beside_a_shuffled_frame_keeps_its_positions(table):
    shuffled = table.reset_index(drop=True).sample(frac=1, random_state=0)
    with pytest.warns(RuntimeWarning, match="paired by position"):
        log = Log(shuffled[["x"]], shuffled.arm, pd.Series(shuffled.y.to_numpy()), shuffled.p)
    assert_array_equal(log.rewards, shuffled.y)
