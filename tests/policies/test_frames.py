"""Data frames are matched to the features by name."""

import copy
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import glbcore
from glbcore import evaluation
from helpers import bandit, make

NAMES, SWAPPED = ["age", "spend", "visits"], ["visits", "age", "spend"]
FRAMES = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


def _framed(frame, X, names=NAMES):
    return frame(dict(zip(names, X.T, strict=True)))


@FRAMES
@pytest.mark.parametrize("kind", ["rs", "cohort-bounded", "b", "ecolog"])
def test_every_call_on_contexts(rng, frame, kind):
    X, rewards = bandit(rng, 150, per_arm=True)
    named, plain, swapped = make(kind, True), make(kind, True), _framed(frame, X)[SWAPPED]
    named.observe(_framed(frame, X), rewards[:, 0], np.arange(150) % 6)
    plain.observe(X, rewards[:, 0], np.arange(150) % 6)
    named = copy.deepcopy(named)
    row = pd.Series(X[0], NAMES)[SWAPPED]
    for policy, many, one in (named, swapped, row), (plain, X, X[0]):
        policy.observe(many, rewards[:, 1], np.arange(150) % 5)
        policy.run(many, rewards)
        policy.select(one)
        policy.select_many(many[:3])
    assert_array_equal(named.theta, plain.theta)
    assert_array_equal(named.probabilities(row), plain.probabilities(X[0]))
    rule, expected = copy.deepcopy(named.freeze()), plain.freeze()
    assert_array_equal(rule.probabilities_many(swapped), expected.probabilities_many(X))
    assert list(rule.select_many(swapped, ids=range(150))) == list(
        expected.select_many(X, ids=range(150))
    )
    assert list(rule.select_top(row, 3, id=0)) == list(expected.select_top(X[0], 3, id=0))
    assert rule.select(row, id=0) == expected.select(X[0], id=0)
    records = list(pd.DataFrame(X, columns=NAMES)[SWAPPED].itertuples(index=False))
    assert_array_equal(rule.probabilities_many(records), expected.probabilities_many(X))


@FRAMES
def test_arm_sets(rng, frame):
    arm_sets, rewards = bandit(rng, 40)
    named, plain = make("rs"), make("rs")
    frames = [_framed(frame, arms)[SWAPPED if i % 2 else NAMES] for i, arms in enumerate(arm_sets)]
    assert list(named.run(frames, rewards)) == list(plain.run(arm_sets, rewards))
    assert list(named.select_top(frames[1], 4)) == list(plain.select_top(arm_sets[1], 4))


@FRAMES
def test_other_names_give_a_warning(rng, frame):
    X, rewards = bandit(rng, 100, per_arm=True)
    policy = make("cohort", True)
    with pytest.raises(ValueError, match="rewards"):  # A refused call leaves no names behind.
        policy.run(_framed(frame, X, "abc"), rewards + 5)
    policy.run(_framed(frame, X), rewards)
    rule = policy.freeze()
    with pytest.warns(RuntimeWarning, match="lacks the column 'age', so .* column 'years' instead"):
        renamed = rule.probabilities_many(_framed(frame, X[:, ::-1], ["visits", "spend", "years"]))
    with pytest.raises(ValueError, match="lacks the column 'visits'"):
        rule.probabilities_many(_framed(frame, X)[NAMES[:2]])
    with pytest.warns(RuntimeWarning, match="also has the column 'id'"):
        wider = rule.probabilities_many(_framed(frame, X[:, [0, 2, 1, 0]], ["id", *NAMES[::-1]]))
    for chances in renamed, wider, rule.probabilities_many(pd.DataFrame(X)):
        assert_array_equal(chances, rule.probabilities_many(X))


def test_logs_are_matched_too(rng):
    frame, arms = (
        pd.DataFrame(rng.normal(size=(3000, 2)), columns=NAMES[:2]),
        rng.integers(0, 2, 3000),
    )
    policy, rewards = glbcore.RSGLinUCB(2, n_arms=2, seed=0), (frame.age > 0) == arms
    policy.observe(frame[:1000], rewards[:1000], arms[:1000])
    log = evaluation.Log(frame[["spend", "age"]], arms, rewards, 0.5)[1000:]
    assert evaluation.snips(log, policy).value > 0.95
    assert evaluation.replay(log[:300], policy).value > 0.95


def test_a_named_tuple_of_arms_names_no_features():
    policy = make("rs")
    policy.select(namedtuple("Arms", "red blue")([1, 0, 0], [0, 1, 0]))
    assert copy.deepcopy(policy).select(pd.DataFrame(np.eye(3), columns=NAMES)).id == 1
