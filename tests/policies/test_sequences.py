"""Lists, tuples and Series, which single calls read directly, decide as arrays do."""

import collections

import numpy as np
import pandas as pd
import polars as pl
import pytest

import glbcore
from helpers import POLICIES, bandit, make

FORMS = {
    "list": np.ndarray.tolist,
    "tuple": lambda x: tuple(map(tuple, x)) if x.ndim == 2 else tuple(x),
    "list of NumPy's": list,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("per_arm", [False, True])
@pytest.mark.parametrize("kind", POLICIES)
def test_sequences_decide_as_arrays_do(kind, per_arm, form, rng):
    sets, rewards = bandit(rng, 150, per_arm=per_arm)
    masks = rng.random(rewards.shape) < 0.7
    masks[:, 1] = True
    policy = make(kind, per_arm)
    expected = make(kind, per_arm).run(sets, rewards, masks)
    for x, outcomes, mask, wanted in zip(sets, rewards, masks, expected, strict=True):
        assert policy.select(form(x), mask.tolist()) == wanted
        policy.update(wanted.id, outcomes[wanted.arm])
    rule = policy.freeze()
    assert all(rule.select(form(x), id=7) == rule.select(x, id=7) for x in sets)


@pytest.mark.parametrize(
    ("context", "cause"),
    [
        ([1, "2"], "real number"),
        ([1, None], "real number"),
        ([1, 10**400], "real number"),
        ((1, np.nan), "not finite"),
        ([1, 1e16], "outside"),
        ([1, 2, 3], "has shape"),
        ([1, [2]], "ragged"),
        (pd.Series([1, pd.NA], dtype="Float64"), "not finite|real number"),
        (pl.Series([1.0, None]), "not finite"),
    ],
)
def test_bad_values_are_named(context, cause):
    policy = glbcore.CohortBandit(2, n_arms=3)
    for source in policy, policy.freeze():
        with pytest.raises(ValueError, match=cause):
            source.select(context)
    assert policy.n_decisions == 0


def test_labels_still_say_which_value_is_which(rng):
    x, arms = rng.normal(size=(400, 2)), rng.integers(2, size=400)
    policy = glbcore.CohortBandit(2, n_arms=2)
    policy.select(pd.Series([1.0, 2.0], ["a", "b"]))  # It learns the names here.
    policy.observe(x, (x[:, 0] > 0) == arms, arms)
    swapped = collections.namedtuple("Row", "b a")
    for source in policy, policy.freeze():
        for sign, arm in (3.0, 1), (-3.0, 0):
            for row in (
                pd.Series([sign, -sign], ["a", "b"]),
                pd.Series([-sign, sign], ["b", "a"]),
                pd.Series([sign, -sign]),
                pl.Series([sign, -sign]),
                swapped(-sign, sign),
            ):
                assert [source.select(row).arm for _ in range(2)] == [arm, arm]
