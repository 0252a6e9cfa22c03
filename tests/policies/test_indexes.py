"""pandas objects that are passed together are paired by their indexes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glbcore import kernels
from glbcore._support import alignment
from glbcore.experiments import LabelledData
from helpers import bandit, make, regression

N = 120
INDEXES = {
    "numbers": pd.Index(np.arange(N) * 3 + 1),
    "text": pd.Index([f"u{i}" for i in range(N)]),
    "mixed": pd.Index([None, "a", *range(N - 2)], dtype=object),
    "times": pd.date_range("2024-01-01", periods=N, tz="Europe/Paris"),
    "levels": pd.MultiIndex.from_product([["a", "b"], range(N // 2)]),
    "categories": pd.CategoricalIndex([f"u{i}" for i in range(N)]),
}


def _labelled(values, index):
    return (pd.Series if np.ndim(values) == 1 else pd.DataFrame)(values, index=index)


def _shuffled(rng, values, index=INDEXES["text"]):
    return _labelled(values, index[: len(values)]).take(rng.permutation(len(values)))


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_fit_glm(rng, index):
    X, y = regression(rng, "logistic", N, 3)
    options = {"weights": rng.random(N), "offset": rng.normal(size=N)}
    mixed = {name: _shuffled(rng, value, index) for name, value in options.items()}
    fit = kernels.fit_glm(_labelled(X, index), _shuffled(rng, y, index), **mixed)
    assert_array_equal(fit.theta, kernels.fit_glm(X, y, **options).theta)
    labels = alignment.labels_of(X, _labelled(X, index))
    assert_array_equal(alignment.like(labels, "the log", "y", _shuffled(rng, y, index)), y)


def test_the_other_kernels(rng):
    X, y = regression(rng, "logistic", N, 3)
    frame = pd.DataFrame(X, INDEXES["text"], list("abc"))
    theta, center, shape = np.array([3.0, -2, 1]), np.array([0.1, 0.2, 0.3]), np.diag([1.0, 2, 3])
    projected = kernels.project(
        frame,
        _shuffled(rng, y),
        pd.Series(theta, list("abc"))[::-1],
        1.0,
        pd.Series(center, list("abc")).iloc[[1, 0, 2]],
        pd.DataFrame(shape, list("abc"), list("abc")).iloc[[2, 0, 1], [1, 0, 2]],
    )
    assert_array_equal(projected.theta, kernels.project(X, y, theta, 1.0, center, shape).theta)
    design = kernels.DesignMatrix(3)
    design.add_many(frame, _shuffled(rng, y))
    assert_allclose(design.matrix, np.eye(3) + (X.T * y) @ X)
    given, plain = LabelledData(frame, _shuffled(rng, y)), LabelledData(X, y)
    assert_array_equal(next(given.stream(0)).rewards, next(plain.stream(0)).rewards)


def test_every_call_on_contexts(rng):
    X, rewards = bandit(rng, N, per_arm=True)
    arms, available = rng.integers(0, 6, N), (rng.random((N, 6)) < 0.5) | (np.arange(6) == 0)
    frame, results = _labelled(X, INDEXES["text"]), []
    for contexts, given in (X, np.asarray), (frame, lambda values: _shuffled(rng, values)):
        policy = make("cohort", True)
        policy.observe(contexts, given(rewards[:, 0]), given(arms))
        played = policy.run(contexts, given(rewards), given(available))
        made = policy.select_many(contexts, given(available))
        policy.update_many(given(made.ids), given(rewards[:, 1]))
        rule = policy.freeze()
        served = rule.select_many(contexts, given(available), ids=given(np.arange(N)))
        chances = rule.probabilities_many(contexts, given(available))
        results.append((played.arms, made.arms, policy.theta, served.ids, served.arms, chances))
    for expected, found in zip(*results, strict=True):
        assert_allclose(found, expected, atol=1e-12)


def test_every_call_on_arm_sets(rng):
    arm_sets, rewards = bandit(rng, 30)
    available = np.tile([False, True, False, False, True, False], (30, 1))
    index, named, plain = INDEXES["text"][:6], make("rs"), make("rs")
    frames = [_labelled(arms, index) for arms in arm_sets]
    masks = [_shuffled(rng, row) for row in available]
    table = pd.DataFrame(rewards, columns=index).iloc[:, ::-1]
    assert list(named.run(frames, table, masks)) == list(plain.run(arm_sets, rewards, available))
    one, expected = (frames[0], masks[0]), (arm_sets[0], available[0])
    assert_array_equal(named.probabilities(*one), plain.probabilities(*expected))
    assert named.freeze().select(*one, id=1) == plain.freeze().select(*expected, id=1)
    assert named.select(*one) == plain.select(*expected)
    assert sorted(named.select_top(frames[0], 2, masks[0]).arms) == [1, 4]
    assert sorted(named.freeze().select_top(frames[0], 2, masks[0]).arms) == [1, 4]


def test_labels_that_stand_for_arms(rng):
    X, rewards = bandit(rng, 20, per_arm=True)
    policy, only_last = make("rs", True), pd.Series(np.arange(6) == 5)[::-1]
    with pytest.warns(RuntimeWarning, match="available has the labels 0 to 5 in another order"):
        assert policy.select(X[0], only_last).arm == 5
    table = pd.DataFrame(rewards, columns=list("abcdef"))
    with pytest.raises(ValueError, match="same columns in another order"):
        policy.run(X, table, (table >= 0).iloc[:, ::-1])
    assert policy.n_decisions == 1


def test_ordinary_use_is_by_position_and_silent(rng):
    X, y = regression(rng, "logistic", N, 3)
    expected, filtered = kernels.fit_glm(X, y).theta, rng.permutation(2 * N)[:N]
    for first, second in (filtered, None), (None, filtered), [np.arange(N) % 7] * 2:
        fit = kernels.fit_glm(_labelled(X, first), _labelled(y, second))
        assert_array_equal(fit.theta, expected)
    assert_array_equal(kernels.fit_glm(X, _labelled(y, rng.permutation(N))).theta, expected)


def test_doubtful_pairs_are_named(rng):
    X, y = regression(rng, "logistic", N, 3)
    expected, frame = kernels.fit_glm(X, y).theta, _labelled(X, INDEXES["text"])
    with pytest.warns(RuntimeWarning, match="paired by label.*was reset"):
        fit = kernels.fit_glm(pd.DataFrame(X), pd.Series(y).sort_values())
    assert_array_equal(fit.theta, expected)
    with pytest.warns(RuntimeWarning, match="weights has no such index"):
        fit = kernels.fit_glm(frame, _shuffled(rng, y), weights=np.ones(N))
    assert_allclose(fit.theta, expected)
    with pytest.warns(RuntimeWarning, match="share only some labels"):
        fit = kernels.fit_glm(_labelled(X, np.arange(N) + 1), _labelled(y, np.arange(N) + 2))
    assert_array_equal(fit.theta, expected)
    repeats = pd.Index(np.arange(N) % 7)
    with pytest.raises(ValueError, match="some labels repeat"):
        kernels.fit_glm(_labelled(X, repeats), _shuffled(rng, y, repeats))
    with pytest.raises(ValueError, match="X has no such index"):
        kernels.fit_glm(X, _shuffled(rng, y), weights=_shuffled(rng, y))
