"""Sparse arrays with three axes, and those of pydata/sparse, give the results of dense ones."""

import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from glbcore import evaluation, kernels
from glbcore._support import parts
from helpers import bandit, make


@pytest.fixture(params=["scipy", "pydata"])
def sparsened(request, monkeypatch):
    monkeypatch.setattr(parts, "_CHUNK_VALUES", 200)
    if request.param == "pydata":
        return pytest.importorskip("sparse").COO.from_numpy
    pytest.importorskip("scipy", "1.15", reason="older versions have only two axes")
    return scipy.sparse.coo_array


def test_arm_sets(rng, sparsened):
    arm_sets, rewards = bandit(rng, 40)
    arm_sets *= rng.random(arm_sets.shape) < 0.6
    results = []
    for given in arm_sets, sparsened(arm_sets):
        policy = make("rs")
        played, made = policy.run(given, rewards), policy.select_many(given)
        rule, log = policy.freeze(), evaluation.Log(given, made.arms, rewards[:, 0], 1 / 6)
        served, design = (
            rule.select_many(given, ids=range(40)),
            kernels.distributional_design(given),
        )
        chances = rule.probabilities_many(given), design.probabilities(arm_sets[0])
        results.append([played.arms, made.arms, served.arms, log.contexts, *chances])
    for expected, found in zip(*results, strict=True):
        assert_array_equal(found, expected)


def test_rows_and_wrong_shapes(rng, sparsened):
    arm_sets, rewards = bandit(rng, 1)
    X, y, stack = arm_sets[0], rewards[0], sparsened(arm_sets)
    assert_allclose(kernels.fit_glm(sparsened(X), sparsened(y)).theta, kernels.fit_glm(X, y).theta)
    for call in (
        lambda: kernels.fit_glm(stack, y),
        lambda: kernels.DesignMatrix(3).add_many(stack),
        lambda: make("rs").observe(stack, y),
        lambda: make("rs", True).select(stack),
        lambda: make("rs", True).select_many(stack),
    ):
        with pytest.raises(ValueError, match=r"has shape \(1, 6, 3\); give an array of shape"):
            call()


def test_an_array_that_refuses_conversion_is_named():
    class Foreign:
        def __array__(self, *_, **__):
            raise TypeError("no implicit conversion")

    with pytest.raises(ValueError, match=r"arms cannot be read .*give a NumPy array"):
        make("rs").select(Foreign())


def test_a_fill_value_counts(rng):
    X, y = bandit(rng, 1)[0][0].round(), [0, 1, 0, 1, 1, 0]
    given = pytest.importorskip("sparse").COO.from_numpy(X + 1, fill_value=1.0)
    assert_allclose(kernels.fit_glm(given, y).theta, kernels.fit_glm(X + 1, y).theta)
